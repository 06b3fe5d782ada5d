import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { gridOf, pixelCount } from "../src/core/grid.js";
import { axesOf, boundsOf } from "../src/features/extent.js";
import { iouOf } from "../src/features/overlap.js";
import { perimeterOf } from "../src/features/perimeter.js";
import { surfaceOf } from "../src/features/surface.js";
import { Random } from "../src/simulate/random.js";
import { lacking, PYTHON, python, temporaryFolder } from "./support/tools.js";

const gridFor = (shape, scale = shape.map(() => 1)) => gridOf({ shape, scale, dimensions: shape.length });

function draw(grid, covers) {
  const runs = [];
  for (let z = 0, pixel = 0; z < grid.depth; z++) {
    for (let y = 0; y < grid.height; y++) {
      for (let x = 0; x < grid.width; x++, pixel++) {
        if (!covers(z, y, x)) continue;
        if (x > 0 && runs.at(-2) + runs.at(-1) === pixel) runs[runs.length - 1]++;
        else runs.push(pixel, 1);
      }
    }
  }
  return Uint32Array.from(runs);
}

/** Tiny objects, a full frame, and tilted ellipses that are plain, ragged or hollow and often cut by the edge. */
function shapesIn(grid, count) {
  const random = new Random(pixelCount(grid));
  const { depth, height, width } = grid;
  const shapes = [
    () => true,
    (z, y, x) => z === 0 && y === 0 && x === 0,
    (z, y, x) => z === depth - 1 && y === height - 1 && x >= width - 2,
    (z, y, x) => z === 0 && y < 2 && x === 3,
    (z, y, x) => z === 0 && y < 2 && x < 2,
    (z, y, x) => z === Math.min(y, depth - 1) && y === x,
    (_z, _y, x) => x === 0 || x === width - 1,
    (_z, y) => y === 0 || y === height - 1,
    (z, y, x) => Math.hypot(z - (depth >> 1), y - 10, x - 10) < 7,
  ];
  for (let index = 0; index < count; index++) {
    const centre = [depth, height, width].map((side) => random.uniform(0, side - 1));
    const [deep, long, short] = [random.uniform(1, 4), random.uniform(4, 12), random.uniform(2, 7)];
    const angle = random.uniform(0, Math.PI);
    const lean = random.normal();
    shapes.push((z, y, x) => {
      const [dz, dy, dx] = [z - centre[0], y - centre[1], x - centre[2]];
      const along = dy * Math.sin(angle) + dx * Math.cos(angle) + lean * dz;
      const across = dy * Math.cos(angle) - dx * Math.sin(angle);
      const reach = Math.hypot(dz / deep, along / long, across / short);
      return [reach < 1, reach < random.uniform(0.6, 1.4), reach < 1 && reach > 0.5][index % 3];
    });
    const density = random.uniform(0.1, 0.95);
    if (index % 5 === 0) shapes.push(() => random.uniform() < density);
  }
  return shapes.map((covers) => draw(grid, covers)).filter((runs) => runs.length > 0);
}

function casesIn(shape, scale, count) {
  const grid = gridFor(shape, scale);
  return shapesIn(grid, count).map((runs) => ({ shape, scale, grid, runs }));
}

function everyCube(scale) {
  const shape = [2, 2, 2];
  const grid = gridFor(shape, scale);
  return Array.from({ length: 255 }, (_, index) => {
    const runs = draw(grid, (z, y, x) => ((index + 1) >> (4 * z + 2 * y + x)) & 1);
    return { shape, scale, grid, runs };
  });
}

