import { existsSync, mkdirSync, readdirSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writeFolder } from "../../support/files.js";
import { csvIn, linesOf, succeeds } from "../../support/fixtures/commands.js";
import { checkInvariants } from "../../support/invariants.js";
import { AS, draw, simulate, times } from "../../support/scenes.js";
import { cellwire, eventually, serveCommand, startServer } from "../../support/servers.js";
import { LONG, temporaryFolder } from "../../support/tools.js";

const movie = simulate(24, { seed: 4, shape: [160, 160], cells: 14, cycle: 20 });

async function inputOf(kind, folder) {
  const frames = {
    image: movie.images,
    labels: movie.labels,
    maps: movie.truth.map(({ cells }) =>
      AS.maps(
        [160, 160],
        cells.map(({ y, x }) => ({ at: [y, x], radius: 8 })),
      ),
    ),
    volume: simulate(8, { shape: [10, 64, 64], scale: [3, 1, 1], cells: 5, radius: 7 }).images,
  }[kind];
  const layers = ["image", "labels", "foreground", "contours"].filter((name) => frames[0][name]);
  const flags = await Promise.all(
    layers.map(async (name) => [
      `--${name}`,
      await writeFolder(
        join(folder, name),
        frames.map((frame) => frame[name]),
      ),
    ]),
  );
  return {
    flags: [...flags.flat(), ...(kind === "volume" ? ["--scale", "3,1,1"] : [])],
    count: frames.length,
  };
}

test.each(["labels", "volume", ...(LONG ? ["image", "maps"] : [])])(
  "track, and send with export, give the same tracks.csv at any frame rate (%s)",
  async (kind) => {
    const folder = temporaryFolder();
    const { flags, count } = await inputOf(kind, folder);
    const { url, data } = await startServer();
    const tailing = cellwire("tail", "--url", url, "--stream", "slow");
    const tracked = await succeeds(cellwire("track", ...flags, "--out", join(folder, "direct")));
    expect(tracked.stdout).toBe(`${join(folder, "direct", "tracks.csv")}\n`);
    expect(tracked.stderr).toMatch(`/${count} frames`);
    for (const [stream, ...pace] of [["fast"], ["slow", "--fps", 20]]) {
      await succeeds(cellwire("send", ...flags, "--url", url, "--stream", stream, ...pace));
      await succeeds(cellwire("export", "--data", data, "--stream", stream, "--out", join(folder, stream)));
      expect(csvIn(join(folder, stream))).toBe(csvIn(join(folder, "direct")));
    }
    const events = linesOf(await succeeds(tailing));
    expect(events.map(({ type, offset }) => [type, offset])).toEqual([
      ...times(count, (t) => ["commit", t + 1]),
      ["end", count + 1],
    ]);
    const [header, ...rows] = csvIn(join(folder, "direct")).trim().split("\n");
    expect(header).toMatch(
      new RegExp(
        `^track_id,t,${kind === "volume" ? "z," : ""}y,x,id,parent_track_id,parent_id,lineage_id,area,source_label`,
      ),
    );
    expect(rows.length).toBe(checkInvariants(events).flatMap(({ cells }) => cells).length);
  },
);

test("send and tail wait for the server; sending again is harmless, and another movie is refused", async () => {
  const folder = temporaryFolder();
  const { flags } = await inputOf("labels", folder);
  const placeholder = await startServer();
  await placeholder.close();
  const address = ["--url", placeholder.url, "--stream", "s"];
  const [sending, tailing] = [
    cellwire("send", ...flags, ...address),
    cellwire("tail", ...address, "--from", 23),
  ];
  await eventually(() => expect(sending.output.stderr).toMatch("waiting for"));
  await serveCommand(placeholder.data, placeholder.port);
  await succeeds(sending);
  expect(linesOf(await succeeds(tailing)).map(({ offset }) => offset)).toEqual([23, 24, 25]);
  expect((await succeeds(cellwire("tail", ...address, "--from", 99))).stdout).toBe("");
  await succeeds(cellwire("send", ...flags, ...address));
  const other = await writeFolder(
    join(folder, "other"),
    times(2, () => draw([160, 160], [])),
  );
  expect(await cellwire("send", "--labels", other, ...address)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("differs"),
  });
});

test("the demo tracks the simulator and says how it goes", async () => {
  const { stdout, stderr } = await succeeds(cellwire("demo", "--frames", 12, "--fps", 100));
  expect(stdout).toMatch(/^ws:\/\/127\.0\.0\.1:\d+\n$/);
  expect(stderr).toMatch(/frame \d+\/12: 40 cells/);
  expect(stderr).toMatch(/done: 12 frames, 4\d tracks/);
});

test("a failure names its cause, shows no stack, and leaves no result", async () => {
  const folder = temporaryFolder();
  const frames = movie.labels.slice(0, 3).map(({ labels }) => labels);
  const good = await writeFolder(join(folder, "good"), frames);
  const cut = await writeFolder(join(folder, "cut"), frames);
  truncateSync(join(cut, "t2.tif"), 300);
  const mixed = await writeFolder(join(folder, "mixed"), [frames[0], draw([8, 8], [])]);
  const short = await writeFolder(join(folder, "short"), frames.slice(1));
  writeFileSync(join(folder, "typo.toml"), "windw = 3\n");
  mkdirSync(join(folder, "empty"));
  const out = join(folder, "out");
  const { port, data } = await startServer();
  for (const [args, cause] of [
    [["track", "--labels", cut, "--out", out], /t2\.tif: it is cut off/],
    [["track", "--labels", mixed, "--out", out], /t1\.tif: it has shape 8×8, but t0\.tif has 160×160/],
    [["track", "--labels", join(folder, "none"), "--out", out], /none: there is no such file/],
    [["track", "--labels", join(folder, "empty"), "--out", out], /holds no TIFF/],
    [["track", "--labels", good, "--image", short, "--out", out], /differ in their number of frames/],
    [["track", "--foreground", good, "--out", out], /--contours/],
    [["track", "--out", out], /no input/],
    [["track", "--labels", "a.tif", "b.tif", "--out", out], /put a glob in quotes/],
    [["track", "--labels", good, "--out", out, "--format", "xls"], /"xls" is none of csv/],
    [
      ["track", "--labels", good, "--out", out, "--config", join(folder, "typo.toml")],
      /typo\.toml.*unknown setting "windw"/,
    ],
    [["export", "--data", data, "--stream", "none", "--out", out], /no stream "none"/],
    [["serve", "--data", join(folder, "data"), "--port", port], /port is in use/],
    [["tail", "--url", "nowhere", "--stream", "s"], /not a server's URL/],
  ]) {
    const { code, stdout, stderr } = await cellwire(...args);
    expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
    expect(stderr).toMatch(cause);
    expect(stderr).not.toMatch(/^\s+at /m);
    expect(existsSync(out) ? readdirSync(out) : []).toEqual([]);
  }
});

test("nothing is overwritten without --overwrite", async () => {
  const folder = temporaryFolder();
  const args = ["track", ...(await inputOf("labels", folder)).flags, "--out", folder, "--format", "csv,ctc"];
  writeFileSync(join(folder, "tracks.csv"), "mine");
  expect((await cellwire(...args)).stderr).toMatch("--overwrite");
  expect(csvIn(folder)).toBe("mine");
  await succeeds(cellwire(...args, "--overwrite"));
  expect(csvIn(folder)).toMatch(/^track_id/);
});
