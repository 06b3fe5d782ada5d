import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import WebSocket from "ws";
import { Producer, subscribe, TrackPicture } from "../../../clients/typescript/index.js";
import { toWireFrame } from "../../../protocol/frames.js";
import { track } from "../../../src/index.js";
import { Random } from "../../../src/simulate/random.js";
import { checkInvariants } from "../../support/invariants.js";
import { AS, draw, simulate, times } from "../../support/scenes.js";
import {
  collect,
  cuttingProxy,
  eventually,
  rawClient,
  sendAll,
  serveCommand,
  startServer,
} from "../../support/servers.js";
import { LONG, temporaryFolder } from "../../support/tools.js";

const SHAPE = [128, 128];
const movie = simulate(30, { seed: 2, shape: SHAPE, cells: 10, cycle: 20 });
const durable = (events) => events.filter((event) => "offset" in event);
const offsets = (events) => durable(events).map(({ offset }) => offset);
const upTo = (last, first = 1) => times(last - first + 1, (i) => first + i);
const cellsOf = (events) => checkInvariants(events, SHAPE).map(({ cells }) => cells);
const frameMessage = (stream, frame) => ({ type: "frame", stream, ...toWireFrame(frame) });
const statusOf = async (server, name) =>
  (await fetch(`${server.http}/streams/${encodeURIComponent(name)}`)).json();

test("many streams and subscribers at once get what the library call gives", async () => {
  const { url } = await startServer();
  const inputs = { "well/a": movie.images, "well/b": movie.labels, other: movie.labels.slice(0, 3) };
  const names = Object.keys(inputs);
  const watchers = names.map((name) =>
    collect(subscribe(url, { streams: [name], topics: ["labels", "provisional"] })),
  );
  const byPrefix = [];
  const watching = subscribe(url, { prefix: "well/" }).subscribe((event) => byPrefix.push(event));
  await Promise.all(names.map((name) => sendAll(url, name, inputs[name])));

  for (const [index, name] of names.entries()) {
    const events = await watchers[index];
    expect(offsets(events)).toEqual(upTo(inputs[name].length + 1));
    expect(cellsOf(events)).toEqual(cellsOf(await collect(track(inputs[name]))));
  }
  await eventually(() => expect(byPrefix.filter(({ type }) => type === "finished").length).toBe(2));
  watching.unsubscribe();
  expect(new Set(byPrefix.map(({ stream }) => stream))).toEqual(new Set(["well/a", "well/b"]));
  expect(byPrefix.some((event) => event.masks || event.type === "provisional")).toBe(false);
});

test("each frame gets a provisional result at once, and a commit when the window is full", async () => {
  const { url } = await startServer({ settings: { window: 3, overlap: 1 } });
  const [producer, watcher] = [new Producer(url, "s"), await rawClient(url)];
  watcher.send({
    type: "subscribe",
    streams: ["s"],
    topics: ["tracks", "provisional", "previews", "status"],
  });
  await watcher.next("subscribed");
  const committed = [];
  for (const frame of movie.images.slice(0, 6)) {
    await producer.send(frame);
    expect(await watcher.next("provisional")).toMatchObject({
      t: frame.t,
      cells: { length: movie.truth[frame.t].cells.length },
    });
    expect((await watcher.next("preview")).channels[0].pixels.shape).toEqual(SHAPE);
    watcher.send({ type: "ping" });
    await watcher.next("pong");
    committed.push(watcher.inbox.filter(({ type }) => type === "commit").length);
  }
  expect(committed).toEqual([0, 0, 2, 2, 4, 4]);
  await producer.end();
  await watcher.next("finished");
  const status = watcher.inbox.findLast(({ type }) => type === "status");
  expect(status).toMatchObject({
    state: "ended",
    received: 6,
    committed: 6,
    backlog: 0,
    calibration: { polarity: "bright" },
  });
});

