import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Producer, paintLabels, subscribe } from "../../../clients/typescript/index.js";
import { FORMAT_NAMES } from "../../../src/formats/results/export.js";
import { exported, onePixelCells } from "../../support/fixtures/exports.js";
import { checkInvariants } from "../../support/invariants.js";
import { AS, simulate, times } from "../../support/scenes.js";
import { cellwire, collect, eventually, startServer } from "../../support/servers.js";
import { ctcMetrics, lacking, PYTHON, python, temporaryFolder } from "../../support/tools.js";

const disc = (y, x, radius = 6) => ({ at: [y, x], radius });
const scenes = (...all) => all.map((objects) => AS.labels([48, 96], objects));

const flat = simulate(16, { seed: 4, shape: [96, 96], cells: 8, cycle: 14 });
const STREAMS = {
  flat: [
    flat.images.map((frame) => ({ ...frame, t: 1000 + 2 * frame.t, time: 60 * frame.t })),
    { scale: [0.5, 0.5], unit: "µm", channels: ['=1+1 <"a/b">'] },
  ],
  volume: [
    simulate(6, { shape: [8, 40, 48], scale: [3, 1, 1], cells: 4, radius: 6 }).labels,
    { scale: [3, 1, 1] },
  ],
  gap: [scenes([disc(24, 24)], [], [disc(24, 25)])],
  daughterLast: [scenes([disc(24, 48, 10)], [disc(24, 39, 7), disc(24, 57, 7)])],
  empty: [scenes([], [])],
  unlinked: [scenes([disc(24, 24), disc(24, 70)])],
  points: [times(3, (t) => ({ points: { data: Float64Array.of(5, 5 + t, 40, 40), shape: [2, 2] } }))],
  midStream: [flat.labels],
};

/** Sends one of the streams, and has the command export it in every format. Returns the commits that it then had. */
async function sendAndExport(name, out) {
  const { url, data, http } = await startServer();
  const [frames, options] = STREAMS[name];
  const producer = new Producer(url, name, options);
  for (const [t, frame] of frames.entries()) await producer.send({ t, ...frame });
  if (name !== "midStream") await producer.end();
  const count = name === "midStream" ? frames.length - 4 : frames.length;
  await eventually(async () =>
    expect((await (await fetch(`${http}/streams/${name}`)).json()).committed).toBe(count),
  );
  const formats = FORMAT_NAMES.filter(
    (format) => name !== "points" || !["ctc", "zarr", "tiff"].includes(format),
  );
  expect(
    await cellwire("export", "--data", data, "--stream", name, "--out", out, "--format", formats),
  ).toMatchObject({ code: 0 });
  if (name === "midStream") await producer.end();
  const events = await collect(subscribe(url, { streams: [name], topics: ["labels"] }));
  return { commits: checkInvariants(events).slice(0, count), shape: events[0].shape };
}

/** What read_outputs.py should find for these commits. */
function expectedFrom(commits, shape) {
  const cells = commits.flatMap(({ t, cells: own }) => own.map((cell) => ({ ...cell, t })));
  const inOrder = (rows) => rows.sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  return {
    cells: inOrder(cells.map(({ id, t, track_id, x }) => [id, t, track_id, x])),
    links: inOrder(
      cells.filter(({ parent_id }) => parent_id > 0).map(({ parent_id, id }) => [parent_id, id]),
    ),
    pixels:
      shape && commits.map((commit) => createHash("sha256").update(paintLabels(commit, shape)).digest("hex")),
  };
}

/** The readers take seconds to load, so one process serves all the tests. */
function startReaders() {
  const child = spawn(PYTHON, ["-W", "ignore", "test/support/python/read_outputs.py"], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    async read(folder) {
      child.stdin.write(`${folder}\n`);
      const { value, done } = await lines.next();
      if (done) throw new Error("read_outputs.py has stopped");
      const found = JSON.parse(value);
      if (found.error) throw new Error(found.error);
      return found;
    },
    stop: () => child.kill(),
  };
}

const ctcTracksIn = (out) => readFileSync(join(out, "ctc", "res_track.txt"), "utf8");

const FURTHER_CHECKS = {
  async flat(found, out) {
    expect(found.metadata).toMatchObject({
      axes: [
        { name: "t", scale: 30, scaled_unit: "second" },
        { name: "y", scale: 0.5, scaled_unit: "micrometer" },
        { name: "x" },
      ],
      track_node_props: { tracklet: "track_id", lineage: "lineage_id" },
    });
    expect(found.columns.slice(-5)).toEqual([
      'intensity_=1+1 <"a/b">',
      "individual_id",
      "time_s",
      "y_um",
      "x_um",
    ]);
    expect(await ctcMetrics(join(out, "ctc"))).toMatchObject({ Valid: 1 });
  },
  volume(found) {
    expect(found.tiff).toEqual({ axes: "TZYX", type: "uint16" });
  },
  async gap(_, out) {
    expect(ctcTracksIn(out)).toBe("1 0 0 0\n2 2 2 1\n");
    expect(await ctcMetrics(join(out, "ctc"))).toMatchObject({ Valid: 1 });
  },
  daughterLast(found, out) {
    expect(found.graphs.geff.links).toEqual([
      [1, 2],
      [1, 3],
    ]);
    expect(ctcTracksIn(out)).toBe("1 0 0 0\n2 1 1 1\n3 1 1 1\n");
  },
};

describe.skipIf(lacking("Python", PYTHON))("the ecosystem's readers", () => {
  let readers = null;
  beforeAll(() => {
    readers = startReaders();
  });
  afterAll(() => readers.stop());

  test.each(Object.keys(STREAMS))("find the same graph and pixels in every format (%s)", async (name) => {
    const out = temporaryFolder();
    const { commits, shape } = await sendAndExport(name, out);
    writeFileSync(join(out, "times.json"), JSON.stringify(commits.map(({ t }) => t)));
    const found = await readers.read(out);

    const { cells, links, pixels } = expectedFrom(commits, shape);
    const graphReaders = [
      "csv",
      "parquet",
      "geff",
      "json",
      ...(links.length ? ["tracksdata", "trackmate"] : []),
    ];
    expect(found.graphs).toEqual(
      Object.fromEntries(graphReaders.map((reader) => [reader, { cells, links }])),
    );
    expect(found.pixels).toEqual(pixels && { zarr: pixels, tiff: pixels });
    expect(found.id_types).toEqual(["uint64", "uint64"]);
    await FURTHER_CHECKS[name]?.(found, out);
  });

  test("find more than 65,535 tracks unwrapped, and few tracks with high IDs renumbered for ctc", async () => {
    const many = await exported(onePixelCells(times(70_000, (i) => i + 1)), ["tiff", "geff", "parquet"]);
    const few = await exported(onePixelCells([5, 70_000]), ["ctc"]);
    const found = await python(
      `import geff, numpy as np, pyarrow.parquet, tifffile, zarr
lists = [tifffile.imread(args[0] + "/labels.tif"), zarr.open_array(args[0] + "/labels.ome.zarr/0")[:], zarr.open_array(args[0] + "/tracks.geff/nodes/props/track_id/values")[:], pyarrow.parquet.read_table(args[0] + "/tracks.parquet")["track_id"].to_numpy()]
print(json.dumps([[bool((values.ravel()[:70000] == np.arange(1, 70001)).all()) for values in lists], tifffile.imread(args[1] + "/ctc/mask000.tif")[0, :3].tolist()]))`,
      many,
      few,
    );
    expect(found).toEqual([
      [true, true, true, true],
      [1, 2, 0],
    ]);
  });
});
