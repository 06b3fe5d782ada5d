import { expect, onTestFinished, test, vi } from "vitest";
import WebSocket from "ws";
import { RemoteStream, subscribe } from "../../../clients/typescript/index.js";
import { decode } from "../../../protocol/codec.js";
import { toWireFrame } from "../../../protocol/frames.js";
import { Microscope } from "../../../src/index.js";
import { offCentre, SMALL, startProducer } from "../../support/fixtures/producers.js";
import { simulate, times } from "../../support/scenes.js";
import { collect, cuttingProxy, eventually, rawClient, startServer } from "../../support/servers.js";

const FOLLOW = { id: "centre", kind: "follow" };

/** Returns a function that lists what the clients in this process have received from now on. */
function watchClientMessages() {
  const emit = vi.spyOn(WebSocket.prototype, "emit");
  onTestFinished(() => emit.mockRestore());
  // Only the client's end of a connection has a URL.
  return () =>
    emit.mock.calls
      .filter(([event], call) => event === "message" && emit.mock.contexts[call].url)
      .map(([, bytes]) => decode(bytes));
}

const logOf = async (url) =>
  (await collect(subscribe(url, { streams: ["s"], topics: ["commands"] }))).filter((event) => event.offset);

test.each(process.env.FIGURES ? [1, 2, 3] : [3])(
  "a cell that would leave the field stays within two radii of the centre, through a division, 3 frames late (seed %i)",
  async (seed) => {
    const { url } = await startServer();
    const options = {
      seed,
      shape: [160, 160],
      cells: 6,
      capacity: 1000,
      radius: 10,
      speed: 1,
      cycle: 120,
      drift: [1, -3.5],
    };
    const offset = ({ y, x }) => Math.hypot(y - 79.5, x - 79.5);
    const [start] = new Microscope(options).acquire().cells.toSorted((a, b) => offset(a) - offset(b));
    const microscope = new Microscope(options);
    const unattended = new Microscope(options);
    const home = { x: start.x - 79.5, y: start.y - 79.5 };
    for (const scope of [microscope, unattended]) scope.moveStage(home);
    const inView = times(30, () =>
      unattended.acquire().cells.some((cell) => cell.track_id === start.track_id),
    );
    expect(inView.at(-1)).toBe(false);

    const rules = [{ ...FOLLOW, max_travel: 5000 }];
    const { producer, commands } = startProducer(url, { scale: [1, 1], unit: "µm", settings: { rules } });
    // These true tracks count as the followed cell. After a division both daughters do, since either may be chosen.
    let heirs = [start.track_id];
    let divisions = 0;
    let farthest = 0;
    for (let t = 0; t < 300; t++) {
      const { frame, cells } = microscope.acquire();
      const daughters = cells.filter((cell) => heirs.includes(cell.parent_track_id));
      const [nearest] = [...daughters, ...cells.filter((cell) => heirs.includes(cell.track_id))].sort(
        (a, b) => offset(a) - offset(b),
      );
      divisions += Number(daughters.includes(nearest));
      heirs = cells
        .filter(
          (cell) =>
            cell === nearest ||
            (cell.parent_track_id > 0 && cell.parent_track_id === nearest.parent_track_id),
        )
        .map((cell) => cell.track_id);
      farthest = Math.max(farthest, offset(nearest));
      await producer.send(frame);
      await producer.result(t - 3);
      const move = commands.findLast((command) => command.kind === "move" && command.t <= t - 3);
      if (move) microscope.moveStage(move.position);
    }
    if (process.env.FIGURES) console.log({ seed, farthest, divisions });
    expect(divisions).toBeGreaterThan(0);
    expect(farthest).toBeLessThan(2 * options.radius);
  },
);