describe("resuming", () => {
  test("from every cursor gives exactly the rest", async () => {
    const { url } = await startServer();
    await sendAll(url, "s", movie.labels.slice(0, 12));
    const all = durable(await collect(subscribe(url, { streams: ["s"], topics: ["labels"] })));
    for (const [index, { stream, epoch, offset }] of all.entries()) {
      const rest = await collect(
        subscribe(url, { streams: ["s"], topics: ["labels"], cursors: [{ stream, epoch, offset }] }),
      );
      expect(durable(rest)).toEqual(all.slice(index + 1));
    }
  });

  test("a subscriber and a producer that are cut off at any byte lose and repeat nothing", async () => {
    const { url, port } = await startServer();
    const random = new Random(1);
    const watcherProxy = await cuttingProxy(port, () => Math.ceil(random.uniform(1, 16_000)));
    const producerProxy = await cuttingProxy(port, () => Math.ceil(random.uniform(1, 400_000)));
    const watching = collect(subscribe(watcherProxy.url, { streams: ["s"], topics: ["labels"] }));
    const producer = new Producer(producerProxy.url, "s");
    await Promise.all([...movie.labels.map((frame) => producer.send(frame)), producer.end()]);
    const events = await watching;
    expect(Math.min(watcherProxy.cuts, producerProxy.cuts)).toBeGreaterThan(5);
    expect(offsets(events)).toEqual(upTo(31));
    expect(durable(events)).toEqual(
      durable(await collect(subscribe(url, { streams: ["s"], topics: ["labels"] }))),
    );
    expect(cellsOf(events)).toEqual(cellsOf(await collect(track(movie.labels))));
  });

  test("a cursor from another stream of that name, or beyond the end, is refused", async () => {
    const { url } = await startServer();
    await sendAll(url, "s", movie.labels.slice(0, 2));
    const [{ epoch }] = await collect(subscribe(url, { streams: ["s"] }));
    for (const cursor of [
      { stream: "s", epoch: "old", offset: 1 },
      { stream: "s", epoch, offset: 9 },
      { stream: "gone", epoch, offset: 1 },
    ]) {
      await expect(
        collect(subscribe(url, { streams: [cursor.stream], cursors: [cursor] })),
      ).rejects.toMatchObject({ code: "bad_cursor", retry: false });
    }
  });

  test("a snapshot and the live events after it give the same picture as the whole log", async () => {
    const server = await startServer();
    const producer = new Producer(server.url, "s");
    for (const frame of movie.labels.slice(0, 20)) await producer.send(frame);
    await eventually(async () => expect((await statusOf(server, "s")).committed).toBe(16));
    const [late, whole] = [new TrackPicture("s"), new TrackPicture("s")];
    const events = [];
    const watching = subscribe(server.url, {
      streams: ["s"],
      snapshot: true,
      topics: ["labels", "provisional"],
    }).forEach((event) => {
      events.push(event);
      late.apply(event);
    });
    await eventually(() =>
      expect(late.frames.map(({ t, committed }) => [t, committed])).toEqual(
        upTo(19, 15).map((t) => [t, t === 15]),
      ),
    );
    await sendAll(server.url, "other", movie.labels.slice(0, 1));
    await Promise.all([
      ...movie.labels.slice(20).map((frame) => producer.send(frame)),
      producer.end(),
      watching,
    ]);
    for await (const event of subscribe(server.url, { streams: ["s"] })) whole.apply(event);
    expect(offsets(events)).toEqual(upTo(31, 16));
    expect(late.tracks).toEqual(whole.tracks);
    expect(late.frames).toEqual(whole.frames.slice(15));
    const longest = [...whole.tracks.values()].reduce((a, b) =>
      b.last_t - b.first_t > a.last_t - a.first_t ? b : a,
    );
    expect(whole.trail(longest.track_id).map(({ t }) => t)).toEqual(upTo(longest.last_t, longest.first_t));
  });

  test("an iterator that is read late still gets every commit", async () => {
    const { url } = await startServer();
    const events = subscribe(url, { streams: ["s"] })[Symbol.asyncIterator]();
    await sendAll(
      url,
      "s",
      times(300, () => AS.labels([8, 8], [{ at: [4, 4], radius: 2 }])),
    );
    expect(offsets(await collect(events))).toEqual(upTo(301));
  });
});

