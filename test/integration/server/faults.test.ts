import { afterAll, describe, expect, test } from "vitest";
import { Experiment } from "../../support/experiment.js";
import { faultyServer } from "../../support/faults.js";
import { runWithKills } from "../../support/kills.js";
import { startProxy } from "../../support/proxy.js";
import { times } from "../../support/scenes.js";
import { eventually, rawClient } from "../../support/servers.js";

/** A stream ends once, so more kills are spread over more streams. */
const KILLS_PER_STREAM = 12;

describe.each([
  ["on a sound link", false, 1, 8],
  ["through a proxy that delays, stalls and cuts", true, 101, 3],
])("a server that is killed loses, doubles and changes nothing, %s", (link, rough, firstSeed, few) => {
  const kills = Number(process.env.CELLWIRE_KILLS ?? few);
  const totals = {};
  const runs = times(Math.ceil(kills / KILLS_PER_STREAM), (i) => [
    Math.min(KILLS_PER_STREAM, kills - i * KILLS_PER_STREAM),
    firstSeed + i,
  ]);
  test.each(runs)(
    "%i kills, seed %i",
    { timeout: 60_000 * Math.min(kills, KILLS_PER_STREAM) },
    async (count, seed) => {
      const { figures, commands } = await runWithKills(count, seed, { rough });
      for (const [name, value] of Object.entries(figures)) totals[name] = (totals[name] ?? 0) + value;
      expect(commands.map(({ kind }) => kind)).toEqual(expect.arrayContaining(["move", "trigger"]));
      if (rough) expect(figures.cuts).toBeGreaterThan(0);
    },
  );
  afterAll(() => process.env.CELLWIRE_KILLS && console.log(link, JSON.stringify(totals)));
});

async function running(...names) {
  const server = faultyServer();
  await server.start();
  return [server, ...names.map((name, i) => new Experiment(server.url, name, i + 1))];
}

async function finish(server, experiment, skipped) {
  await Promise.race([experiment.producer.end(), experiment.broken]);
  return experiment.check(server, skipped);
}

test("commands that a kill kept from the producer reach it before it hears of the end", async () => {
  const [server, experiment] = await running("s");
  await experiment.send(2).then(() => experiment.tracked());
  await experiment.remote.setRule({ id: "light", kind: "stimulate", tracks: [1] });
  await experiment.send(2).then(() => experiment.tracked());
  experiment.close();
  server.plan({ at: /^after record .* end/, fault: "kill" });
  await expect(experiment.remote.end()).rejects.toMatchObject({ code: "unavailable" });
  await server.running;
  server.plan();
  await server.start();

  const client = await rawClient(server.url);
  server.plan({ at: /^before waitingCommands/, fault: "hold" });
  client.send({ type: "open", stream: "s", feedback: true });
  client.send({ type: "end", stream: "s" });
  for (const _ of [1, 2]) {
    client.send({ type: "ping" });
    await client.next("pong");
  }
  server.plan();
  await eventually(() =>
    expect(client.inbox.map(({ type }) => type)).toEqual(expect.arrayContaining(["ended", "command"])),
  );
  const told = client.inbox.filter(({ type, rule }) => type === "ended" || rule === "light");
  expect(told).toMatchObject([{ kind: "stimulate", mask: { length: 0 } }, { type: "ended" }]);
});

const crashOnce = (at) => ({ at, fault: "crash", times: 1 });

