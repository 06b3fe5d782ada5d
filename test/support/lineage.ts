import assert from "node:assert/strict";
import { onTestFinished } from "vitest";
import { Producer, RemoteStream, TrackPicture } from "../../clients/typescript/index.js";
import { checkInvariants } from "./invariants.js";
import { collect, startServer } from "./servers.js";

const plain = (mask) => new Uint8Array(mask);

/** A stream's frames, with their cells and masks, and its tracks, as the queries return them. */
export async function stateOf(stream) {
  const cells = await collect(stream.each("cells", { masks: true }));
  const frames = (await collect(stream.each("frames"))).map(({ t, cells: count }) => {
    const own = cells.filter((cell) => cell.t === t).sort((a, b) => a.id - b.id);
    assert.equal(own.length, count);
    return {
      t,
      cells: own.map(({ t: _, mask, ...cell }) => cell),
      masks: own.map(({ mask }) => plain(mask)),
    };
  });
  return { frames, tracks: await collect(stream.each("tracks")) };
}

/** The same state as `stateOf` gives, built from a subscriber's events. */
export function stateFrom(events) {
  const picture = new TrackPicture(events[0].stream);
  const masks = new Map();
  for (const event of events) {
    picture.apply(event);
    const ids = event.type === "commit" ? event.cells.map(({ id }) => id) : (event.repainted ?? []);
    for (const [index, id] of ids.entries()) masks.set(id, plain(event.masks[index]));
  }
  const frames = picture.frames.filter(({ committed }) => committed);
  return {
    frames: frames.map(({ t, cells }) => ({ t, cells, masks: cells.map(({ id }) => masks.get(id)) })),
    tracks: [...picture.tracks.values()].sort((a, b) => a.track_id - b.track_id),
  };
}

export function checkState({ frames, tracks }, shape) {
  checkInvariants(
    frames.map((frame) => ({ type: "commit", ...frame })),
    shape,
  );
  const expected = new Map();
  for (const { t, cells } of frames) {
    for (const { track_id, parent_track_id, lineage_id, features } of cells) {
      const first_t = expected.get(track_id)?.first_t ?? t;
      expected.set(track_id, { track_id, parent_track_id, lineage_id, first_t, last_t: t });
      if ("age" in features) assert.equal(features.age, t - first_t);
    }
  }
  assert.deepEqual(
    tracks,
    [...expected.values()].sort((a, b) => a.track_id - b.track_id),
  );
}

/** Starts a server with the stream "s". Each frame is sent once the one before it has its result. */
export async function liveStream(options = {}, frames = [], serverOptions = {}) {
  const server = await startServer(serverOptions);
  const commands = [];
  const producer = new Producer(server.url, "s", {
    onCommand: (command) => void commands.push(command),
    ...options,
  });
  onTestFinished(() => producer.close());
  const stream = new RemoteStream(server.url, "s", { author: "tester" });
  let t = 0;
  const send = async (frame) => {
    await producer.send({ t, ...frame });
    return producer.result(frame.t ?? t++);
  };
  for (const frame of frames) await send(frame);
  /** The cell of frame `t` that is nearest to `x`. */
  const cellAt = async (t, x) =>
    (await stream.query("cells", { t })).items.sort((a, b) => Math.abs(a.x - x) - Math.abs(b.x - x))[0];
  return { ...server, producer, stream, commands, send, cellAt };
}
