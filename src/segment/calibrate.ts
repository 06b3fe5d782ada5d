import { type Grid, pixelSize } from "../core/grid.js";
import type { Settings } from "../core/settings.js";
import type { Appearance } from "./appearance.js";
import type { Candidates } from "./candidates/candidates.js";

interface Round {
  candidates: Candidates;
  frameCalibration: Appearance;
}

// The numbers below were chosen by hand.

/** A search for the radius stops after this many rounds, even if it has not settled. */
const MAX_ROUNDS = 6;
/** The search has settled when the radius found is within this share of the radius used. */
const RADIUS_TOLERANCE = 0.08;
/** Cells with a higher mean misfit may be clumps. An ellipse has a misfit of 0, and two discs about 0.1. */
const MAX_MISFIT = 0.02;
/** The radius in pixels from which the second search starts. */
const SMALL_GUESS = 5;
/** The second search wins only if its misfit is at most this share of the first search's. */
const MAX_MISFIT_RATIO = 0.7;

/**
 * Finds the calibration to segment a frame with. The caller segments with each yielded calibration and passes the
 * result back, and the final result is returned. If the cells' radius is known, this takes one round. Otherwise the
 * frame is segmented repeatedly until the radius found agrees with the radius used.
 */
export function* calibrate<Result extends Round>(
  grid: Grid,
  settings: Settings,
  calibration: Appearance,
): Generator<Appearance, Result, Result> {
  const knownRadius = settings.cell_radius ?? calibration.radius;
  const knownPolarity = settings.polarity ?? calibration.polarity;
  const first = yield { radius: knownRadius, polarity: knownPolarity };
  if (knownRadius || first.candidates.certain) return first;

  const polarity = knownPolarity ?? first.frameCalibration.polarity;
  function* searchFrom(start: number): Generator<Appearance, Result, Result> {
    let radius = start;
    for (let round = 1; ; round++) {
      const result = yield { radius, polarity };
      const found = result.frameCalibration.radius;
      if (!found) return result;
      if (Math.abs(found / radius - 1) < RADIUS_TOLERANCE || round === MAX_ROUNDS)
        return { ...result, frameCalibration: { ...result.frameCalibration, radius } };
      radius = found;
    }
  }
  let fromAbove = first;
  if (first.frameCalibration.radius) fromAbove = yield* searchFrom(first.frameCalibration.radius);
  if (fromAbove.candidates.misfit < MAX_MISFIT) return fromAbove;

  // A large guess smooths small or crowded cells away, and then finds nothing or only clumps. Try a small one too.
  const fromBelow = yield* searchFrom(SMALL_GUESS * pixelSize(grid));
  if (!fromBelow.frameCalibration.radius) return fromAbove;
  // If the first search found nothing, its misfit is NaN, and the second search wins.
  return fromBelow.candidates.misfit > MAX_MISFIT_RATIO * fromAbove.candidates.misfit ? fromAbove : fromBelow;
}