test("a stalled subscriber holds up nobody, and then gets every commit but only the newest provisional results", async () => {
  const { url } = await startServer();
  const stalled = await rawClient(url);
  stalled.send({ type: "subscribe", streams: ["s"], topics: ["labels", "provisional"] });
  await stalled.next("subscribed");
  stalled.socket.pause();
  // One object of very many runs makes events that no socket buffer can hold.
  const labels = { shape: [512, 512], data: new Uint8Array(512 * 512).map((_, pixel) => pixel % 2) };
  const healthy = collect(subscribe(url, { streams: ["s"] }));
  await sendAll(
    url,
    "s",
    times(30, () => ({ labels })),
  );
  expect(offsets(await healthy)).toEqual(upTo(31));
  stalled.socket.resume();
  await stalled.next("finished");
  expect(offsets(stalled.inbox)).toEqual(upTo(31));
  const provisional = stalled.inbox.filter(({ type }) => type === "provisional");
  expect(provisional.length).toBeLessThan(20);
  expect(provisional.at(-1).t).toBe(29);
});

describe("when frames come faster than they are tracked", () => {
  const heavy = simulate(24, { shape: [400, 400], cells: 150 }).images;

  async function flood(settings) {
    const server = await startServer({ settings });
    const statuses = [];
    const events = [];
    const watching = subscribe(server.url, { streams: ["s"], topics: ["tracks", "status"] }).forEach(
      (event) => {
        (event.type === "status" ? statuses : events).push(event);
      },
    );
    const producer = new Producer(server.url, "s");
    await Promise.all([...heavy.map((frame) => producer.send(frame)), producer.end(), watching]);
    return { events: durable(events), statuses, final: await statusOf(server, "s") };
  }

  test("the backlog waits on disk and shows in the status, and credit bounds it", async () => {
    const { events, statuses } = await flood({ max_backlog: 2 });
    const deepest = Math.max(...statuses.map(({ backlog }) => backlog));
    expect(checkInvariants(events).length).toBe(heavy.length);
    expect(deepest).toBeGreaterThan(1);
    // The bound is the setting, plus the window, plus the credit that the producer already holds.
    expect(deepest).toBeLessThanOrEqual(2 + 5 + 8);
  });

  test("a stream may skip to the newest frame, and each skip is reported", async () => {
    const { events, final } = await flood({ when_behind: "skip" });
    const timesOf = (...types) => events.filter(({ type }) => types.includes(type)).map(({ t }) => t);
    expect(timesOf("skip").length).toBeGreaterThan(0);
    expect(timesOf("skip", "commit").sort((a, b) => a - b)).toEqual(upTo(23, 0));
    expect(checkInvariants(events).at(-1).t).toBe(23);
    expect(final).toMatchObject({ received: 24, skipped: timesOf("skip").length, backlog: 0 });
  });

  test("another stream does not wait for that backlog", async () => {
    const server = await startServer();
    const busy = new Producer(server.url, "busy");
    await Promise.all(times(120, (t) => busy.send({ ...heavy[t % 24], t })));
    const before = await statusOf(server, "busy");
    await sendAll(server.url, "small", movie.labels.slice(0, 1));
    const after = await statusOf(server, "busy");
    busy.close();
    expect(before.backlog).toBeGreaterThan(20);
    expect(after.backlog).toBeGreaterThan(0);
  });
});

