import type { NumberArray } from "../../../protocol/arrays.js";
import type { Grid } from "../../core/grid.js";
import { type Candidates, describe } from "./candidates.js";
import { certainCells } from "./labels.js";
import { AREA, CHANNELS, emptyMoments, FIRST } from "./measure.js";
import { RunBuilder } from "./runs.js";

/** One cell per row of `coordinates`. Its source label is the row's number, from 0. */
export function describePoints(
  coordinates: NumberArray,
  columns: number,
  features: ArrayLike<number>[],
  grid: Grid,
): Candidates {
  const count = coordinates.length / columns;
  const moments = emptyMoments(count, features.length);
  for (let point = 0; point < count; point++) {
    const at = moments.stride * point;
    moments.sums[at + AREA] = 1;
    // Points without z fill only y and x.
    moments.sums.set(coordinates.subarray(columns * point, columns * (point + 1)), at + FIRST + 3 - columns);
    features.forEach((values, feature) => {
      moments.sums[at + CHANNELS + 2 * feature] = Number.isFinite(values[point]) ? values[point] : Number.NaN;
    });
  }
  const rows = new Float64Array(count).map((_, row) => row);
  const background = features.map(() => 0);
  return describe(certainCells(new RunBuilder().finish(), rows, -1), moments, background, grid, {
    points: true,
  });
}

/** The value of the pixel under each point; NaN outside the image, or where it is infinite. */
export function sampleAt(
  coordinates: NumberArray,
  shape: readonly number[],
  channel: NumberArray,
): Float64Array {
  return new Float64Array(coordinates.length / shape.length).map((_, point) => {
    let pixel = 0;
    for (const [axis, length] of shape.entries()) {
      const at = Math.round(coordinates[shape.length * point + axis]);
      if (at < 0 || at >= length) return Number.NaN;
      pixel = pixel * length + at;
    }
    return Number.isFinite(channel[pixel]) ? channel[pixel] : Number.NaN;
  });
}
