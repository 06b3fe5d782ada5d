import { expect, test } from "vitest";
import { createHeader } from "../src/core/header.js";
import { checkFrame } from "../src/pipeline/intake.js";
import { segment } from "../src/segment/segment.js";
import { readAll } from "./support/files.js";
import { filesOf, writeFiles } from "./support/fuzz/file-inputs.js";
import { AS, draw } from "./support/scenes.js";
import { temporaryFolder } from "./support/tools.js";

// What fuzzing found, held in place whatever the seeds come to make.

const CELL = [{ at: [8, 8], radius: 4 }];

function zarrWith(kind, change) {
  const [folder, files] = [temporaryFolder(), filesOf(kind)];
  writeFiles(folder, {
    ...files,
    "zarr.json": JSON.stringify({ ...JSON.parse(files["zarr.json"]), ...change }),
  });
  return folder;
}

test.each([
  ["OME-Zarr labels", { attributes: { ome: { labels: [""] } } }, "labels.0: must lie below the group"],
  [
    "OME-Zarr well",
    { attributes: { ome: { well: { images: [{ path: "0/.." }] } } } },
    "must lie below the group",
  ],
  ["OME-Zarr", { attributes: undefined }, "a group without an OME image"],
  ["Zarr 3", { shape: [4, 4] }, "differ in their number of axes"],
  ["Zarr 3", { shape: [1, 30_000, 30_000] }, "56250000 chunks"],
  ["Zarr 3", { shape: [9e6, 4, 4], dimension_names: ["p", "y", "x"] }, "is absurd"],
])("%s with %j is refused", async (kind, change, cause) => {
  await expect(readAll({ labels: [zarrWith(kind, change)] })).rejects.toThrow(cause);
});

test("a Zarr array needs neither attributes nor names of its axes", async () => {
  const [{ times }] = await readAll({
    image: [zarrWith("Zarr 3", { dimension_names: undefined })],
    axes: "TYX",
  });
  expect(times).toEqual([0, 1]);
});

test.each([
  [{ scale: [1e-300, 1] }, "scale.0"],
  [{ settings: { cell_radius: 1e40 } }, "cell_radius"],
  [
    {
      settings: {
        pixel_to_stage: [
          [1e-300, 0],
          [0, 1],
        ],
      },
    },
    "must be invertible",
  ],
])("%j is refused", (declared, cause) => {
  expect(() => createHeader({ shape: [16, 16], ...declared })).toThrow(cause);
});

test.each([
  [{ stage: { x: 1e308, y: 0 } }, "stage.x"],
  [{ time: 5e-324 }, "its time"],
])("a frame with %j is refused", (reading, cause) => {
  const frame = { t: 0, points: { dtype: "uint8", shape: [1, 2], data: new Uint8Array(2) }, ...reading };
  expect(() => checkFrame(frame, createHeader({ dimensions: 2 }), undefined)).toThrow(cause);
});

test("a cell radius far beyond the frame finds nothing, and at once", () => {
  const header = createHeader({ shape: [16, 16], scale: [1e-12, 1e-12], settings: { cell_radius: 1e12 } });
  expect(segment({ t: 0, image: [AS.image([16, 16], CELL).image] }, header, {}).candidates.count).toBe(0);
});

test("infinite pixels leave a cell's intensity unknown", () => {
  const image = draw([16, 16], [{ ...CELL[0], value: Infinity }], Float32Array);
  const frame = { t: 0, image: [image], labels: [draw([16, 16], CELL)] };
  expect([...segment(frame, createHeader({ shape: [16, 16] }), {}).candidates.mean]).toEqual([Number.NaN]);
});

test.each([Infinity, 1e300])("a pixel of %d in one channel hides no cell", (value) => {
  const { data, shape } = AS.image([32, 32], CELL).image;
  const image = [Float64Array.from(data).fill(value, -1), Float64Array.from(data)].map((own) => ({
    data: own,
    shape,
  }));
  const { candidates, seen } = segment({ t: 0, image }, createHeader({ shape }), {});
  expect(candidates.likely.length).toBe(1);
  expect(seen.noise).toBeLessThan(10);
});
