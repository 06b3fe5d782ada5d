import type { NumberArray } from "../../../protocol/arrays.js";
import type { Grid } from "../../core/grid.js";
import { clamp } from "../../core/numeric.js";
import { RunBuilder, type Runs } from "./runs.js";

// Aligning or stitching frames leaves a border of zeros. It is not background: the step up from it would be taken
// for a cell's edge. The numbers below were chosen by hand.

/** The part inside the border covers at least this share of the plane. A smaller one is a cell on a black background. */
const MIN_VALID_SHARE = 0.4;
/** It has at most this share of zeros itself. With more, zero is simply the background's value. */
const MAX_INNER_ZERO_SHARE = 0.05;

/** For each row of each plane, the first pixel inside the border and the pixel after the last, as indices in the frame. */
export interface ValidPart {
  start: Int32Array;
  stop: Int32Array;
  width: number;
}

/** Replaces a border of zeros or NaN by the mirror image of what lies inside it. Without one, nothing is copied. */
export function fillPadding(
  channels: NumberArray[],
  grid: Grid,
): { channels: NumberArray[]; valid?: ValidPart } {
  const { depth, height, width } = grid;
  const valid = { start: new Int32Array(depth * height), stop: new Int32Array(depth * height), width };
  let filled: NumberArray[] | undefined;
  for (let firstRow = 0; firstRow < depth * height; firstRow += height) {
    if (findBorder(channels, valid, firstRow, height)) {
      filled ??= channels.map((channel) => channel.slice());
      for (const channel of filled) mirrorOutwards(channel, valid, firstRow, height);
      continue;
    }
    for (let row = firstRow; row < firstRow + height; row++) {
      valid.start[row] = row * width;
      valid.stop[row] = (row + 1) * width;
    }
  }
  return filled ? { channels: filled, valid } : { channels };
}

/** Fills in one plane's rows of `valid`, and says whether what lies outside them is a border. */
function findBorder(channels: NumberArray[], valid: ValidPart, firstRow: number, height: number): boolean {
  const { width } = valid;
  const isBlank = (pixel: number): boolean => {
    for (let channel = 0; channel < channels.length; channel++) if (channels[channel][pixel]) return false;
    return true;
  };
  let inside = 0;
  let innerZeros = 0;
  for (let row = firstRow; row < firstRow + height; row++) {
    let start = row * width;
    let stop = start + width;
    while (start < stop && isBlank(start)) start++;
    while (start < stop && isBlank(stop - 1)) stop--;
    valid.start[row] = start;
    valid.stop[row] = stop;
    inside += stop - start;
  }
  // A border is at least as large as one side of the plane.
  if (height * width - inside < Math.min(height, width) || inside < MIN_VALID_SHARE * height * width)
    return false;
  for (let row = firstRow; row < firstRow + height; row++) {
    for (let pixel = valid.start[row]; pixel < valid.stop[row]; pixel++) if (isBlank(pixel)) innerZeros++;
    if (innerZeros > MAX_INNER_ZERO_SHARE * inside) return false;
  }
  return true;
}

function mirrorOutwards(
  values: NumberArray,
  { start, stop, width }: ValidPart,
  firstRow: number,
  height: number,
): void {
  const reflect = (at: number, first: number, last: number): number =>
    clamp(at < first ? 2 * first - at : 2 * last - at, first, last);
  const filledRows: number[] = [];
  for (let row = firstRow; row < firstRow + height; row++) {
    if (start[row] === stop[row]) continue;
    filledRows.push(row);
    for (let pixel = row * width; pixel < start[row]; pixel++)
      values[pixel] = values[reflect(pixel, start[row], stop[row] - 1)];
    for (let pixel = stop[row]; pixel < (row + 1) * width; pixel++)
      values[pixel] = values[reflect(pixel, start[row], stop[row] - 1)];
  }
  const top = filledRows[0];
  const bottom = filledRows[filledRows.length - 1];
  for (let row = firstRow; row < firstRow + height; row++) {
    if (start[row] < stop[row]) continue;
    // A blank row between two filled ones repeats the row above it.
    const source = row > top && row < bottom ? row - 1 : reflect(row, top, bottom);
    values.copyWithin(row * width, source * width, (source + 1) * width);
  }
}

/** Leaves out the pixels that lie in the border. */
export function clipRuns(runs: Runs, valid?: ValidPart): Runs {
  if (!valid) return runs;
  const clipped = new RunBuilder();
  for (let run = 0; run < runs.start.length; run++) {
    const row = Math.floor(runs.start[run] / valid.width);
    const start = Math.max(runs.start[run], valid.start[row]);
    const stop = Math.min(runs.start[run] + runs.length[run], valid.stop[row]);
    if (start < stop) clipped.add(start, stop - start, runs.atom[run]);
  }
  return clipped.finish();
}
