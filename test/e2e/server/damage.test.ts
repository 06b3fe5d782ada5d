import {
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Producer, RemoteStream } from "../../../clients/typescript/index.js";
import { StoredStream } from "../../../src/index.js";
import { folderName } from "../../../src/store/files/folder.js";
import { csvIn, succeeds } from "../../support/fixtures/commands.js";
import { cellwire, collect, eventually, sendAll, startServer } from "../../support/servers.js";
import { archived, contentsOf, getJson, MOVIE, sendPart, storedStreams } from "../../support/stored.js";
import { temporaryFolder } from "../../support/tools.js";

const databaseIn = (folder) => join(folder, "events.sqlite");
const overwrite = (path, from, length) =>
  writeFileSync(path, readFileSync(path).fill(0xa5, from, from + length));
const PAGE = 16_384;

const DAMAGE = {
  emptied: [(folder) => truncateSync(databaseIn(folder)), /events.sqlite is empty/],
  removed: [(folder) => rmSync(databaseIn(folder)), /events.sqlite is missing/],
  "cut-short": [(folder) => truncateSync(databaseIn(folder), 3 * PAGE), /corrupt/],
  "bad-header": [(folder) => overwrite(databaseIn(folder), 0, 100), /corrupt/],
  "bad-page": [(folder) => overwrite(databaseIn(folder), 15 * PAGE, PAGE), /corrupt/],
  "no-manifest": [(folder) => rmSync(join(folder, "stream.json")), /stream.json is missing/],
  "empty-manifest": [(folder) => truncateSync(join(folder, "stream.json")), /stream.json is not JSON/],
  "odd-manifest": [
    (folder) => writeFileSync(join(folder, "stream.json"), "{}"),
    /does not describe a stream/,
  ],
};

describe("a damaged stream", () => {
  test("is listed as damaged, gives clients bad_file, and is left alone, while the other streams run", async () => {
    const names = Object.keys(DAMAGE);
    const data = await storedStreams("sound", ...names);
    for (const name of names) DAMAGE[name][0](join(data, name));
    const before = names.map((name) => contentsOf(join(data, name)));

    const { url, http, close } = await startServer({ data });
    const { body: listed } = await getJson(url, "/streams");
    const metrics = await (await fetch(`${http}/metrics`)).text();
    for (const [name, [, cause]] of Object.entries(DAMAGE)) {
      const refusal = { code: "bad_file", message: expect.stringMatching(cause) };
      expect(
        listed.find((stream) => stream.name === name),
        name,
      ).toMatchObject({
        state: "damaged",
        warnings: [{ code: "damaged", message: refusal.message }],
      });
      expect(metrics).toContain(`cellwire_stream_state{stream="${name}",state="damaged"} 1`);
      await expect(sendAll(url, name, MOVIE), name).rejects.toMatchObject(refusal);
      await expect(new RemoteStream(url, name).query("tracks"), name).rejects.toMatchObject(refusal);
      await expect(StoredStream.open(data, name), name).rejects.toMatchObject(refusal);
    }
    await (await sendPart(url, "sound", 12, 16)).end();
    await close();
    expect(names.map((name) => contentsOf(join(data, name)))).toEqual(before);
  });

  test("makes `export` fail and say how to read the raw frames, which works", async () => {
    const data = await storedStreams("plate/A1", "plate/A2");
    const folder = join(data, folderName("plate/A2"));
    rmSync(databaseIn(folder));
    const out = temporaryFolder();
    const image = join(folder, "image.ome.zarr");
    for (const name of ["plate/A2", "plate"]) {
      const { code, stderr } = await cellwire("export", "--data", data, "--stream", name, "--out", out);
      expect(code).toBe(1);
      expect(stderr).toMatch(/damaged: events.sqlite is missing/);
      expect(stderr).toContain(`--image ${image}`);
    }
    expect(readdirSync(out)).toEqual([]);
    await succeeds(cellwire("track", "--image", image, "--out", out));
    expect(csvIn(out).trim().split("\n")).toHaveLength(1 + 8 * 4);

    truncateSync(join(folder, "stream.json"));
    const { stderr } = await cellwire(
      "export",
      "--data",
      data,
      "--stream",
      "plate",
      "--out",
      temporaryFolder(),
    );
    expect(stderr).toMatch(/stream.json is not JSON/);
  });

  test("is recognised where its database has been replaced by an older copy, which would overwrite frames", async () => {
    const data = await storedStreams("s");
    const older = readFileSync(databaseIn(join(data, "s")));
    const first = await startServer({ data });
    (await sendPart(first.url, "s", 12, 24)).close();
    await archived(data, "s");
    await first.close();
    writeFileSync(databaseIn(join(data, "s")), older);
    const { url } = await startServer({ data });
    await expect(sendAll(url, "s", MOVIE)).rejects.toThrow(/knows of \d frames, but 20 are stored/);
  });

  test("is recognised where its database goes while the server runs", async () => {
    const data = await storedStreams("s");
    const { url } = await startServer({ data });
    await new RemoteStream(url, "s").end();
    await eventually(() => expect(readdirSync(join(data, "s", "spool"))).toEqual([]));
    await eventually(() => expect(existsSync(`${databaseIn(join(data, "s"))}-wal`)).toBe(false));
    rmSync(databaseIn(join(data, "s")));
    await expect(new RemoteStream(url, "s").query("tracks")).rejects.toMatchObject({ code: "bad_file" });
    expect((await getJson(url, "/streams/s")).body.state).toBe("damaged");
    expect(existsSync(databaseIn(join(data, "s")))).toBe(false);
  });
});