function scikitImage(cases) {
  const path = join(temporaryFolder(), "masks.json");
  const masks = cases.map(({ shape, scale, runs }) => [shape, scale, [...runs]]);
  writeFileSync(path, JSON.stringify(masks));
  return python(
    `import numpy as np
from skimage.measure import marching_cubes, mesh_surface_area, regionprops
found = []
for shape, scale, runs in json.load(open(args[0])):
    mask = np.zeros(shape, np.uint8)
    for start, length in zip(runs[::2], runs[1::2]):
        mask.flat[start:start + length] = 1
    [region] = regionprops(mask, spacing=scale)
    row = {"bbox": region.bbox, "major": region.axis_major_length, "minor": region.axis_minor_length}
    if mask.ndim == 3:
        row["surface"] = mesh_surface_area(*marching_cubes(np.pad(mask, 1), 0.5, spacing=scale)[:2])
        row["middle"] = max(0, 10 * np.dot(region.inertia_tensor_eigvals, [1, -1, 1])) ** 0.5
    elif scale[0] == scale[1]:
        row["perimeter"] = region.perimeter
    found.append(row)
print(json.dumps(found, default=float))`,
    path,
  );
}

test.skipIf(lacking("Python", PYTHON))("bounds, axes, perimeter and surface are scikit-image's", async () => {
  const cases = [
    ...casesIn([30, 37], [1, 1], 60),
    ...casesIn([41, 26], [0.65, 0.65], 30),
    ...casesIn([24, 31], [2, 0.5], 15),
    ...casesIn([9, 20, 23], [5, 1, 1], 20),
    ...casesIn([14, 19, 18], [1, 1, 1], 10),
    ...casesIn([6, 18, 21], [2, 0.3, 0.7], 10),
    ...everyCube([5, 1.7, 1]),
  ];
  const expected = await scikitImage(cases);
  const errors = { squaredAxes: [], perimeter: [], surface: [] };
  for (const [index, { grid, runs }] of cases.entries()) {
    const { bbox, major, middle, minor, perimeter, surface } = expected[index];
    const { min, max } = boundsOf(runs, grid);
    expect([...min.slice(-grid.dimensions), ...max.slice(-grid.dimensions)]).toEqual(bbox);
    const axes = axesOf(runs, grid);
    expect(axes).toHaveLength(grid.dimensions);
    // Squared, since the root magnifies rounding in an axis of length 0.
    for (const [axis, length] of (grid.dimensions === 2
      ? [major, minor]
      : [major, middle, minor]
    ).entries()) {
      errors.squaredAxes.push(Math.abs(axes[axis] ** 2 - length ** 2) / (1 + major ** 2));
    }
    if (perimeter !== undefined)
      errors.perimeter.push(Math.abs(perimeterOf(runs, grid) - perimeter) / (1 + perimeter));
    if (surface !== undefined) errors.surface.push(Math.abs(surfaceOf(runs, grid) / surface - 1));
  }
  // scikit-image keeps a mesh's vertices in single precision.
  const tolerances = { squaredAxes: 1e-11, perimeter: 1e-13, surface: 1e-6 };
  for (const [name, found] of Object.entries(errors)) {
    expect(found.length, name).toBeGreaterThan(100);
    expect(Math.max(...found), name).toBeLessThan(tolerances[name]);
  }
});

describe("the perimeter with non-square pixels", () => {
  test("follows a rectangle's physical sides", () => {
    const grid = gridFor([20, 20], [3, 0.5]);
    const runs = draw(grid, (_z, y, x) => y < 5 && x < 11);
    expect(perimeterOf(runs, grid)).toBeCloseTo(2 * (4 * 3 + 10 * 0.5), 10);
  });

  test.each([
    [1, 1, 0.05],
    [1, 2, 0.08],
    [2, 1, 0.08],
    [1, 3, 0.11],
  ])("at %d by %d is a circle's to within %d", (stepY, stepX, tolerance) => {
    const grid = gridFor([90, 90], [stepY, stepX]);
    const runs = draw(grid, (_z, y, x) => Math.hypot(y * stepY - 44.3, x * stepX - 44.6) < 40);
    expect(Math.abs(perimeterOf(runs, grid) / (80 * Math.PI) - 1)).toBeLessThan(tolerance);
  });
});

