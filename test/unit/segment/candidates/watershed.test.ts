import fc from "fast-check";
import { expect, test } from "vitest";
import { gridOf } from "../../../../src/core/grid.js";
import { runsAbove } from "../../../../src/segment/candidates/runs.js";
import { blankContours, FrontierSet, watershed } from "../../../../src/segment/candidates/watershed.js";

/** A background pixel. */
const _ = Infinity;

/** Runs the watershed on heights in raster order. `labels` holds each pixel's basin, or −1. */
function flood(heights, shape = [1, heights.length], scale = undefined) {
  const grid = gridOf({ shape, scale, dimensions: shape.length });
  const foreground = runsAbove(Uint8Array.from(heights, Number.isFinite), 0, grid.width);
  const contours = blankContours(grid);
  contours.set(heights);
  const basins = watershed(foreground, contours, grid);
  const labels = heights.map(() => -1);
  const { start, length, atom } = basins.runs;
  for (let run = 0; run < start.length; run++) labels.fill(atom[run], start[run], start[run] + length[run]);
  return { ...basins, labels };
}

test("two valleys are two basins, which meet at the ridge", () => {
  expect(flood([3, 1, 2, 5, 4, 0, 2])).toMatchObject({
    labels: [0, 0, 0, 0, 1, 1, 1],
    area: [4, 3],
    floor: [1, 0],
    frontiers: [{ a: 0, b: 1, pass: 5, atPass: 5, sum: 5, length: 1 }],
  });
});

test("a frontier has its lowest point as its pass, and sums its heights", () => {
  const rows = [
    [1, 7, 2],
    [1, 4, 2],
    [1, 9, 2],
  ];
  expect(flood(rows.flat(), [3, 3]).frontiers).toEqual([
    { a: 0, b: 1, pass: 4, atPass: 4, sum: 20, length: 3 },
  ]);
});

test("a flat minimum is one basin", () => {
  expect(flood(new Array(24).fill(2), [2, 3, 4])).toMatchObject({ area: [24], floor: [2], frontiers: [] });
});

test("a flat ridge is shared between its two sides", () => {
  expect(flood([0, 5, 5, 5, 5, 5, 5, 1]).labels).toEqual([0, 0, 0, 0, 1, 1, 1, 1]);
});

test("a flat step in a slope is not a basin", () => {
  expect(flood([9, 5, 5, 5, 5, 1]).area).toEqual([6]);
});

test("regions that touch only diagonally, or across a row's end, have no frontier", () => {
  const rows = [
    [_, _, 1],
    [1, _, _],
    [_, 1, _],
  ];
  expect(flood(rows.flat(), [3, 3])).toMatchObject({ area: [1, 1, 1], frontiers: [] });
});

test("a frame without foreground has no basins", () => {
  expect(flood([_, _, _])).toMatchObject({ labels: [-1, -1, -1], area: [], floor: [], frontiers: [] });
});

test("the steepest descent is measured in physical units", () => {
  // The first pixel drops by 2 along x, and by 4 along the other axis.
  const heights = [5, 3, 1, _];
  expect(flood(heights, [2, 2], [1, 1]).labels).toEqual([1, 0, 1, -1]);
  expect(flood(heights, [2, 2], [3, 1]).labels).toEqual([0, 0, 1, -1]);
  expect(flood(heights, [2, 1, 2], [1, 1, 1]).labels).toEqual([1, 0, 1, -1]);
  expect(flood(heights, [2, 1, 2], [3, 1, 1]).labels).toEqual([0, 0, 1, -1]);
});

test("a FrontierSet merges the pieces between two regions, in either order", () => {
  const frontiers = new FrontierSet(3);
  frontiers.add(0, 2, 5, 0.5, 5, 1);
  frontiers.add(0, 1, 9, 0.9, 9, 1);
  frontiers.add(2, 0, 3, 0.7, 7, 2);
  expect(frontiers.all).toEqual([
    { a: 0, b: 2, pass: 3, atPass: 0.7, sum: 12, length: 3 },
    { a: 0, b: 1, pass: 9, atPass: 0.9, sum: 9, length: 1 },
  ]);
});

function neighboursOf(pixel, shape) {
  const strides = [shape[1] * shape[2], shape[2], 1];
  return strides.flatMap((stride, axis) => {
    const at = Math.floor(pixel / stride) % shape[axis];
    return [...(at > 0 ? [pixel - stride] : []), ...(at < shape[axis] - 1 ? [pixel + stride] : [])];
  });
}

/** The pixels that can be reached from `first` by the steps that `allowed` accepts. */
function reachable(first, shape, allowed) {
  const reached = new Set([first]);
  for (const pixel of reached) {
    for (const next of neighboursOf(pixel, shape)) if (allowed(pixel, next)) reached.add(next);
  }
  return [...reached].sort((a, b) => a - b);
}

/** The first pixel of each flat area that has no lower neighbour. */
function minimaOf(heights, shape) {
  return [...heights.keys()].filter((pixel) => {
    const notHigher = reachable(pixel, shape, (from, to) => heights[to] <= heights[from]);
    return (
      heights[pixel] !== _ &&
      notHigher[0] === pixel &&
      notHigher.every((at) => heights[at] === heights[pixel])
    );
  });
}

test("in any volume, each minimum has one basin that drains to it, and the frontiers are complete", () => {
  const side = (max) => fc.integer({ min: 1, max });
  const volumes = fc.tuple(side(3), side(5), side(6)).chain((shape) => {
    const size = shape[0] * shape[1] * shape[2];
    const heights = fc.array(fc.constantFrom(0, 1, 2, 3, _), { minLength: size, maxLength: size });
    return fc.tuple(heights, fc.constant(shape));
  });
  const property = fc.property(volumes, ([heights, shape]) => {
    const { labels, area, floor, frontiers } = flood(heights, shape);
    const pixels = [...heights.keys()];
    expect(labels.map((label) => label >= 0)).toEqual(heights.map(Number.isFinite));

    const minima = minimaOf(heights, shape);
    expect(floor).toEqual(minima.map((pixel) => heights[pixel]));
    for (const [basin, minimum] of minima.entries()) {
      const uphill = reachable(
        minimum,
        shape,
        (from, to) => labels[to] === basin && heights[to] >= heights[from],
      );
      expect(pixels.filter((pixel) => labels[pixel] === basin)).toEqual(uphill);
      expect(area[basin]).toBe(uphill.length);
    }

    const crossings = {};
    for (const pixel of pixels.filter((at) => labels[at] >= 0)) {
      for (const other of neighboursOf(pixel, shape).filter((at) => labels[at] > labels[pixel])) {
        const key = `${labels[pixel]} ${labels[other]}`;
        crossings[key] = [...(crossings[key] ?? []), Math.max(heights[pixel], heights[other])];
      }
    }
    expect(frontiers.map(({ a, b }) => `${a} ${b}`).sort()).toEqual(Object.keys(crossings).sort());
    for (const { a, b, pass, sum, length } of frontiers) {
      const values = crossings[`${a} ${b}`];
      expect([pass, sum, length]).toEqual([
        Math.min(...values),
        values.reduce((x, y) => x + y),
        values.length,
      ]);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});
