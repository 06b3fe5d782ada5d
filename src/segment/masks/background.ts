import type { NumberArray } from "../../../protocol/arrays.js";
import { type Grid, pixelCount } from "../../core/grid.js";
import { renameAtoms } from "../candidates/runs.js";
import { MAX_CLASSES, MIN_JUDGED_PIXELS } from "./limits.js";
import { findPieces, groupByValue, largestOf, type Piece, type Pieces } from "./pieces.js";

// The numbers below were chosen by hand.

/** A background reaches across this share of the frame's height and width. The rest may be a border of zeros. */
const MIN_SPAN = 0.9;
/** It covers this share of the frame, and of its own bounding box's outline. A large cell has round corners. */
const MIN_COVER = 0.5;
/** Or else it is a mesh of outlines, which encloses this many objects. */
const MIN_ENCLOSED = 3;

/** The objects' pieces if the background is another value than 0, as in an inverted mask or a class image. */
export function withOtherBackground(labels: NumberArray, grid: Grid, given: Pieces): Pieces | undefined {
  const spans = ({ low, high }: Piece): boolean =>
    high[1] - low[1] + 1 >= MIN_SPAN * grid.height && high[2] - low[2] + 1 >= MIN_SPAN * grid.width;
  const spanning = given.pieces.filter(spans);
  if (spanning.length === 0 || labels.length < MIN_JUDGED_PIXELS) return undefined;

  const ground = largestOf(spanning);
  const { runs, pieces } = findPieces(labels, grid, ground.value);
  // A flat frame of one value is an empty mask. A volume of one value may be a crop from inside a large cell.
  if (pieces.length === 0 && grid.depth > 1 && ground.value === 1) return undefined;
  const isEnclosed = ({ low, high }: Piece): boolean =>
    [1, 2].every((axis) => low[axis] > ground.low[axis] && high[axis] < ground.high[axis]);
  const isMesh = !pieces.some(spans) && pieces.filter(isEnclosed).length >= MIN_ENCLOSED;
  const fillsFrame =
    ground.area > MIN_COVER * pixelCount(grid) && outlineShare(ground, given, grid) > MIN_COVER;
  if (!isMesh && !fillsFrame) return undefined;

  // Zeros are objects in an inverted mask, and where labels count from 0. Beside classes, they are unlabelled pixels.
  const groups = groupByValue(pieces);
  const zeroIsObject = groups.size === 1 || (groups.size > MAX_CLASSES && groups.get(0)?.length === 1);
  const kept = pieces.filter((piece) => piece.value !== 0 || (zeroIsObject && !spans(piece)));
  const renamed = new Int32Array(pieces.length).fill(-1);
  for (const [index, piece] of kept.entries()) renamed[piece.index] = index;
  return {
    runs: renameAtoms(runs, renamed, grid.width),
    pieces: kept.map((piece, index) => ({ ...piece, index })),
  };
}

/** The share of the sides of its bounding box that a piece covers. */
function outlineShare({ index, low, high }: Piece, { runs }: Pieces, { depth, height, width }: Grid): number {
  let covered = 0;
  for (let run = 0; run < runs.start.length; run++) {
    if (runs.atom[run] !== index) continue;
    const x = runs.start[run] % width;
    const y = Math.floor(runs.start[run] / width) % height;
    if (y === low[1] || y === high[1]) covered += runs.length[run];
    else covered += Number(x === low[2]) + Number(x + runs.length[run] - 1 === high[2]);
  }
  return covered / (2 * depth * (high[1] - low[1] + high[2] - low[2]));
}
