import { describe, expect, test } from "vitest";
import { gridOf } from "../../../src/core/grid.js";
import { resolveSettings } from "../../../src/core/settings.js";
import { learnMotion, learnSize, scalesOf, UNKNOWN_MOTION } from "../../../src/link/motion.js";
import { describePoints } from "../../../src/segment/candidates/points.js";
import { Random } from "../../../src/simulate/random.js";

const grid = gridOf({ dimensions: 2 });
const settings = resolveSettings();
const SPACING = 40;
/** 100 cells on a square lattice, as `[y, x]`. */
const CELLS = Array.from({ length: 100 }, (_, i) => [SPACING * Math.floor(i / 10), SPACING * (i % 10)]);
const SIZED = { ...UNKNOWN_MOTION, radius: { value: 10, weight: 100 } };

function sampleOf(points, { area = 100, brightness = 50, feature = 0 } = {}) {
  const candidates = describePoints(Float64Array.from(points.flat()), 2, [points.map(() => feature)], grid);
  candidates.area.fill(area);
  candidates.brightness.fill(brightness);
  return { candidates, cells: candidates.likely };
}

/** One `[y, x]` step per cell, all of the same length. They come in opposite pairs, so they add up to no drift. */
function stepsOf(length) {
  const random = new Random(1);
  const angles = Array.from({ length: CELLS.length / 2 }, () => random.uniform(0, Math.PI));
  return angles
    .flatMap((angle) => [angle, angle + Math.PI])
    .map((angle) => [length * Math.sin(angle), length * Math.cos(angle)]);
}

/** Learns from one pair of frames, in which each cell takes its step. */
function observe(
  motion,
  steps,
  { velocities = stepsOf(0), interval = 1, reported = [0, 0, 0], ...measures } = {},
) {
  const before = {
    ...sampleOf(CELLS),
    velocity: Float64Array.from(velocities.flatMap(([y, x]) => [0, y, x])),
  };
  const points = steps.map(([dy, dx], i) => [CELLS[i][0] + dy, CELLS[i][1] + dx]);
  return learnMotion(motion, before, sampleOf(points, measures), { grid, settings, reported, interval });
}

describe("scalesOf", () => {
  test("assumes a radius of three pixels before any cell is seen", () => {
    expect(scalesOf(UNKNOWN_MOTION, settings, grid).radius).toBe(3);
    expect(scalesOf(UNKNOWN_MOTION, settings, gridOf({ dimensions: 2, scale: [0.5, 0.5] })).radius).toBe(1.5);
  });

  test("reaches 3.5 radii for slow cells, and 8 steps for fast ones", () => {
    const slow = scalesOf({ ...SIZED, step: { value: 1, weight: 1 } }, settings, grid);
    const fast = scalesOf({ ...SIZED, step: { value: 20, weight: 1 } }, settings, grid);
    expect(slow.reach).toBe(35);
    expect(fast.reach).toBe(160);
    expect(fast.tolerance).toBeGreaterThan(slow.tolerance);
  });

  test("lets the settings override what was learned", () => {
    const motion = { ...SIZED, step: { value: 1, weight: 1 } };
    const given = resolveSettings({ cell_radius: 4, step: 2, max_distance: 9 });
    expect(scalesOf(motion, given, grid)).toMatchObject({ radius: 4, step: 2, reach: 9 });
  });
});

describe("learnSize", () => {
  test("takes a quarter of their spacing as the radius of points", () => {
    expect(learnSize(UNKNOWN_MOTION, sampleOf(CELLS)).radius).toEqual({ value: SPACING / 4, weight: 100 });
  });

  test("follows a change of radius gradually", () => {
    const sample = sampleOf(CELLS);
    Object.assign(sample.candidates, { points: false, radius: 20 });
    let motion = learnSize(SIZED, sample);
    expect(motion.radius.value).toBeGreaterThan(15);
    expect(motion.radius.value).toBeLessThan(16);
    for (let frame = 0; frame < 40; frame++) motion = learnSize(motion, sample);
    expect(motion.radius.value).toBeCloseTo(20, 1);
  });

  test("learns nothing from an empty frame", () => {
    expect(learnSize(SIZED, sampleOf([]))).toEqual(SIZED);
  });
});

describe("learnMotion", () => {
  test("learns the step of cells that wander, and finds no shift", () => {
    const { motion, shift } = observe(SIZED, stepsOf(2));
    expect(motion.step.value).toBeCloseTo(2);
    expect(motion.step.weight).toBe(CELLS.length);
    expect(shift).toEqual([0, 0, 0]);
  });

  test("adds drift to the stage's move, and counts neither as the cells' step", () => {
    const steps = stepsOf(0.5).map(([y, x]) => [y + 3, x + 15]);
    const { motion, shift } = observe(SIZED, steps, { reported: [0, 0, 15] });
    expect(Math.abs(shift[1] - 3)).toBeLessThan(0.2);
    expect(shift[2]).toBe(15);
    expect(motion.step.value).toBeCloseTo(0.5, 1);
  });

  test.each([
    ["keep their velocity", 1, 1],
    ["keep half of it", 0.5, 0.5],
    ["turn back", -1, 0],
    ["speed up", 2, 1],
  ])("learns the persistence of cells that %s", (_, factor, persistence) => {
    const velocities = stepsOf(2);
    let motion = SIZED;
    for (let frame = 0; frame < 10; frame++)
      motion = observe(motion, stepsOf(2 * factor), { velocities }).motion;
    expect(motion.persistence.value).toBeCloseTo(persistence, 1);
  });

  test("measures the step from the predicted position", () => {
    const persistent = { ...SIZED, persistence: { value: 1, weight: 100 } };
    expect(observe(persistent, stepsOf(2), { velocities: stepsOf(2) }).motion.step.value).toBeCloseTo(0);
  });

  test("scales a step by the square root of a longer interval, which changes the usual interval little", () => {
    const regular = { ...SIZED, interval: { value: 1, weight: 6 } };
    const { motion } = observe(regular, stepsOf(3), { interval: 9 });
    expect(motion.step.value).toBeCloseTo(1);
    expect(motion.interval.value).toBeGreaterThan(1);
    expect(motion.interval.value).toBeLessThan(1.2);
  });

  test("learns the usual change in area, brightness and features", () => {
    const { motion } = observe(SIZED, stepsOf(1), { area: 150, brightness: 25, feature: 7 });
    expect(motion.areaChange.value).toBeCloseTo(Math.log(1.5), 1);
    expect(motion.brightnessChange.value).toBeCloseTo(Math.log(2), 1);
    expect(motion.featureChange).toEqual([{ value: 7, weight: CELLS.length }]);
  });

  test("keeps its estimates when the brightness is unknown, or the new frame is empty", () => {
    const { motion } = observe(SIZED, stepsOf(1), { brightness: Number.NaN });
    expect(motion.brightnessChange).toEqual(SIZED.brightnessChange);
    expect(observe(motion, []).motion).toEqual({ ...motion, interval: expect.anything() });
  });
});
