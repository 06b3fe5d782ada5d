import { once } from "node:events";
import { readdirSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Producer, RemoteStream, subscribe } from "../../../clients/typescript/index.js";
import { AS } from "../../support/scenes.js";
import { collect, eventually, rawClient, sendAll, startServer } from "../../support/servers.js";

const frame = (t) => ({
  ...AS.labels([16, 16], [{ at: [8, 8], radius: 3 }]),
  ...AS.image([16, 16], [{ at: [8, 8], radius: 3 }], t),
});

test("a message that is too deep, too full or no plain MessagePack is refused, and one too large closes the socket", async () => {
  const { url } = await startServer({ limits: { message_bytes: 100_000 } });
  const client = await rawClient(url);
  const cases = [
    [Buffer.concat([Buffer.alloc(5000, 0x91), Buffer.of(0)]), /nested more than 16/],
    [Buffer.of(0xdd, 0xff, 0xff, 0xff, 0xff), /more than 200000 values/],
    [Buffer.of(0x81, 0xa1, 0x61, 0xd4, 0x72, 0x40), /extension type/],
    [Buffer.of(0xc6, 0xff, 0xff, 0xff, 0xff), /cut short/],
  ];
  for (const [bytes, cause] of cases) {
    client.send(bytes);
    expect((await client.next("error")).message).toMatch(cause);
  }
  client.send(Buffer.alloc(100_001));
  expect((await once(client.socket, "close"))[0]).toBe(1009);
  await expect(sendAll(url, "s", [AS.labels([200, 200], [])])).rejects.toThrow(
    /over the server's limit of 100000/,
  );
});

test("a frame with too many cells is refused or skipped, and its stream goes on", async () => {
  const { url } = await startServer();
  const points = { shape: [500_001, 2], data: new Uint8Array(1_000_002) };
  await expect(sendAll(url, "points", [{ points }])).rejects.toThrow(/500001 points are over the limit/);
  const shape = [1440, 1440];
  const isCell = (pixel) => pixel % 2 === 0 && Math.floor(pixel / 1440) % 2 === 0;
  await sendAll(url, "s", [
    { labels: { shape, data: new Uint32Array(1440 * 1440).map((_, i) => (isCell(i) ? i + 1 : 0)) } },
    AS.labels(shape, []),
  ]);
  expect((await collect(subscribe(url, { streams: ["s"] }))).slice(1, 3)).toMatchObject([
    { type: "skip", reason: expect.stringContaining("more than 500000 candidate cells") },
    { type: "commit", t: 1 },
  ]);
});

test("past the limits on streams, connections and message rate comes a clear refusal", async () => {
  const { url } = await startServer({ limits: { streams: 1, connections: 2, messages_per_second: 20 } });
  const [first, second, third] = [await rawClient(url), await rawClient(url), await rawClient(url)];
  expect(await third.next("error")).toMatchObject({
    code: "over_limit",
    retry: true,
    message: expect.stringContaining("2 connections"),
  });
  for (const stream of ["a", "b"]) first.send({ type: "open", stream, dimensions: 2 });
  expect(await first.next("error")).toMatchObject({ code: "over_limit", retry: false, stream: "b" });
  for (let i = 0; i < 200; i++) second.send({ type: "ping" });
  expect((await second.next("error")).message).toMatch(/more than 20 messages a second/);
  await eventually(async () =>
    expect((await (await rawClient(url)).next("welcome", "error")).type).toBe("welcome"),
  );
});

test("peers that do not greet are dropped", async () => {
  const { url, port } = await startServer({ limits: { greeting_seconds: 1 } });
  const bare = connect(port, "127.0.0.1").resume();
  onTestFinished(() => bare.destroy());
  const bareClosed = once(bare, "close");
  expect((await (await rawClient(url)).next("error")).message).toMatch(/no message came within 1 s/);
  await bareClosed;
});

test("a dead producer frees its stream", async () => {
  const { url } = await startServer({ limits: { heartbeat_seconds: 1.2 } });
  const dead = await rawClient(url, { autoPong: false });
  // It answers until the stream is open, however long that takes.
  dead.socket.on("ping", () => dead.socket.pong());
  dead.send({ type: "open", stream: "s", shape: [16, 16] });
  await dead.next("opened");
  dead.socket.removeAllListeners("ping");
  await eventually(() => sendAll(url, "s", [frame(0)]));
});

test("raw frames are removed when their time is up, and tracks, masks and the last frames stay", async () => {
  const { url, data, port, close } = await startServer();
  const producer = new Producer(url, "s");
  onTestFinished(() => producer.close());
  for (let t = 0; t < 20; t++) await producer.send({ t, ...frame(t) });
  await new RemoteStream(url, "s").end();
  await eventually(() => expect(readdirSync(join(data, "s", "spool"))).toEqual([]));
  await close();
  await startServer({ data, port, settings: { keep_frames_hours: 0 } });
  for (const layer of ["image", "labels-0"])
    await eventually(() =>
      expect(
        readdirSync(join(data, "s", `${layer}.ome.zarr`, "0")).filter((name) => name.startsWith("c.")),
      ).toHaveLength(16),
    );
  const stream = new RemoteStream(url, "s");
  const [old, recent] = [await stream.view({ t: 3 }), await stream.view({ t: 4 })];
  expect([old.channels.length, recent.channels.length, old.runs]).toEqual([0, 1, recent.runs]);
  await producer.send({ t: 19, ...frame(19) });
});
