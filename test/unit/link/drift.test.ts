import { describe, expect, test } from "vitest";
import { gridOf } from "../../../src/core/grid.js";
import { commonStep, findJump, matchMutually, usualSpacing } from "../../../src/link/drift.js";
import { describePoints } from "../../../src/segment/candidates/points.js";
import { Random } from "../../../src/simulate/random.js";

const SIDE = 400;
const TOLERANCE = 2;
const STILL = [0, 0, 0];
const grid = gridOf({ shape: [SIDE, SIDE], dimensions: 2 });

/** One cell at each `[y, x]`. */
function sampleOf(points, area = 1) {
  const candidates = describePoints(Float64Array.from(points.flat()), 2, [], grid);
  candidates.area.fill(area);
  return { candidates, cells: candidates.likely };
}

function scatter(count, seed = 1) {
  const random = new Random(seed);
  return Array.from({ length: count }, () => [random.uniform(0, SIDE), random.uniform(0, SIDE)]);
}

/** The points that are still in view after a shift and a random step of their own. */
function moved(points, [, dy, dx], step = 0.3) {
  const random = new Random(7);
  return points
    .map(([y, x]) => [y + dy + step * random.normal(), x + dx + step * random.normal()])
    .filter((point) => point.every((at) => at >= 0 && at < SIDE));
}

function jumpBetween(before, after, reported = STILL) {
  return findJump(sampleOf(before), sampleOf(after), grid, reported, TOLERANCE);
}

function distance(a, b) {
  return Math.hypot(...a.map((at, axis) => at - b[axis]));
}

describe("findJump", () => {
  const cells = scatter(40);
  const shift = [0, 35, -50];

  test("finds no jump when the cells only wander", () => {
    expect(jumpBetween(cells, moved(cells, STILL, 1))).toEqual(STILL);
  });

  test("accepts a reported move that the cells confirm", () => {
    expect(jumpBetween(cells, moved(cells, shift), shift)).toEqual(shift);
  });

  test("ignores a reported move that did not happen", () => {
    expect(jumpBetween(cells, moved(cells, STILL), shift)).toEqual(STILL);
  });

  test("reverses the move of a stage whose axes point the other way", () => {
    expect(distance(jumpBetween(cells, moved(cells, shift), [0, -35, 50]), shift)).toBe(0);
  });

  test.each([5, 40, 300])("finds an unreported jump of %i cells", (count) => {
    const before = scatter(count);
    expect(distance(jumpBetween(before, moved(before, shift)), shift)).toBeLessThan(1);
  });

  test("does not take the move of a single cell for a jump", () => {
    expect(jumpBetween([[100, 100]], [[150, 170]])).toEqual(STILL);
  });

  test("finds no jump between unrelated frames", () => {
    expect(jumpBetween(cells, scatter(40, 2))).toEqual(STILL);
  });

  test("does not pair cells of very different areas", () => {
    const after = sampleOf(moved(cells, shift), 200);
    expect(findJump(sampleOf(cells, 100), after, grid, STILL, TOLERANCE)).toEqual(STILL);
  });

  test("trusts the stage when a frame is empty", () => {
    expect(jumpBetween(cells, [], shift)).toEqual(shift);
    expect(jumpBetween([], cells, shift)).toEqual(shift);
  });
});

describe("matchMutually", () => {
  const alongX = (...xs) => sampleOf(xs.map((x) => [10, x]));

  test("gives each match its step without the shift", () => {
    expect(matchMutually(alongX(10, 50), alongX(148, 111), [0, 0, 100], 5)).toEqual([
      { source: 0, target: 1, step: [0, 0, 1] },
      { source: 1, target: 0, step: [0, 0, -2] },
    ]);
  });

  test("matches only the nearer of two cells that have the same nearest target", () => {
    expect(matchMutually(alongX(10, 14), alongX(13), STILL, 5)).toEqual([
      { source: 1, target: 0, step: [0, 0, -1] },
    ]);
  });

  test("matches nothing beyond its reach", () => {
    expect(matchMutually(alongX(10), alongX(16), STILL, 5)).toEqual([]);
  });
});

describe("commonStep", () => {
  const stepOf = (steps) => commonStep(steps.map((step, cell) => ({ source: cell, target: cell, step })));

  test("finds drift only on the axis where it exceeds the scatter", () => {
    const random = new Random(1);
    const [z, y, x] = stepOf(Array.from({ length: 100 }, () => [0, 2 + random.normal(), random.normal()]));
    expect(Math.abs(y - 2)).toBeLessThan(0.4);
    expect([z, x]).toEqual([0, 0]);
  });

  test("needs eight cells", () => {
    expect(stepOf(new Array(7).fill([1, 2, 3]))).toEqual(STILL);
    expect(stepOf(new Array(8).fill([1, 2, 3]))).toEqual([1, 2, 3]);
  });

  test("is not moved by a few wrong matches", () => {
    expect(stepOf([...new Array(9).fill([0, 1, 0]), [0, 90, 90], [0, 80, 70]])).toEqual([0, 1, 0]);
  });
});

describe("usualSpacing", () => {
  test("is the median distance to the nearest neighbour", () => {
    expect(usualSpacing(sampleOf([0, 12, 24, 36, 300].map((x) => [5, x])))).toBe(12);
  });

  test("is NaN for fewer than two cells", () => {
    expect(usualSpacing(sampleOf([]))).toBeNaN();
    expect(usualSpacing(sampleOf([[5, 5]]))).toBeNaN();
  });
});
