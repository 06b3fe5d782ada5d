import { type Grid, pixelSize, type Vector } from "../core/grid.js";
import { clamp, median } from "../core/numeric.js";
import type { Settings } from "../core/settings.js";
import { commonStep, findJump, matchMutually, type Sample, usualSpacing } from "./drift.js";

/** A running estimate, with the number of cells behind it. */
interface Estimate {
  value: number;
  weight: number;
}

/** How the stream's cells change from frame to frame, as learned so far. Lengths are physical. */
export interface Motion {
  radius: Estimate;
  /** The usual error of a predicted position, one frame ahead. */
  step: Estimate;
  /** The share of its velocity that a cell keeps. */
  persistence: Estimate;
  /** The usual change in the logarithm of area, and of brightness. */
  areaChange: Estimate;
  brightnessChange: Estimate;
  /** The usual change in each channel's mean or point feature. */
  featureChange: Estimate[];
  /** The usual difference in `t`. */
  interval: Estimate;
}

export const UNKNOWN_MOTION: Motion = {
  radius: { value: 0, weight: 0 },
  step: { value: 0, weight: 0 },
  persistence: { value: 0, weight: 10 },
  areaChange: { value: 0.1, weight: 3 },
  brightnessChange: { value: 0.1, weight: 3 },
  featureChange: [],
  interval: { value: 1, weight: 0 },
};

/** The weight that old evidence keeps from one frame to the next. */
const MEMORY = 0.85;

function learn(estimate: Estimate, value: number, weight: number): Estimate {
  if (!(weight > 0 && Number.isFinite(value))) return estimate;
  const total = MEMORY * estimate.weight + weight;
  return { value: estimate.value + ((value - estimate.value) * weight) / total, weight: total };
}

/** The lengths that link costs are measured in. */
export interface Scales {
  radius: number;
  step: number;
  /** The error of a predicted position that costs next to nothing. */
  tolerance: number;
  /** How far from a cell's predicted position its successors are looked for. */
  reach: number;
}

export function scalesOf(motion: Motion, settings: Settings, grid: Grid): Scales {
  const radius = settings.cell_radius ?? Math.max(motion.radius.value, 3 * pixelSize(grid));
  const step = settings.step ?? (motion.step.weight ? motion.step.value : 0.3 * radius);
  const tolerance = Math.hypot(1.5 * step, 0.3 * radius);
  return { radius, step, tolerance, reach: settings.max_distance ?? Math.max(3.5 * radius, 8 * step) };
}

export function learnSize(motion: Motion, sample: Sample): Motion {
  // Points have no size; their spacing sets the scale instead.
  const radius = sample.candidates.points ? usualSpacing(sample) / 4 : sample.candidates.radius;
  return { ...motion, radius: learn(motion.radius, radius, sample.cells.length) };
}

/** Compares a new frame with the one before: how far the sample shifted, and what that teaches about the cells. */
export function learnMotion(
  motion: Motion,
  before: Sample & { velocity: Float64Array },
  after: Sample,
  context: { grid: Grid; settings: Settings; reported: Vector; interval: number },
): { motion: Motion; shift: Vector } {
  const { grid, settings, reported, interval } = context;
  const { tolerance, reach } = scalesOf(motion, settings, grid);
  const jump = findJump(before, after, grid, reported, tolerance);
  const fastest =
    motion.step.weight || before.cells.length < 3 ? reach : Math.max(reach, usualSpacing(before) / 3);
  const matches = matchMutually(before, after, jump, fastest);
  const drift = commonStep(matches);
  const usualInterval = motion.interval.weight ? motion.interval.value : interval;
  const elapsed = interval / usualInterval;

  const errors: number[] = [];
  let [along, speeds, moving] = [0, 0, 0];
  for (const { source, step } of matches) {
    let [error, product, speed, length] = [0, 0, 0, 0];
    for (let axis = 0; axis < 3; axis++) {
      const own = step[axis] - drift[axis];
      const expected = before.velocity[3 * source + axis] * interval;
      error += (own - motion.persistence.value * expected) ** 2;
      product += own * expected;
      speed += expected ** 2;
      length += own ** 2;
    }
    errors.push(Math.sqrt(error / elapsed));
    if (speed === 0) continue;
    // One wrong match or one leap must not outweigh the rest.
    const weight = 1 / (tolerance ** 2 + speed + length);
    along += weight * product;
    speeds += weight * speed;
    moving++;
  }

  const [from, to] = [before.candidates, after.candidates];
  const change = (values: (candidates: Sample["candidates"], cell: number) => number): number =>
    median(
      matches
        .map(({ source, target }) => Math.abs(values(to, target) - values(from, source)))
        .filter(Number.isFinite),
    );
  const channels = to.background.length;
  return {
    shift: jump.map((length, axis) => length + drift[axis]) as Vector,
    motion: {
      radius: motion.radius,
      step: learn(motion.step, median(errors), matches.length),
      persistence: learn(motion.persistence, clamp(along / speeds, 0, 1), moving),
      areaChange: learn(
        motion.areaChange,
        change(({ area }, i) => Math.log(area[i])),
        matches.length,
      ),
      brightnessChange: learn(
        motion.brightnessChange,
        change(({ brightness }, i) => Math.log(brightness[i])),
        matches.length,
      ),
      featureChange: to.background.map((_, channel) =>
        learn(
          motion.featureChange[channel] ?? { value: 0, weight: 0 },
          change(({ mean }, i) => mean[channels * i + channel]),
          matches.length,
        ),
      ),
      interval: learn(motion.interval, clamp(interval, usualInterval / 2, 2 * usualInterval), 1),
    },
  };
}
