import { RemoteStream, subscribe } from "../../clients/typescript/index.js";
import { simulate } from "../support/scenes.js";

export const MOVIE = simulate(16, {
  seed: 3,
  shape: [48, 48],
  cells: 3,
  radius: 5,
  cycle: 9,
  speed: 0.5,
}).images;
/** How many frames the archive holds. The last few of them are not yet committed. */
export const STORED_FRAMES = 12;

/** What a user can get of the recorded stream: its log, its lineage with masks, its rules and its pixels. */
export async function contentsOf(url, token) {
  const stream = new RemoteStream(url, "Well 1", { token });
  const { offset, items: cells } = await stream.query("cells", { masks: true });
  const events = [];
  for await (const event of subscribe(url, { streams: ["Well 1"], topics: ["labels"], token })) {
    if (event.offset) events.push(event);
    if (event.offset === offset) break;
  }
  const pictures = [];
  for (const { t } of (await stream.query("frames")).items)
    pictures.push([...(await stream.view({ t, step: 6, limits: "0,2000" })).channels[0].pixels]);
  return {
    events,
    cells,
    tracks: (await stream.query("tracks")).items,
    rules: await stream.rules(),
    pictures,
  };
}
