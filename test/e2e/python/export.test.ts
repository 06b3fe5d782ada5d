import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { Producer, paintLabels, subscribe } from "../../../clients/typescript/index.js";
import { FORMAT_NAMES } from "../../../src/formats/write/export.js";
import { exported, onePixelCells } from "../../support/fixtures/exports.js";
import { checkInvariants } from "../../support/invariants.js";
import { AS, simulate, times } from "../../support/scenes.js";
import { cellwire, collect, eventually, startServer } from "../../support/servers.js";
import { ctcMetrics, lacking, PYTHON, python, temporaryFolder } from "../../support/tools.js";

const disc = (y, x, radius = 6) => ({ at: [y, x], radius });
const scenes = (...all) => all.map((objects) => AS.labels([48, 96], objects));

describe.skipIf(lacking("Python", PYTHON))("the ecosystem's readers", () => {
  test("find the same graph and pixels in every format", { timeout: 180_000 }, async () => {
    const [{ url, data, http }, root] = [await startServer(), temporaryFolder()];
    const flat = simulate(16, { seed: 4, shape: [96, 96], cells: 8, cycle: 14 });
    const streams = {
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
    const expected = [];
    for (const [name, [frames, options]] of Object.entries(streams)) {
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
        await cellwire(
          "export",
          "--data",
          data,
          "--stream",
          name,
          "--out",
          join(root, name),
          "--format",
          formats,
        ),
      ).toMatchObject({ code: 0 });
      if (name === "midStream") await producer.end();
      const events = await collect(subscribe(url, { streams: [name], topics: ["labels"] }));
      const commits = checkInvariants(events).slice(0, count);
      writeFileSync(join(root, name, "times.json"), JSON.stringify(commits.map(({ t }) => t)));
      const cells = commits.flatMap(({ t, cells: own }) => own.map((cell) => ({ ...cell, t })));
      const inOrder = (rows) => rows.sort((a, b) => a[0] - b[0] || a[1] - b[1]);
      expected.push({
        cells: inOrder(cells.map(({ id, t, track_id, x }) => [id, t, track_id, x])),
        links: inOrder(
          cells.filter(({ parent_id }) => parent_id > 0).map(({ parent_id, id }) => [parent_id, id]),
        ),
        pixels:
          events[0].shape &&
          commits.map((commit) =>
            createHash("sha256").update(paintLabels(commit, events[0].shape)).digest("hex"),
          ),
      });
    }

    const names = Object.keys(streams);
    const { stdout } = await promisify(execFile)(PYTHON, [
      "-B",
      "test/support/python/read_outputs.py",
      ...names.map((name) => join(root, name)),
    ]);
    const found = JSON.parse(stdout.trim().split("\n").at(-1));
    for (const [i, { cells, links, pixels }] of expected.entries()) {
      const readers = [
        "csv",
        "parquet",
        "geff",
        "json",
        ...(links.length ? ["tracksdata", "trackmate"] : []),
      ];
      expect(found[i].graphs, names[i]).toEqual(
        Object.fromEntries(readers.map((reader) => [reader, { cells, links }])),
      );
      expect(found[i].pixels, names[i]).toEqual(pixels && { zarr: pixels, tiff: pixels });
      expect(found[i].id_types).toEqual(["uint64", "uint64"]);
    }
    const of = (name) => found[names.indexOf(name)];
    expect(of("flat").metadata).toMatchObject({
      axes: [
        { name: "t", scale: 30, scaled_unit: "second" },
        { name: "y", scale: 0.5, scaled_unit: "micrometer" },
        { name: "x" },
      ],
      track_node_props: { tracklet: "track_id", lineage: "lineage_id" },
    });
    expect(of("flat").columns.at(-1)).toBe('intensity_=1+1 <"a/b">');
    expect(of("volume").tiff).toEqual({ axes: "TZYX", type: "uint16" });
    expect(of("daughterLast").graphs.geff.links).toEqual([
      [1, 2],
      [1, 3],
    ]);
    expect(readFileSync(join(root, "daughterLast", "ctc", "res_track.txt"), "utf8")).toBe(
      "1 0 0 0\n2 1 1 1\n3 1 1 1\n",
    );
    expect(readFileSync(join(root, "gap", "ctc", "res_track.txt"), "utf8")).toBe("1 0 0 0\n2 2 2 1\n");
    for (const name of ["flat", "gap"])
      expect(await ctcMetrics(join(root, name, "ctc"))).toMatchObject({ Valid: 1 });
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