test("a copy of a stream without its empty spool folder opens", async () => {
  const { url, data, close } = await startServer();
  await sendAll(url, "s", MOVIE.slice(0, 3));
  await eventually(() => expect(readdirSync(join(data, "s", "spool"))).toEqual([]));
  await close();
  const copy = temporaryFolder();
  cpSync(data, copy, { recursive: true, filter: (path) => !path.endsWith("spool") });
  expect((await getJson((await startServer({ data: copy })).url, "/streams/s")).body).toMatchObject({
    state: "ended",
    committed: 3,
  });
});

test("spool files that are cut short, empty or garbage are set aside and named, and intake goes on", async () => {
  const { url: firstUrl, data, close } = await startServer();
  const settings = { max_backlog: 2 };
  (await sendPart(firstUrl, "s", 0, 12, { settings })).close();
  await close();
  const spooled = (t) => join(data, "s", "spool", `${t}-${t}.msgpack`);
  const left = readFileSync(spooled(8)).subarray(0, 1000);
  truncateSync(spooled(8), 1000);
  truncateSync(spooled(9));
  overwrite(spooled(11), 0, 50);

  const second = await startServer({ data });
  // A producer that resumes sends the last frame again.
  const producer = new Producer(second.url, "s", { settings });
  for (let t = 11; t < MOVIE.length; t++) await producer.send({ ...MOVIE[t], t });
  await producer.end();
  await eventually(() => expect(readdirSync(join(data, "s", "spool"))).toEqual([]));
  const times = (await collect(new RemoteStream(second.url, "s").each("frames"))).map(({ t }) => t);
  expect(times).toEqual([...MOVIE.keys()].filter((t) => ![8, 9, 11].includes(t)));
  expect(readFileSync(join(data, "s", "damaged", "8-8.msgpack"))).toEqual(left);
  expect((await getJson(second.url, "/healthz")).http).toBe(200);
  await second.close();

  const { url } = await startServer({ data });
  expect((await getJson(url, "/streams/s")).body.warnings).toContainEqual({
    code: "damaged_frames",
    message: expect.stringContaining("8-8.msgpack, 9-9.msgpack, 11-11.msgpack"),
  });
  expect(statSync(join(data, "s", "damaged", "9-9.msgpack")).size).toBe(0);
});

test.each(["ENOSPC-test", "the disk is full", "EDQUOT"])(
  "a conflicting frame for the stream %j is not taken for a full disk",
  async (name) => {
    const { url } = await startServer();
    (await sendPart(url, name, 0, 2)).close();
    const producer = new Producer(url, name);
    await expect(producer.send({ ...MOVIE[5], t: 1 })).rejects.toMatchObject({ code: "time_reversed" });
    producer.close();
    expect((await getJson(url, "/healthz")).body.status).toBe("ok");
    expect((await getJson(url, `/streams/${encodeURIComponent(name)}`)).body.warnings).toEqual([]);
  },
);