function placesOf(runs, { height, width }, [dz, dy, dx] = [0, 0, 0]) {
  const places = [];
  for (let run = 0; run < runs.length; run += 2) {
    for (let pixel = runs[run]; pixel < runs[run] + runs[run + 1]; pixel++) {
      const row = Math.floor(pixel / width);
      places.push(`${Math.floor(row / height) + dz} ${(row % height) + dy} ${(pixel % width) + dx}`);
    }
  }
  return places;
}

test.each([[[16, 19]], [[4, 11, 13]]])("IoU counts pixels, also those moved out of a %j frame", (shape) => {
  const grid = gridFor(shape);
  const random = new Random(3);
  const shapes = shapesIn(grid, 12);
  for (const a of shapes) {
    expect(iouOf(a, a, [0, 0, 0], grid)).toBe(1);
    for (const b of shapes) {
      const shift = [grid.depth, grid.height, grid.width].map((side) =>
        Math.round(0.4 * side * random.normal()),
      );
      const moved = placesOf(a, grid, shift);
      const still = placesOf(b, grid);
      const union = new Set([...moved, ...still]).size;
      expect(iouOf(a, b, shift, grid)).toBe((moved.length + still.length - union) / union);
    }
  }
});

test("runs that touch measure as one", () => {
  for (const [shape, outlineOf] of [
    [[12, 15], perimeterOf],
    [[4, 12, 15], surfaceOf],
  ]) {
    const grid = gridFor(shape);
    const whole = draw(grid, (_z, y, x) => Math.hypot(y - 5, x - 7) < 5);
    const split = Uint32Array.from(
      [...whole].flatMap((start, at) => (at % 2 ? [] : [start, 1, start + 1, whole[at + 1] - 1])),
    );
    expect(outlineOf(split, grid)).toBe(outlineOf(whole, grid));
  }
});

test("an empty mask measures zero", () => {
  const empty = new Uint32Array();
  const [plane, volume] = [gridFor([4, 4]), gridFor([4, 4, 4])];
  expect(boundsOf(empty, plane)).toEqual({ min: [0, 0, 0], max: [0, 0, 0] });
  expect(axesOf(empty, volume)).toEqual([0, 0, 0]);
  expect(perimeterOf(empty, plane)).toBe(0);
  expect(surfaceOf(empty, volume)).toBe(0);
  expect(iouOf(empty, empty, [0, 0, 0], plane)).toBe(0);
});

test("specks in opposite corners of a huge frame need no box around them", () => {
  const volume = gridFor([500, 2048, 2048]);
  const specks = Uint32Array.of(0, 1, pixelCount(volume) - 1, 1);
  expect(surfaceOf(specks, volume)).toBeCloseTo(2 * Math.sqrt(3), 12);
  expect(boundsOf(specks, volume)).toEqual({ min: [0, 0, 0], max: [500, 2048, 2048] });
  expect(axesOf(specks, volume)[0]).toBeCloseTo(Math.sqrt(5) * Math.hypot(499, 2047, 2047), 6);
  expect(iouOf(specks, specks, [499, 2047, 2047], volume)).toBe(1 / 3);

  const plane = gridFor([65000, 65000]);
  const last = pixelCount(plane) - 2;
  expect(perimeterOf(Uint32Array.of(0, 2, 65000, 2, last - 65000, 2, last, 2), plane)).toBe(8);
});

test("masks that fill a large frame outgrow the reused buffers", () => {
  const filling = ({ depth, height, width }) =>
    Uint32Array.from({ length: 2 * depth * height }, (_, at) => (at % 2 ? width : (at / 2) * width));
  const plane = gridFor([2048, 2048]);
  expect(perimeterOf(filling(plane), plane)).toBe(4 * 2047);
  const volume = gridFor([64, 512, 512]);
  const faces = 2 * (511 * 511 + 2 * 63 * 511);
  const bevels = 4 * (63 + 511 + 511) * Math.SQRT1_2;
  expect(surfaceOf(filling(volume), volume)).toBeCloseTo(faces + bevels + Math.sqrt(3), 5);
});