test("the division trigger fires exactly once for 95% of true divisions, within two frames", async () => {
  const { url } = await startServer();
  const { images, truth } = simulate(130, {
    seed: 5,
    shape: [512, 512],
    cells: 30,
    capacity: 1000,
    speed: 1,
  });
  const { producer, commands } = startProducer(url, {
    settings: { rules: [{ id: "mitosis", kind: "trigger", when: "division" }] },
  });
  for (const frame of images) await producer.send(frame);
  await producer.end();

  const divisions = truth.flatMap(({ t, cells }) =>
    (truth[t - 1]?.cells ?? [])
      .filter((mother) => cells.filter((cell) => cell.parent_id === mother.id).length === 2)
      .map((mother) => ({ ...mother, t })),
  );
  const fired = commands.filter(({ kind }) => kind === "trigger");
  const caught = divisions.filter(({ t, y, x }) => {
    const near = fired.filter(
      (command) => Math.hypot(command.y - y, command.x - x) < 15 && Math.abs(command.t - t) < 8,
    );
    return near.length === 1 && Math.abs(near[0].t - t) <= 2;
  });
  if (process.env.FIGURES)
    console.log({
      divisions: divisions.length,
      caught: caught.length,
      fired: fired.length,
      withdrawn: commands.length - fired.length,
    });
  expect(divisions.length).toBeGreaterThan(60);
  expect(caught.length / divisions.length).toBeGreaterThanOrEqual(0.95);
  expect(fired.length).toBeLessThan(1.2 * divisions.length);
});

test("rules are set, replaced and removed while the stream runs, and outlast a restart", async () => {
  const first = await startServer();
  const { producer, commands } = startProducer(first.url, SMALL);
  const remote = new RemoteStream(first.url, "s");
  const step = async (t) => {
    await producer.send(offCentre(t));
    expect((await producer.result(t)).t).toBe(t);
    return commands.splice(0);
  };
  expect(await step(0)).toEqual([]);
  await remote.setRule({ ...FOLLOW, track: 1, max_step: 1 });
  await remote.setRule({ id: "light", kind: "stimulate", lineages: [1] });
  expect(await remote.setRule({ ...FOLLOW, track: 1, damping: 0, max_step: 20 })).toHaveLength(2);
  expect(await step(1)).toMatchObject([{ position: { x: -11.5, y: -11.5 } }, { kind: "stimulate" }]);

  await first.close();
  await startServer({ data: first.data, port: first.port });
  expect((await step(2)).map(({ id, t }) => [id, t])).toEqual([
    [3, 2],
    [4, 2],
  ]);
  expect(await remote.removeRule("light")).toEqual([{ ...FOLLOW, track: 1, damping: 0, max_step: 20 }]);
  expect(await step(3)).toMatchObject([{ kind: "stimulate", tracks: [] }, { kind: "move" }]);
  await producer.end();
  const receipts = (await logOf(first.url)).filter(({ type }) => type === "receipt");
  expect(receipts.map(({ id, status }) => [id, status])).toEqual(times(6, (i) => [i + 1, "done"]));
});

test("a rule that cannot work is refused with the cause", async () => {
  const { url } = await startServer();
  await startProducer(url, { shape: [64, 64] }, "..").producer.open();
  const remote = new RemoteStream(url, "..");
  const refusal = (rule) =>
    remote.setRule(rule).then(
      () => "accepted",
      ({ code, message }) => `${code}: ${message}`,
    );
  const identity = [
    [1, 0],
    [0, 1],
  ];
  expect(await refusal(FOLLOW)).toMatch(/bad_rule.*`scale`/);
  expect(await refusal({ ...FOLLOW, dampnig: 1 })).toMatch(/bad_rule.*dampnig/);
  expect(
    await refusal({
      ...FOLLOW,
      pixel_to_stage: [
        [1, 1],
        [2, 2],
      ],
    }),
  ).toMatch(/invertible/);
  expect(await refusal({ id: "in", kind: "trigger", when: "enter" })).toMatch(/`region`/);
  expect(await refusal({ ...FOLLOW, pixel_to_stage: identity })).toBe("accepted");
  expect(await refusal({ ...FOLLOW, id: "rival", pixel_to_stage: identity })).toMatch(/both move the stage/);
  await expect(remote.removeRule("absent")).rejects.toMatchObject({ code: "not_found" });
  expect(await remote.rules()).toHaveLength(1);
});

