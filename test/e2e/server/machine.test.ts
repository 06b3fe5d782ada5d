import { cpSync, existsSync, readdirSync, readFileSync, readlinkSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Producer, RemoteStream, subscribe } from "../../../clients/typescript/index.js";
import { faultyServer } from "../../support/faults.js";
import { csvIn, succeeds } from "../../support/fixtures/commands.js";
import { times } from "../../support/scenes.js";
import {
  cellwire,
  cellwireUnder,
  collect,
  eventually,
  sendAll,
  startServer,
  WITHOUT_ROOT_POWERS,
} from "../../support/servers.js";
import { contentsOf, getJson, MOVIE, makeReadOnly, sendPart, storedStreams } from "../../support/stored.js";
import { LONG, temporaryFolder } from "../../support/tools.js";

const onLinux = process.platform === "linux";

describe.runIf(onLinux)("a read-only folder", () => {
  test("shows in the status and in /healthz, and intake resumes with nothing lost once it is writable", async () => {
    const server = faultyServer(temporaryFolder(), WITHOUT_ROOT_POWERS);
    await server.start();
    const producer = await sendPart(server.url, "s", 0, 3);
    const makeWritable = makeReadOnly(server.data);
    expect(await server.get("/healthz")).toMatchObject({ http: 503, status: "failing" });
    const sent = producer.send({ ...MOVIE[3], t: 3 });
    await eventually(async () =>
      expect(await server.get("/streams/s")).toMatchObject({
        state: "failed",
        warnings: expect.arrayContaining([
          { code: "cannot_store", message: expect.stringContaining("may not write") },
        ]),
      }),
    );
    makeWritable();
    await sent;
    await producer.end();
    expect(await server.get("/streams/s")).toMatchObject({ state: "ended", committed: 4, warnings: [] });
    expect(await server.get("/healthz")).toMatchObject({ http: 200 });
  });

  test("can be exported whole, also where the copy was made while its server was writing", async () => {
    const server = faultyServer();
    await server.start();
    // Holding the log's thread keeps the database open, with its newest commits in the write-ahead log.
    const passed = server.plan({ at: /^before record s t=10/, fault: "hold" });
    const producer = new Producer(server.url, "s");
    for (let t = 0; t <= 10; t++) await producer.send({ ...MOVIE[t], t });
    producer.close();
    await eventually(() => expect(passed()).toEqual([1]));
    server.running.child.kill("SIGKILL");
    await server.running;
    const killed = temporaryFolder();
    cpSync(server.data, killed, { recursive: true });
    rmSync(join(killed, "s", "events.sqlite-shm"), { force: true });

    const expected = temporaryFolder();
    await succeeds(cellwire("export", "--data", server.data, "--stream", "s", "--out", expected));
    expect(csvIn(expected).trim().split("\n")).toHaveLength(1 + 6 * 4);
    expect(existsSync(join(server.data, "s", "events.sqlite-wal"))).toBe(false);
    expect(existsSync(join(killed, "s", "events.sqlite-wal"))).toBe(true);
    for (const data of [server.data, killed]) {
      makeReadOnly(data);
      const before = contentsOf(data);
      const out = temporaryFolder();
      const flags = ["--data", data, "--stream", "s", "--out", out, "--format", "csv,ctc"];
      await succeeds(cellwireUnder(WITHOUT_ROOT_POWERS, "export", ...flags));
      expect(csvIn(out)).toBe(csvIn(expected));
      expect(contentsOf(data)).toEqual(before);
    }
  });
});

test.runIf(onLinux && LONG)(
  "400 streams are all answered under a limit of 1,024 open files, and hold none open when idle",
  async () => {
    const first = await startServer();
    await sendAll(
      first.url,
      "s",
      times(2, () => ({ points: { data: Float64Array.of(1, 2), shape: [1, 2] } })),
    );
    await eventually(() => expect(readdirSync(join(first.data, "s", "spool"))).toEqual([]));
    await first.close();
    const data = temporaryFolder();
    const names = times(400, (index) => `well-${index}`);
    const manifest = JSON.parse(readFileSync(join(first.data, "s", "stream.json"), "utf8"));
    for (const name of names) {
      cpSync(join(first.data, "s"), join(data, name), { recursive: true });
      writeFileSync(join(data, name, "stream.json"), JSON.stringify({ ...manifest, name }));
    }

    const server = faultyServer(data, ["prlimit", "--nofile=1024:1024"]);
    await server.start();
    const descriptors = `/proc/${server.running.child.pid}/fd`;
    const openStreamFiles = () =>
      readdirSync(descriptors).filter((fd) =>
        readlinkSync(join(descriptors, fd)).startsWith(join(data, "well-")),
      );
    expect(openStreamFiles()).toEqual([]);
    const answers = await Promise.all(names.map((name) => getJson(server.url, `/streams/${name}/tracks`)));
    expect(answers.filter(({ http, body }) => http !== 200 || body.items.length !== 1)).toEqual([]);
    await eventually(() => expect(openStreamFiles()).toEqual([]));
  },
);

