import { describe, expect, test } from "vitest";
import { pixelCount } from "../../../src/core/grid.js";
import { axesOf, boundsOf } from "../../../src/features/extent.js";
import { iouOf } from "../../../src/features/overlap.js";
import { perimeterOf } from "../../../src/features/perimeter.js";
import { surfaceOf } from "../../../src/features/surface.js";
import { Random } from "../../../src/simulate/random.js";
import { gridFor, runsWhere, shapesIn } from "../../support/fixtures/shapes.js";

describe("the perimeter with non-square pixels", () => {
  test("follows a rectangle's physical sides", () => {
    const grid = gridFor([20, 20], [3, 0.5]);
    const runs = runsWhere(grid, (_z, y, x) => y < 5 && x < 11);
    expect(perimeterOf(runs, grid)).toBeCloseTo(2 * (4 * 3 + 10 * 0.5), 10);
  });

  test.each([
    [1, 1, 0.05],
    [1, 2, 0.08],
    [2, 1, 0.08],
    [1, 3, 0.11],
  ])("at %d by %d is a circle's to within %d", (stepY, stepX, tolerance) => {
    const grid = gridFor([90, 90], [stepY, stepX]);
    const runs = runsWhere(grid, (_z, y, x) => Math.hypot(y * stepY - 44.3, x * stepX - 44.6) < 40);
    expect(Math.abs(perimeterOf(runs, grid) / (80 * Math.PI) - 1)).toBeLessThan(tolerance);
  });
});

function pixelsOf(runs, { height, width }, [dz, dy, dx] = [0, 0, 0]) {
  const pixels = [];
  for (let run = 0; run < runs.length; run += 2) {
    for (let pixel = runs[run]; pixel < runs[run] + runs[run + 1]; pixel++) {
      const row = Math.floor(pixel / width);
      pixels.push(`${Math.floor(row / height) + dz} ${(row % height) + dy} ${(pixel % width) + dx}`);
    }
  }
  return pixels;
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
      const moved = pixelsOf(a, grid, shift);
      const still = pixelsOf(b, grid);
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
    const whole = runsWhere(grid, (_z, y, x) => Math.hypot(y - 5, x - 7) < 5);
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
