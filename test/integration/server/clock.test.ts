import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { RemoteStream } from "../../../clients/typescript/index.js";
import { toWireFrame } from "../../../protocol/frames.js";
import { eventually, rawClient, sendAll, startServer } from "../../support/servers.js";
import { getJson, MOVIE } from "../../support/stored.js";

const HOUR = 3600;

test.each([2, -2])(
  "setting the clock by %i hours changes no ttl, latency or waiting command",
  async (hours) => {
    const realNow = Date.now;
    let step = 0;
    const clock = vi.spyOn(Date, "now").mockImplementation(() => realNow() + 1000 * step);
    onTestFinished(() => clock.mockRestore());
    const { url } = await startServer();
    const rules = [{ id: "light", kind: "stimulate", tracks: [1] }];
    const open = async () => {
      const client = await rawClient(url);
      client.send({
        type: "open",
        stream: "s",
        producer: "me",
        feedback: true,
        shape: [64, 64],
        settings: { rules },
      });
      await client.next("opened");
      return client;
    };
    const commandFor = async (client, t) => {
      client.send({ type: "frame", stream: "s", ...toWireFrame({ image: MOVIE[t].image, t }) });
      return client.next("command");
    };

    let client = await open();
    await commandFor(client, 0);
    const before = await commandFor(client, 1);
    step = hours * HOUR;
    client = await open();
    expect((await client.next("command")).id).toBe(before.id);

    const after = await commandFor(client, 2);
    // A ttl is five pauses between frames, which a busy machine may stretch, and at least 30 s.
    expect(after.ttl).toBeGreaterThanOrEqual(30);
    expect(after.ttl).toBeLessThan(HOUR / 4);
    expect(Math.abs(after.expires - after.ttl - Date.now() / 1000)).toBeLessThan(HOUR / 4);
    const { latency } = (await getJson(url, "/streams/s")).body;
    expect(latency).toBeGreaterThanOrEqual(0);
    expect(latency).toBeLessThan((1000 * HOUR) / 4);
  },
);

test("setting the clock forward does not remove frames before their time", async () => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => vi.useRealTimers());
  const { url, close, data } = await startServer({ settings: { keep_frames_hours: 1 } });
  await sendAll(url, "s", MOVIE);
  await eventually(() => expect(readdirSync(join(data, "s", "spool"))).toEqual([]));
  const chunks = () => readdirSync(join(data, "s", "image.ome.zarr", "0"));
  const stored = chunks();

  const clock = vi.spyOn(Date, "now").mockReturnValue(Date.now() + 2000 * HOUR);
  onTestFinished(() => clock.mockRestore());
  vi.advanceTimersByTime(60_000);
  // The log's thread answers in order, so the pruning has been decided once this is answered.
  await new RemoteStream(url, "s").rules();
  await close();
  expect(chunks()).toEqual(stored);
});