describe("a file that is in use", () => {
  test("makes a delete fail with the stream still whole and running, and the delete can be tried again", async () => {
    const server = faultyServer(await storedStreams("s"));
    await server.start();
    const stream = new RemoteStream(server.url, "s");
    const seen = [];
    const watching = subscribe(server.url, { streams: ["s"] }).subscribe({
      next: (event) => seen.push(event),
      error() {},
    });
    server.plan({ at: /^renaming .*s$/, fault: "full" });
    await expect(stream.delete()).rejects.toMatchObject({ code: "unavailable", retry: true });
    (await sendPart(server.url, "s", 12, 16)).close();
    await eventually(() => expect(seen.filter(({ type }) => type === "commit")).toHaveLength(12));
    expect(seen.map(({ type }) => type)).not.toContain("deleted");
    watching.unsubscribe();

    // Once the folder is renamed the stream is gone, even if its files cannot be removed yet.
    server.plan({ at: /^removing .*deleted$/, fault: "full" });
    await eventually(() => stream.delete());
    await sendAll(
      server.url,
      "s",
      MOVIE.slice(20, 23).map(({ image }) => ({ image })),
    );
    expect(await server.get("/streams/s")).toMatchObject({ received: 3, committed: 3 });
    server.running.child.kill("SIGKILL");
    await server.running;
    server.plan();
    await server.start();
    expect(readdirSync(server.data).filter((name) => name.includes("deleted"))).toEqual([]);
  });

  test("only delays an export", async () => {
    const server = faultyServer(await storedStreams("s"));
    const passed = server.plan({ at: /^renaming .*tracks.csv$/, fault: "full", times: 3 });
    const out = temporaryFolder();
    await succeeds(server.command("export", "--data", server.data, "--stream", "s", "--out", out));
    expect(passed()).toEqual([4]);
    expect(csvIn(out).trim().split("\n")).toHaveLength(1 + 8 * 4);
  });
});

test("an archive that cannot be written makes the health check fail before the spool is full", async () => {
  const data = await storedStreams("s");
  const chunks = join(data, "s", "image.ome.zarr", "0");
  cpSync(chunks, `${chunks}-aside`, { recursive: true });
  rmSync(chunks, { recursive: true });
  writeFileSync(chunks, "");
  const { url } = await startServer({ data });
  await sendPart(url, "s", 12, 14);
  await eventually(async () => expect((await getJson(url, "/healthz")).body.status).toBe("failing"));
  expect((await getJson(url, "/streams/s")).body).toMatchObject({
    state: "failed",
    warnings: [{ code: "archive" }],
  });
});

test.each([
  ["segmented", /^before segment .*struck.*-6\./],
  ["tracked", /^before advance t=6$/],
])(
  "a frame that crashes the process when it is %s is skipped after three tries, and no other is",
  async (_, at) => {
    const server = faultyServer();
    await server.start();
    // Each stream has a backlog when the process first dies. The other stream's frames have other times.
    server.plan({ at: /^before advance/, fault: "hold" });
    for (const [name, first] of [
      ["struck", 4],
      ["beside", 14],
    ]) {
      const producer = new Producer(server.url, name);
      for (let t = first; t < first + 6; t++) await producer.send({ ...MOVIE[t], t });
      producer.close();
    }
    server.running.child.kill("SIGKILL");
    await server.running;

    const passed = server.plan({ at, fault: "kill" });
    for (let crashes = 0; crashes < 3; crashes++) {
      await server.start();
      await server.running;
    }
    await server.start();
    for (const name of ["struck", "beside"]) await new RemoteStream(server.url, name).end();
    expect(passed()).toEqual([3]);
    expect(await server.get("/streams/beside")).toMatchObject({ committed: 6, skipped: 0 });
    expect(await server.get("/streams/struck")).toMatchObject({
      committed: 5,
      warnings: expect.arrayContaining([
        { code: "skipped", message: expect.stringMatching(/frame 6 .*crashed 3 times/) },
      ]),
    });
    const events = await collect(subscribe(server.url, { streams: ["struck"] }));
    expect(events.filter(({ type }) => type === "skip")).toMatchObject([{ t: 6 }]);
    expect(existsSync(join(server.data, "struck", "attempt.json"))).toBe(false);
  },
);
