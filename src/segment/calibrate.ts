import { type Grid, pixelSize } from "../core/grid.js";
import type { Settings } from "../core/settings.js";
import type { Appearance } from "./appearance.js";
import type { Candidates } from "./candidates/candidates.js";

interface Round {
  candidates: Candidates;
  frameCalibration: Appearance;
}

const MAX_ROUNDS = 6;
const SETTLED = 0.08;
const RAGGED = 0.02;
/** In pixels. */
const SMALL_GUESS = 5;

/**
 * Yields what to segment a frame with, is given the result, and returns the one that stands. That takes one round once
 * the cells' size is known; until then, the size is found by trying until it settles.
 */
export function* calibrate<Result extends Round>(
  grid: Grid,
  settings: Settings,
  calibration: Appearance,
): Generator<Appearance, Result, Result> {
  const appearance = {
    radius: settings.cell_radius ?? calibration.radius,
    polarity: settings.polarity ?? calibration.polarity,
  };
  const first = yield appearance;
  if (appearance.radius || first.candidates.certain) return first;
  function* settle(start: number): Generator<Appearance, Result, Result> {
    for (let [radius, round] = [start, 1]; ; round++) {
      const result = yield { radius, polarity: appearance.polarity ?? first.frameCalibration.polarity };
      if (!result.frameCalibration.radius) return result;
      if (Math.abs(result.frameCalibration.radius / radius - 1) < SETTLED || round === MAX_ROUNDS)
        return { ...result, frameCalibration: { ...result.frameCalibration, radius } };
      radius = result.frameCalibration.radius;
    }
  }
  // Small or crowded cells can drown in the smoothing of a large guess, which then finds nothing or ragged clumps.
  const fromAbove = first.frameCalibration.radius ? yield* settle(first.frameCalibration.radius) : first;
  if (fromAbove.candidates.misfit < RAGGED) return fromAbove;
  const fromBelow = yield* settle(SMALL_GUESS * pixelSize(grid));
  const better =
    fromBelow.frameCalibration.radius && !(fromBelow.candidates.misfit > 0.7 * fromAbove.candidates.misfit);
  return better ? fromBelow : fromAbove;
}
