import { CellwireError } from "../../protocol/errors.js";
import { type Grid, gridOf, type Vector } from "../core/grid.js";
import type { OutputRole } from "../core/header.js";
import { median } from "../core/numeric.js";
import { connectedParts, type Parts } from "../segment/candidates/parts.js";
import { runsAbove } from "../segment/candidates/runs.js";
import type { Prediction } from "../segment/segment.js";
import type { Channels } from "./tiling.js";

// The numbers below were chosen by hand.

/** A model's output is a probability, so it is cut halfway. */
const EVEN_ODDS = 0.5;
/** An output shows boundaries if what it encloses has more than this share of its own area. Cells enclose little. */
const MIN_ENCLOSED_SHARE = 0.6;
/** A region that is this many times as large as the usual enclosed one is background. */
const MAX_CELL_RATIO = 12;

/** What the names in a model's description say about its output channels. */
export function rolesOfNames(names: string[]): (OutputRole | undefined)[] {
  return names.map((name) => {
    if (/background/i.test(name)) return "background";
    return /contour|boundar|edge|border/i.test(name) ? "boundaries" : undefined;
  });
}

/** Turns a model's output into maps. `given` is the user's word on each channel, and `named` its description's. */
export function predictionOf(
  output: Channels,
  shape: Vector,
  given: OutputRole[] | undefined,
  named: (OutputRole | undefined)[],
): Prediction {
  if (given && given.length !== output.length)
    throw new CellwireError(
      "unsupported",
      `the model has ${output.length} output channels, but model_outputs names ${given.length}`,
    );
  const grid = gridOf({ shape, dimensions: 3 });
  const roles = given ?? named;
  const withRole = (role?: OutputRole): Channels => output.filter((_, channel) => roles[channel] === role);
  const unnamed = withRole(undefined);
  // A lone channel without a telling name is taken for the foreground, unless it looks like boundaries.
  const guessed = output.length === 1 && unnamed.length === 1 && showsBoundaries(output[0], grid);
  const foreground = withRole("foreground")[0] ?? (guessed ? undefined : unnamed.shift());
  const contours = withRole("boundaries")[0] ?? unnamed[0];
  const inverted = (): Float32Array | undefined => withRole("background")[0]?.map((value) => 1 - value);
  return { foreground: foreground ?? inverted() ?? withinBoundaries(contours, grid), contours };
}

function regionsBetween(boundaries: Float32Array, grid: Grid): Parts {
  return connectedParts(
    runsAbove(
      boundaries.map((value) => -value),
      -EVEN_ODDS,
      grid.width,
    ),
    grid,
  );
}

function showsBoundaries(values: Float32Array, grid: Grid): boolean {
  const { area, onEdge } = regionsBetween(values, grid);
  const enclosed = area.reduce((sum, pixels, part) => (onEdge[part] ? sum : sum + pixels), 0);
  const marked = values.length - area.reduce((sum, pixels) => sum + pixels, 0);
  return enclosed > MIN_ENCLOSED_SHARE * marked;
}

/** Everything is foreground but the regions that are far too large for a cell. */
function withinBoundaries(boundaries: Float32Array, grid: Grid): Uint8Array {
  const { runs, area, onEdge } = regionsBetween(boundaries, grid);
  const enclosed = area.filter((_, part) => !onEdge[part]).sort();
  // The smaller half is left out of the median, since the gaps where cells meet are many and small.
  const usualArea = median(enclosed.subarray(enclosed.length >> 1));
  // Where nothing is enclosed, a region is background if it covers half of the image.
  const limit = usualArea ? MAX_CELL_RATIO * usualArea : boundaries.length / 2;
  const foreground = new Uint8Array(boundaries.length).fill(1);
  for (let run = 0; run < runs.start.length; run++)
    if (area[runs.atom[run]] > limit) foreground.fill(0, runs.start[run], runs.start[run] + runs.length[run]);
  return foreground;
}
