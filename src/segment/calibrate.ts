import { type Grid, pixelSize } from "../grid.js";
import type { Settings } from "../settings.js";
import type { Appearance } from "./appearance.js";
import type { Candidates } from "./candidates.js";

interface Round {
  candidates: Candidates;
  seen: Appearance;
}

const MOST_ROUNDS = 6;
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
  known: Appearance,
): Generator<Appearance, Result, Result> {
  const appearance = {
    radius: settings.cell_radius ?? known.radius,
    polarity: settings.polarity ?? known.polarity,
  };
  const first = yield appearance;
  if (appearance.radius || first.candidates.certain) return first;
  function* settle(start: number): Generator<Appearance, Result, Result> {
    for (let [radius, round] = [start, 1]; ; round++) {
      const result = yield { radius, polarity: appearance.polarity ?? first.seen.polarity };
      if (!result.seen.radius) return result;
      if (Math.abs(result.seen.radius / radius - 1) < SETTLED || round === MOST_ROUNDS)
        return { ...result, seen: { ...result.seen, radius } };
      radius = result.seen.radius;
    }
  }
  // Small or crowded cells can drown in the smoothing of a large guess, which then finds nothing or ragged clumps.
  const fromAbove = first.seen.radius ? yield* settle(first.seen.radius) : first;
  if (fromAbove.candidates.misfit < RAGGED) return fromAbove;
  const fromBelow = yield* settle(SMALL_GUESS * pixelSize(grid));
  const better = fromBelow.seen.radius && !(fromBelow.candidates.misfit > 0.7 * fromAbove.candidates.misfit);
  return better ? fromBelow : fromAbove;
}
