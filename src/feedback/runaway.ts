import type { Stage } from "../../protocol/requests.js";
import type { StageAxes } from "../core/stage-axes.js";
import { centreOf } from "./follow-target.js";
import { newestOf, type RuleCell, type Scene } from "./scene.js";

/** What a follow rule remembers of how its moves have worked. */
export interface RunawayMemory {
  /** The followed cells' offset from the centre in the last frame, as `[y, x]`. */
  lastOffset?: { offset: number[]; stage: Stage; tracks: string };
  /** How many moves have shown in the images, and how many in a row have taken the cell outward. */
  seenMoves?: number;
  outwardMoves?: number;
}

// The numbers below were chosen by hand.

/** The stage runs away after this many outward moves in a row. A cell's own wandering can give two. */
const MAX_OUTWARD_MOVES = 3;
/** Wrong axes show within the first few moves. After this many, an outward streak must be twice as long. */
const PROVING_MOVES = 10;
/** Nearer to the centre than this many pixels, or than its own radius, a cell is not running away. */
const MIN_OFFSET_PIXELS = 8;
/** A stage move shorter than this many pixels is ignored. */
const MIN_MOVE_PIXELS = 1;
/** If the move explains less than this share of the cell's shift, the cell is just faster than the stage. */
const MIN_MOVE_SHARE = 0.4;

/** Whether the stage's moves keep taking the followed cells away from the centre, as they do with wrong axes. */
export function isRunningAway(
  memory: RunawayMemory,
  cells: RuleCell[],
  scene: Scene,
  axes: StageAxes,
): boolean {
  const stage = newestOf(scene).stage as Stage;
  const { lastOffset: last, seenMoves = 0, outwardMoves = 0 } = memory;
  const [, ...shift] = axes.pixelsBetween(last?.stage, stage);
  const moved = Math.hypot(...shift);
  const isProven = seenMoves >= PROVING_MOVES;
  const tracks = cells.map(({ track_id }) => track_id).join();
  const [, centreY, centreX] = centreOf(scene.grid);
  const mean = (axis: "y" | "x"): number => cells.reduce((sum, cell) => sum + cell[axis], 0) / cells.length;
  const offset = [mean("y") - centreY, mean("x") - centreX];
  memory.lastOffset = cells.length > 0 ? { offset, stage, tracks } : undefined;
  if (!last || moved < MIN_MOVE_PIXELS) return false;

  const lastIds = last.tracks.split(",").map(Number);
  // Wrong moves grow so fast that the third may push the cell out of view, or beyond the tracker's reach.
  const isLost = !cells.some((cell) =>
    lastIds.some((id) => id === cell.track_id || id === cell.parent_track_id),
  );
  if (isLost) return !isProven && outwardMoves > 0;
  if (tracks !== last.tracks) return false;
  const distance = Math.hypot(...offset);
  const travelled = Math.hypot(offset[0] - last.offset[0], offset[1] - last.offset[1]);
  const isOutward =
    distance > Math.hypot(...last.offset) + MIN_MOVE_PIXELS && moved >= MIN_MOVE_SHARE * travelled;
  memory.seenMoves = seenMoves + 1;
  memory.outwardMoves = isOutward ? outwardMoves + 1 : 0;
  const radius = scene.grid.depth > 1 ? 0 : Math.sqrt((cells[0].area ?? 0) / Math.PI);
  return (
    memory.outwardMoves >= MAX_OUTWARD_MOVES * (isProven ? 2 : 1) &&
    distance > Math.max(MIN_OFFSET_PIXELS, radius)
  );
}