describe("a producer", () => {
  test("that reconnects and sends its last frames again doubles nothing, and IDs continue", async () => {
    const { url } = await startServer();
    const first = new Producer(url, "s");
    for (const frame of movie.labels.slice(0, 20)) await first.send(frame);
    first.close();
    await eventually(() => sendAll(url, "s", movie.labels.slice(5)));
    const events = await collect(subscribe(url, { streams: ["s"], topics: ["labels"] }));
    expect(cellsOf(events)).toEqual(cellsOf(await collect(track(movie.labels))));
  });

  test("is refused while another has the stream, after its end, and with another geometry or movie", async () => {
    const { url } = await startServer();
    const first = new Producer(url, "s");
    await first.send(movie.labels[0]);
    await expect(new Producer(url, "s").send(movie.labels[1])).rejects.toMatchObject({ code: "stream_busy" });
    await first.end();
    const refusal = (frame, options) =>
      eventually(async () => {
        const producer = new Producer(url, "s", options);
        const error = await producer.send(frame).catch((caught) => caught);
        producer.close();
        expect(error?.code).not.toBe("stream_busy");
        return error;
      });
    expect(await refusal(movie.labels[0])).toBeUndefined();
    expect(await refusal(movie.labels[1])).toMatchObject({ code: "stream_ended" });
    expect((await refusal({ ...movie.labels[1], t: 0 })).message).toMatch("frame 0 differs");
    expect((await refusal(movie.labels[1], { scale: [2, 2] })).message).toMatch("scale = none, not [2,2]");
  });

  test("that ignores its credit is refused, and the frames before are kept", async () => {
    const client = await rawClient((await startServer()).url);
    client.send({ type: "open", stream: "s", shape: [4, 4] });
    const { credit } = await client.next("opened");
    client.socket._socket.cork();
    for (let t = 0; t < 3 * credit; t++) client.send(frameMessage("s", { t, labels: draw([4, 4], []) }));
    client.socket._socket.uncork();
    expect(await client.next("error")).toMatchObject({ code: "no_credit", retry: true, t: credit });
    client.send({ type: "open", stream: "s", shape: [4, 4] });
    expect((await client.next("opened")).last_t).toBe(credit - 1);
  });
});

test("bad input gets an error that names the cause, and the stream and its subscribers go on", async () => {
  const { url } = await startServer();
  const watching = collect(subscribe(url, { streams: ["s"], topics: ["labels"] }));
  const client = await rawClient(url);
  const good = (t) => frameMessage("s", { ...movie.labels[t], t: 10 + t });
  const array = good(1).labels[0];
  client.send({ type: "open", stream: "s", shape: SHAPE });
  await client.next("opened");
  client.send(good(0));
  await client.next("ack");

  for (const [message, code, cause] of [
    ["hello", "bad_message", "not text"],
    [Uint8Array.of(0x85, 0xa1), "bad_message", "not valid MessagePack"],
    [[1, 2], "bad_message", "must be a MessagePack map"],
    [{ type: "dance" }, "bad_message", 'unknown message type "dance"'],
    [{ type: "subscribe", streams: ["s"], topics: ["gossip"] }, "bad_message", "topics.0"],
    [{ type: "subscribe", topics: ["tracks"] }, "bad_message", "`streams` or `prefix`"],
    [{ type: "open", stream: "a\nb", shape: SHAPE }, "bad_message", "printable"],
    [{ type: "open", stream: "u", shape: [1e6, 1e6] }, "bad_message", "over the limit"],
    [{ type: "open", stream: "u", shape: SHAPE, scale: [1, 1, 1] }, "bad_message", "scale has 3 values"],
    [
      { type: "open", stream: "u", shape: SHAPE, settings: { windw: 3 } },
      "bad_settings",
      'unknown setting "windw"',
    ],
    [
      { type: "open", stream: "u", shape: SHAPE, settings: { model: "net.onnx" } },
      "bad_settings",
      'unknown setting "model"',
    ],
    [
      { type: "open", stream: "u", shape: SHAPE, settings: { overlap: 5 } },
      "bad_settings",
      "less than window",
    ],
    [{ ...good(1), stream: "u" }, "not_open", "send `open`"],
    [
      frameMessage("s", { t: 11, labels: draw([64, 256], []) }),
      "bad_frame",
      "shape 64×256, but the stream's shape is 128×128",
    ],
    [
      { ...good(1), labels: [{ ...array, dtype: "uint8" }] },
      "bad_frame",
      "65536 bytes, but uint8 of shape 128×128 needs 16384",
    ],
    [{ ...good(1), labels: [{ ...array, dtype: "complex" }] }, "bad_frame", "labels.0.dtype"],
    [frameMessage("s", { t: 11, labels: draw(SHAPE, [], Int16Array, -1) }), "bad_frame", "holds -1"],
    [frameMessage("s", { t: 11, labels: draw(SHAPE, [], Float32Array, 0.5) }), "bad_frame", "holds 0.5"],
    [
      frameMessage("s", { ...movie.images[1], t: 11 }),
      "bad_frame",
      "has an image (uint16), but the stream's frames have 1 label image",
    ],
    [{ type: "frame", stream: "s", t: 11 }, "bad_frame", "nothing to track"],
    [{ ...good(1), t: 10.5 }, "bad_frame", "t: "],
    [{ ...good(1), t: 9 }, "time_reversed", "frame 9 comes after frame 10"],
  ]) {
    client.send(message);
    expect(await client.next("error", "ack")).toMatchObject({
      code,
      retry: false,
      message: expect.stringContaining(cause),
    });
  }

  client.send({ ...good(1), time: null });
  client.send({ type: "end", stream: "s" });
  await client.next("ended");
  expect(cellsOf(await watching)).toEqual(cellsOf(await collect(track(movie.labels.slice(0, 2)))));
});