test("over a link that keeps breaking, each command is acted on at most once, and logged as it was", async () => {
  const { url, port } = await startServer();
  let connections = 0;
  const proxy = await cuttingProxy(port, () => 17_500 + ((connections++ * 431) % 2000));
  const { producer, commands } = startProducer(proxy.url, { ...SMALL, settings: { rules: [FOLLOW] } });
  for (let t = 0; t < 12; t++) {
    await producer.send(offCentre(t));
    await producer.result(t);
  }
  await producer.end();
  expect(proxy.cuts).toBeGreaterThan(5);
  expect(commands.map(({ id }) => id)).toEqual(times(12, (i) => i + 1));
  expect((await logOf(url)).filter(({ type }) => type === "command")).toEqual(commands);
});

test("a producer that comes back gets the newest move only, and none that has expired", async () => {
  const { url } = await startServer();
  const rules = [FOLLOW, { id: "light", kind: "stimulate", tracks: [1], ttl: 0.01 }];
  const client = await rawClient(url);
  client.send({ type: "open", stream: "s", ...SMALL, settings: { rules } });
  for (let t = 0; t < 3; t++) client.send({ type: "frame", stream: "s", ...toWireFrame(offCentre(t)) });
  client.send({ type: "subscribe", streams: ["s"], topics: ["provisional"] });
  await eventually(() =>
    expect(client.inbox.some(({ type, t }) => type === "provisional" && t === 2)).toBe(true),
  );
  for await (const { kind, t, expires } of subscribe(url, { streams: ["s"], topics: ["commands"] })) {
    if (kind !== "stimulate" || t !== 2) continue;
    await eventually(() => expect(Date.now() / 1000).toBeGreaterThan(expires));
    break;
  }
  client.send({ type: "open", stream: "s", feedback: true });
  expect(await client.next("tracked")).toMatchObject({ t: 2 });
  expect(client.inbox.filter(({ type }) => type === "command")).toMatchObject([{ kind: "move", t: 2 }]);

  // Another run of the producer cannot know whether the first one made that move.
  client.socket.close();
  const { producer, commands } = await eventually(async () => {
    const next = startProducer(url, SMALL);
    await next.producer.open();
    return next;
  });
  await producer.result(2);
  await producer.end();
  expect(commands).toMatchObject([{ kind: "stimulate", tracks: [] }]);
  expect((await logOf(url)).find(({ type }) => type === "receipt")).toMatchObject({
    id: 5,
    status: "expired",
  });
});

test("a handler that throws is logged as failed, and a slow one skips superseded moves", async () => {
  const { url } = await startServer();
  const received = watchClientMessages();
  let release = null;
  const onCommand = async ({ id }) => {
    if (id > 1) return;
    await new Promise((resolve) => {
      release = resolve;
    });
    throw new Error("end switch");
  };
  const { producer } = startProducer(url, { ...SMALL, settings: { rules: [FOLLOW] }, onCommand });
  await producer.send(offCentre(0));
  await eventually(() => expect(release).not.toBeNull());
  for (const t of [1, 2]) await producer.send(offCentre(t));
  const ending = producer.end();
  // The server sends "ended" after the last command, so by then the later moves are waiting behind the first.
  await eventually(() => expect(received().map(({ type }) => type)).toContain("ended"));
  release();
  await ending;
  expect((await logOf(url)).filter(({ type }) => type === "receipt")).toMatchObject([
    { status: "failed", detail: "end switch" },
    { status: "superseded" },
    { status: "done" },
  ]);
});