describe("a crashed thread", () => {
  test("that segments, solves, archives or answers queries is replaced, and no frame is skipped", async () => {
    const [server, experiment] = await running("s");
    const moments = [
      /^before segment .*-3\./,
      /^after advance t=7/,
      /^after flush/,
      /^writing .*zarr.0.[^z]/,
      /^inside query/,
    ];
    const passed = server.plan(...moments.map(crashOnce));
    await experiment.send(12);
    await experiment.tracked();
    await expect(experiment.remote.query("tracks")).rejects.toMatchObject({
      code: "unavailable",
      retry: true,
    });
    await finish(server, experiment);
    expect(Math.min(...passed())).toBeGreaterThan(1);
    expect(await server.get("/healthz")).toMatchObject({ http: 200 });
  });

  test("that writes the log is replaced, and what it had stored still reaches everyone", async () => {
    const [server, experiment] = await running("s");
    await experiment.send(8);
    for (const at of [
      /^inside record .*commit/,
      /^after record .*commit/,
      /^after acknowledge/,
      /^inside index/,
    ]) {
      const passed = server.plan(crashOnce(at));
      while (passed()[0] === 0) await experiment.send().then(() => experiment.tracked());
    }

    // The edit is stored but its answer is lost. The tracker must not go on from the cell that it removed.
    await experiment.send(2).then(() => experiment.tracked());
    server.plan(crashOnce(/^after edit/));
    expect(await experiment.edit("delete_cell")).toBe("unavailable");
    await eventually(() => expect(experiment.seen[1].filter(({ type }) => type === "edit")).toHaveLength(1));
    await experiment.send(6);

    const passed = server.plan(crashOnce(/^after record .* end/));
    await finish(server, experiment);
    expect(passed()).toEqual([1]);
  });

  test("has its frame reported and skipped if it keeps crashing, while that stream and another go on", async () => {
    const [server, struck, beside] = await running("struck", "beside");
    // The tracker's thread knows a frame by its time alone, so the other stream is further on.
    await beside.send(10).then(() => beside.tracked());
    await eventually(async () => expect((await server.get("/streams/beside")).committed).toBeGreaterThan(4));
    const passed = server.plan(
      { at: /^before segment .*struck.*-1\./, fault: "crash" },
      { at: /^before advance t=4$/, fault: "crash" },
    );
    const sent = struck.send(10).then(() => struck.tracked());
    for (const crashes of [1, 2, 3]) {
      await eventually(() => expect(passed()[1]).toBeGreaterThanOrEqual(crashes));
      await beside.send().then(() => beside.tracked());
    }
    await sent;

    expect(passed()).toEqual([3, 3]);
    expect((await server.get("/streams/struck")).warnings).toContainEqual({
      code: "skipped",
      message: expect.stringContaining("frame 4 was skipped"),
    });
    const log = await finish(server, struck, [1, 4]);
    expect(log.filter(({ type }) => type === "skip").map(({ reason }) => reason)).toEqual([
      expect.stringContaining("could not be segmented"),
      expect.stringContaining("could not be tracked"),
    ]);
    expect(server.logged("skipped")).toMatchObject([1, 4].map((t) => ({ stream: "struck", t })));
    await finish(server, beside);
  });
});

async function fillAndFree(server, experiment, at) {
  experiment.refusals.length = 0;
  const earlier = experiment.seen[0].length;
  server.plan({ at, fault: "full" });
  let sending = experiment.send();
  await eventually(async () => {
    if (experiment.acknowledged === experiment.frames.length) sending = experiment.send();
    expect((await server.get("/streams/s")).state, `no space at ${at}`).toBe("paused");
  });

  const { received, warnings } = await server.get("/streams/s");
  expect(warnings).toContainEqual({ code: "disk_full", message: expect.stringContaining("disk is full") });
  expect(await server.get("/healthz")).toMatchObject({ http: 503, status: "disk_full" });
  const refusals = () => experiment.refusals.filter((reason) => reason.includes("disk is full")).length;
  const held = Promise.all([sending, experiment.send(2)]);
  await eventually(() => expect(refusals()).toBeGreaterThan(0));
  await eventually(() =>
    expect(experiment.seen[0].slice(earlier).some(({ state }) => state === "paused")).toBe(true),
  );
  // One frame may have been on its way to the disk.
  expect(experiment.acknowledged).toBeLessThanOrEqual(received + 1);
  expect(experiment.acknowledged).toBeLessThan(experiment.frames.length);

  server.plan();
  await held;
  await experiment.tracked();
  expect(await server.get("/streams/s")).toMatchObject({ state: "live" });
  expect(await server.get("/healthz")).toMatchObject({ http: 200, status: "ok" });
}

test("intake pauses at the reserve and with no space in the spool, archive or SQLite, and resumes with nothing lost", async () => {
  const [server, experiment] = await running("s");
  await experiment.send(6).then(() => experiment.tracked());
  for (const at of [/^statfs/, /^writing .*spool/, /^writing .*zarr/, /^sqlite/])
    await fillAndFree(server, experiment, at);
  await finish(server, experiment);
});

test("SIGTERM brings out the results of all acknowledged frames, and leaves the stream open", async () => {
  const server = faultyServer();
  const proxy = await startProxy();
  await server.start();
  proxy.forwardTo(server.url);
  const experiment = new Experiment(proxy.url, "s", 1);
  await experiment.send(2).then(() => experiment.tracked());
  server.plan({ at: /^before advance/, fault: "hold" });
  await experiment.send(10);
  expect(await server.get("/streams/s")).toMatchObject({ backlog: 10 });

  server.running.child.kill("SIGTERM");
  await eventually(() => expect(server.get("/healthz")).rejects.toThrow());
  proxy.forwardTo(undefined);
  const late = experiment.send();
  await eventually(() => expect(experiment.refusals).toContain("the server is stopping"));
  server.plan();
  expect((await server.running).code).toBe(0);
  expect(experiment.acknowledged).toBe(12);
  const newest = (type) => experiment.seen[0].findLast((event) => event.type === type)?.t;
  await eventually(() => expect([newest("provisional"), newest("commit")]).toEqual([11, 7]));
  expect(experiment.seen[0].map(({ type }) => type)).not.toContain("end");

  await server.start();
  expect(await server.get("/streams/s")).toMatchObject({ state: "idle", received: 12, committed: 8 });
  proxy.forwardTo(server.url);
  await late;
  await finish(server, experiment);
});