test("a socket without the subprotocol is turned away, and HTTP describes the streams", async () => {
  const server = await startServer();
  const [error] = await once(new WebSocket(server.url), "error");
  expect(error.message).toMatch("400");
  const names = ["../up", "A", "a", "CON", "<b>ü</b>"];
  for (const name of names) await sendAll(server.url, name, movie.labels.slice(0, 1));
  expect(readdirSync(server.data).filter((name) => name !== ".lock").length).toBe(names.length);
  expect((await (await fetch(`${server.http}/streams`)).json()).map(({ name }) => name)).toEqual(names);
  expect(await statusOf(server, "../up")).toMatchObject({ state: "ended", committed: 1, shape: SHAPE });
  expect((await fetch(`${server.http}/healthz`)).status).toBe(200);
  expect((await fetch(`${server.http}/streams/none`)).status).toBe(404);
  expect((await fetch(`${server.http}/streams/%`)).status).toBe(400);
});

describe("a restarted server", () => {
  test.each(["SIGTERM", ...(LONG ? ["SIGKILL"] : [])])(
    "carries on after %s, with the same tracks and IDs",
    async (signal) => {
      const data = temporaryFolder();
      let server = await serveCommand(data);
      const watching = collect(subscribe(server.url, { streams: ["s"], topics: ["labels"] }));
      const producer = new Producer(server.url, "s");
      for (const frame of movie.labels) {
        await producer.send(frame);
        if (![1, 12, 29].includes(frame.t)) continue;
        server.running.child.kill(signal);
        expect((await server.running).code).toBe(signal === "SIGTERM" ? 0 : null);
        server = await serveCommand(data, server.port);
      }
      await producer.end();
      const events = await watching;
      const linksOf = (frames) => frames.map((cells) => cells.map(({ confidence, ...cell }) => cell));
      expect(offsets(events)).toEqual(upTo(31));
      expect(linksOf(cellsOf(events))).toEqual(linksOf(cellsOf(await collect(track(movie.labels)))));
      await eventually(() => expect(readdirSync(join(data, "s", "spool"))).toEqual([]));
    },
  );

  test("leaves a folder of a newer format alone, and serves the others", async () => {
    const first = await startServer();
    for (const name of ["new", "old"]) await sendAll(first.url, name, movie.labels.slice(0, 2));
    await first.close();
    const manifest = join(first.data, "new", "stream.json");
    const newer = readFileSync(manifest, "utf8").replace('"format": 1', '"format": 99');
    writeFileSync(manifest, newer);
    const { url } = await startServer({ data: first.data });
    await expect(sendAll(url, "new", movie.labels)).rejects.toThrow("format version 99");
    expect(readFileSync(manifest, "utf8")).toBe(newer);
    expect(offsets(await collect(subscribe(url, { streams: ["old"] })))).toEqual([1, 2, 3]);
  });

  test("on an emptied data folder is noticed by the producer", async () => {
    const first = await startServer();
    const producer = new Producer(first.url, "s");
    await producer.send(movie.labels[0]);
    await first.close();
    rmSync(join(first.data, "s"), { recursive: true });
    await startServer({ data: first.data, port: first.port });
    await expect(producer.send(movie.labels[1])).rejects.toThrow("no longer has the earlier frames");
    expect(existsSync(join(first.data, "s", "spool", "0-1.msgpack"))).toBe(false);
  });
});
