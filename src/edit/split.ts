import type { TimedCell, Track } from "../../protocol/cells.js";
import type { EditOf } from "../../protocol/edits.js";
import type { Grid } from "../core/grid.js";
import { type Canvas, checkHasMasks, createCell, reshape } from "./cells.js";
import { type Draft, nameOf, refuse } from "./draft.js";
import { centroidOf, divideMask, longAxisOf, sharedArea } from "./pixels.js";

type Line = EditOf<"split">["line"];
type Side = "before" | "after";

// The numbers below were chosen by hand.

/** A split along a track stops where the area jumps by this factor, since the two cells have met or parted there. */
const MAX_AREA_RATIO = 1.4;
/** The line turns with a cell that is at least this much longer than wide. A rounder one has no clear direction. */
const MIN_ELONGATION = 1.2;
/** A loose cell is linked to a piece if they share this much of the smaller one's area. */
const MIN_SHARED_AREA = 0.25;

interface Cut {
  cell: TimedCell;
  /** The masks on the two sides of the line. */
  pieces: Uint8Array[];
}

/** Splits a cell in two along a line, and links each piece to the cells that it continues. */
export function split(draft: Draft, edit: EditOf<"split">, canvas: Canvas): void {
  checkHasMasks(canvas);
  const { grid } = canvas;
  const cell = draft.cell(edit.cell);
  const own = cut(draft, cell, edit.line, grid) ?? refuse(`the line does not cross ${nameOf(cell)}`);
  const follow = (side: Side): Cut[] =>
    edit.along_track ? cutAlong(draft, cell, edit.line, side, grid) : [];
  const cuts = [...follow("before").reverse(), own, ...follow("after")];
  const [first, last] = [cuts[0], cuts[cuts.length - 1]];
  const children = draft.childrenOf(last.cell.id);

  // The track stays with the side that its earlier cell covers best, or else with the larger side.
  const reference = draft.maskOf(draft.find(first.cell.parent_id) ?? first.cell);
  const kept = Number(
    sharedArea(first.pieces[1], reference, grid) > sharedArea(first.pieces[0], reference, grid),
  );
  const added = cuts.map(({ cell: whole, pieces }) => {
    const { id } = createCell(draft, { t: whole.t }, centroidOf(pieces[1 - kept], grid, canvas.dimensions));
    reshape(draft, id, pieces[1 - kept], canvas);
    reshape(draft, whole.id, pieces[kept], canvas);
    return id;
  });
  for (let index = 1; index < added.length; index++) draft.link(added[index - 1], added[index]);

  const ends = [last.cell.id, added[added.length - 1]];
  relinkChildren(draft, ends, children, grid);
  const isLoose = (other: TimedCell): boolean =>
    draft.childrenOf(other.id).every((child) => child.t > last.cell.t);
  const predecessor = bestNeighbour(draft, added[0], "before", isLoose, grid);
  // A link that jumped over these frames now passes through the new piece.
  for (const child of predecessor ? draft.childrenOf(predecessor.id) : []) draft.link(-1, child.id);
  if (predecessor) draft.link(predecessor.id, added[0]);
  for (const end of ends.filter((id) => draft.childrenOf(id).length === 0)) {
    const successor = bestNeighbour(draft, end, "after", (other) => other.parent_id < 0, grid);
    if (successor) draft.link(end, successor.id);
  }
}

/** Undefined if the whole cell lies on one side. */
function cut(draft: Draft, cell: TimedCell, line: Line, grid: Grid): Cut | undefined {
  const pieces = divideMask(draft.maskOf(cell), (y, x) => isLeftOf(line, y, x), grid);
  return pieces.every((piece) => piece.length > 0) ? { cell, pieces } : undefined;
}

/** The side is judged by the line's nearest segment, so the line need not reach the outline. */
function isLeftOf(line: Line, y: number, x: number): boolean {
  let nearest = Infinity;
  let side = 0;
  for (let index = 1; index < line.length; index++) {
    const [fromY, fromX] = line[index - 1];
    const [alongY, alongX] = [line[index][0] - fromY, line[index][1] - fromX];
    const length = Math.hypot(alongY, alongX);
    if (length === 0) continue;
    const share = Math.min(1, Math.max(0, ((y - fromY) * alongY + (x - fromX) * alongX) / length ** 2));
    const distance = Math.hypot(y - fromY - share * alongY, x - fromX - share * alongX);
    const offset = ((x - fromX) * alongY - (y - fromY) * alongX) / length;
    // Two segments are equally near beyond their corner, where the one that the pixel lies beside decides.
    const isTie = Math.abs(distance - nearest) < 1e-9;
    if (isTie ? Math.abs(offset) > Math.abs(side) : distance < nearest) [nearest, side] = [distance, offset];
  }
  return side > 0;
}

/** Cuts the track's cells on one side of `start`, nearest first, with a line that moves and turns with them. */
function cutAlong(draft: Draft, start: TimedCell, drawn: Line, side: Side, grid: Grid): Cut[] {
  const track = draft.stored.track(start.track_id) as Track;
  const cuts: Cut[] = [];
  let line = drawn;
  for (let cell = start; ; ) {
    const next = draft.stored.neighbourOf(track, cell.t, side);
    if (!next || Math.abs(Math.log(next.area / cell.area)) > Math.log(MAX_AREA_RATIO)) return cuts;
    const [from, to] = [cell, next].map((one) => longAxisOf(draft.maskOf(one), grid));
    const hasDirection = Math.min(from.elongation, to.elongation) >= MIN_ELONGATION;
    // An axis has no front, so the smaller of the two possible turns is taken.
    const turn = hasDirection ? Math.atan(Math.tan(to.angle - from.angle)) : 0;
    const [cos, sin] = [Math.cos(turn), Math.sin(turn)];
    line = line.map(([y, x]) => [
      next.y + cos * (y - cell.y) + sin * (x - cell.x),
      next.x + cos * (x - cell.x) - sin * (y - cell.y),
    ]);
    const made = cut(draft, next, line, grid);
    if (!made) return cuts;
    cuts.push(made);
    cell = next;
  }
}

/** Shares the whole cell's children between its two pieces, by which each is nearer to. */
function relinkChildren(draft: Draft, ends: number[], children: TimedCell[], { spacing }: Grid): void {
  const distance = (child: TimedCell, end: number): number => {
    const { y, x } = draft.cell(end);
    return Math.hypot((child.y - y) * spacing[1], (child.x - x) * spacing[2]);
  };
  const costOf = (order: number[]): number =>
    children.reduce((sum, child, index) => sum + distance(child, order[index]), 0);
  const order = costOf(ends.toReversed()) < costOf(ends) ? ends.toReversed() : ends;
  for (const [index, child] of children.entries())
    if (child.parent_id !== order[index]) draft.link(order[index], child.id);
}

/** The cell in the frame before or after that overlaps a piece most, among those that `isFree` allows. */
function bestNeighbour(
  draft: Draft,
  id: number,
  side: Side,
  isFree: (cell: TimedCell) => boolean,
  grid: Grid,
): TimedCell | undefined {
  const piece = draft.cell(id);
  const t = draft.stored.frameBeside(piece.t, side);
  const shareOf = (cell: TimedCell): number =>
    sharedArea(draft.maskOf(cell), draft.maskOf(piece), grid) / Math.min(cell.area, piece.area);
  return (t === undefined ? [] : draft.cellsAt(t))
    .map((cell) => ({ cell, share: shareOf(cell) }))
    .filter(({ cell, share }) => share >= MIN_SHARED_AREA && isFree(cell))
    .sort((a, b) => b.share - a.share)[0]?.cell;
}
