import { expect, test } from "vitest";
import { gridOf } from "../../../../src/core/grid.js";
import { findObjects, paintObjects } from "../../../../src/segment/masks/objects.js";
import { whyNotLabels } from "../../../../src/segment/masks/raw.js";
import { micrographs } from "../../../support/fixtures/micrographs.js";

const SIDE = 120;
const GRID = gridOf({ shape: [SIDE, SIDE], dimensions: 2 });

/** An image whose value is a function of each pixel's row and column. */
const imageOf = (value, Type = Uint16Array) =>
  Type.from({ length: SIDE * SIDE }, (_, i) => value(Math.floor(i / SIDE), i % SIDE));
const cellAt = (y, x, pitch = 30) => 1 + (SIDE / pitch) * Math.floor(y / pitch) + Math.floor(x / pitch);
const depthAt = (y, x, pitch = 30) => Math.hypot((y % pitch) - pitch / 2, (x % pitch) - pitch / 2);
/** Sixteen discs, each painted with a function of its number. */
const discs = (value, ground = 0, Type?) =>
  imageOf((y, x) => (depthAt(y, x) <= 6 ? value(cellAt(y, x), y, x) : ground), Type);
const read = (labels, minArea?) => {
  const objects = findObjects(labels, GRID, minArea);
  return { kinds: objects.kinds, cells: objects.values.length, labels: paintObjects(objects, labels.length) };
};

test.each([
  ["labels", discs((cell) => 100 - cell), []],
  ["a binary mask of 255", discs(() => 255), ["binary"]],
  ["a binary mask of 1", discs(() => 1), ["binary"]],
  ["an inverted mask", discs(() => 0, 255), ["otherBackground", "binary"]],
  ["cells of 1 on a background of 2", discs(() => 1, 2), ["otherBackground", "binary"]],
  ["labels on a background of 1", discs((cell) => cell + 1, 1), ["otherBackground"]],
  ["labels from 0 on a background of 65535", discs((cell) => cell - 1, 65_535), ["otherBackground"]],
  ["two kinds of cells", discs((cell) => 1 + (cell % 2)), ["reused"]],
  ["labels that begin again", discs((cell) => 1 + (cell % 11)), ["reused"]],
  ["one label for two distant cells", discs((cell) => (cell === 16 ? 1 : cell)), ["reused"]],
  [
    "cells with their outlines as a class",
    imageOf((y, x) => (depthAt(y, x) <= 6 ? 1 : 2 * Number(depthAt(y, x) <= 8))),
    ["nested"],
  ],
  [
    "the same on a background of 3",
    imageOf((y, x) => (depthAt(y, x) <= 6 ? 1 : 3 - Number(depthAt(y, x) <= 8))),
    ["otherBackground", "nested"],
  ],
  [
    "an inverted mask with a border of zeros",
    imageOf((y, x) => (depthAt(y, x) <= 6 || Math.min(y, x) < 4 ? 0 : 255)),
    ["otherBackground", "binary"],
  ],
])("%s gives the same cells", (_, labels, kinds) => {
  expect(read(labels)).toEqual({ kinds, cells: 16, labels: discs((cell) => cell, 0, Uint32Array) });
  expect(whyNotLabels({ data: labels, shape: [SIDE, SIDE] })).toBeUndefined();
});

test("a label in two pieces stays one cell, also beside a far speck, and among labels that are used again", () => {
  const cut = (value) => discs((cell, _, x) => (cell === 7 && x % 30 === 15 ? 0 : value(cell)));
  const plain = cut((cell) => cell);
  plain[0] = 12;
  expect(read(plain)).toMatchObject({ kinds: [], cells: 16 });
  expect(read(cut((cell) => 1 + (cell % 11)))).toMatchObject({ kinds: ["reused"], cells: 16 });
  expect(read(cut((cell) => Number(cell === 7)))).toMatchObject({ kinds: [], cells: 1 });
});

test("a sheet of cells is read as labels, as a mask with lines between them, and as a mask of those lines", () => {
  const isLine = (y, x) => y % 30 === 0 || x % 30 === 0;
  expect(read(imageOf(cellAt))).toMatchObject({ kinds: [], cells: 16 });
  expect(read(imageOf((y, x) => (isLine(y, x) ? 0 : 255)))).toMatchObject({ kinds: ["binary"], cells: 16 });
  expect(read(imageOf((y, x) => (isLine(y, x) ? 255 : 0)))).toMatchObject({
    kinds: ["otherBackground", "binary"],
    cells: 16,
  });
  const fourColours = imageOf((y, x) => 1 + 2 * (Math.floor(y / 15) % 2) + (Math.floor(x / 15) % 2));
  expect(read(fourColours)).toMatchObject({ kinds: ["reused"], cells: 64 });
});

test("a diagonal line parts two cells of a binary mask, and a diagonal tail stays with its cell", () => {
  const mask = imageOf((y, x) => (y < 20 && x < 20 ? y !== x : y === x + 1 && y < 30) * 255, Uint8Array);
  expect(read(mask).cells).toBe(2);
});

test("one cell that nearly fills the frame is no background, and a frame of one value has no cells", () => {
  expect(read(imageOf((y, x) => Number(depthAt(y, x, SIDE) < 62)))).toMatchObject({ kinds: [], cells: 1 });
  expect(read(imageOf(() => 2)).cells).toBe(0);
});

test("a binary volume is split in three dimensions", () => {
  const plane = discs(() => 255);
  const volume = Uint16Array.from([plane, plane, plane.map(() => 0), plane].flatMap((one) => [...one]));
  expect(findObjects(volume, gridOf({ shape: [4, SIDE, SIDE], dimensions: 3 })).values).toHaveLength(32);
});

test("min_area drops small labels", () => {
  const labels = discs((cell) => cell).fill(99, 0, 5);
  expect([read(labels).cells, read(labels, 6).cells]).toEqual([17, 16]);
});

test("raw images, interpolated masks, probabilities and colours are no labels", () => {
  const why = (data, shape = [SIDE, SIDE]) => whyNotLabels({ data, shape });
  const [{ image }] = micrographs({ contrast: "relief", frames: 1 }).images;
  expect(why(Uint16Array.from(image.data), image.shape)).toMatch("--image");
  expect(why(imageOf((y, x) => 200 * Math.exp(-(depthAt(y, x) ** 2) / 40), Uint8Array))).toMatch("raw image");
  expect(why(imageOf((y, x) => 50 * cellAt(y, x) * Math.max(0, Math.min(1, 7 - depthAt(y, x)))))).toMatch(
    "interpolation",
  );
  expect(why(discs(() => 0.75, 0, Float32Array))).toMatch("--foreground");
  expect(why(new Uint8Array(3 * SIDE * SIDE), [SIDE, SIDE, 3])).toMatch("in colour");
  expect(why(imageOf((y, x) => (y % 3 || x % 3 ? 0 : y * SIDE + x)))).toBeUndefined();
});
