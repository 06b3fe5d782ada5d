import { type Grid, radiusOf } from "../core/grid.js";
import { chosenIn, parentOf, type WindowFrame } from "./frame.js";

/** Sums over frames, from which the verdict and the warnings are made. This is part of the stored format. */
export const EMPTY_TALLY = {
  frames: 0,
  cells: 0,
  /** Cells that begin a track, and divisions. */
  tracks: 0,
  divisions: 0,
  /** Of the cells' physical radii. It is 0 for points. */
  logRadii: 0,
  /** Cells that should have a predecessor, because they lie inside the image and the frame before had cells. */
  expected: 0,
  /** Those of them that have none. */
  orphans: 0,
  /** Cells of the frame before that lie inside the image and have no successor here. */
  lost: 0,
  /** Links without a division, and those of them at which the area jumps. */
  moves: 0,
  jumps: 0,
  /** Cells that the network has found, and the sum of its sureness of them. */
  networkCells: 0,
  sureness: 0,
  /** Cells that the threshold segmenter has found, and those of them that a sure network contradicts. */
  thresholdCells: 0,
  contradicted: 0,
  /** Frames whose masks were of each `MaskKind`. */
  otherBackground: 0,
  binary: 0,
  reused: 0,
  nested: 0,
};

export type Tally = typeof EMPTY_TALLY;

/** A cell's area rarely changes by this factor in one frame, unless it has been cut up or joined. Chosen by hand. */
const JUMP_FACTOR = 1.5;

/** The sum of two tallies, in which the first counts `weight` times. */
export function addTallies(first: Tally, second: Tally, weight = 1): Tally {
  const sum = { ...EMPTY_TALLY };
  for (const name of Object.keys(sum) as (keyof Tally)[]) sum[name] = weight * first[name] + second[name];
  return sum;
}

export function tallyFrame(frames: readonly WindowFrame[], index: number, grid: Grid): Tally {
  const frame = frames[index];
  const previous = frames[index - 1] as WindowFrame | undefined;
  const { area, clipped, points, sureness } = frame.candidates;
  const cells = chosenIn(frame);
  const tally = { ...EMPTY_TALLY, frames: 1, cells: cells.length };
  const followsCells = previous?.chosen.includes(1) ?? false;
  for (const cell of cells) {
    const parent = parentOf(frames, index, cell);
    if (!points) tally.logRadii += Math.log(radiusOf(grid, area[cell]));
    if (sureness) tally.sureness += sureness[cell];
    if (!parent || parent.divided) tally.tracks++;
    if (parent?.divided) tally.divisions += 1 / 2;
    if (!followsCells || clipped[cell]) continue;
    tally.expected++;
    if (!parent) tally.orphans++;
    if (!parent || parent.divided) continue;
    tally.moves++;
    if (Math.abs(Math.log(area[cell] / parent.frame.candidates.area[parent.cell])) > Math.log(JUMP_FACTOR))
      tally.jumps++;
  }
  if (previous && cells.length > 0)
    tally.lost = chosenIn(previous).filter(
      (cell) => !previous.continued[cell] && !previous.candidates.clipped[cell],
    ).length;

  const { segmenter, secondOpinion, maskKinds = [] } = frame.calibration;
  for (const kind of maskKinds) tally[kind] = 1;
  if (sureness) tally.networkCells = cells.length;
  else if (segmenter) {
    tally.thresholdCells = cells.length;
    if (secondOpinion)
      tally.contradicted =
        cells.length *
        secondOpinion.sureness *
        (1 - Math.min(secondOpinion.ofThreshold, secondOpinion.ofNetwork));
  }
  return tally;
}
