import { areaOf, type Grid, type Vector } from "../../core/grid.js";
import { merge } from "../../core/merge.js";
import { groupByKey, listCount, range } from "../../core/numeric.js";
import { indicesOfMarks, pick } from "../../core/selection.js";
import { type Candidates, chooseLikely, describe } from "../../segment/candidates/candidates.js";
import { certainCells } from "../../segment/candidates/labels.js";
import { sumMoments } from "../../segment/candidates/measure.js";
import { renameAtoms } from "../../segment/candidates/runs.js";
import { NeighbourIndex } from "../neighbours.js";
import type { History, LinkContext } from "../objective.js";
import { Overlaps } from "../overlap.js";

/** One way to read a frame: some of its candidates that do not conflict, taken as certain cells. */
export interface Reading {
  /** Each cell's index among the frame's candidates. */
  original: Int32Array;
  cells: Candidates;
}

// The numbers below were chosen by hand.

/** What a perfect overlap with a cell of the other frame is worth, in nats. It outweighs any evidence in one frame. */
const MATCH_NATS = 25;
/** A candidate is compared with this many of the other frame's nearest cells. */
const COMPARED_CELLS = 3;

export function readAs(candidates: Candidates, original: Int32Array, grid: Grid): Reading {
  const { members, atomCount, area } = candidates;
  const cellOf = new Int32Array(atomCount).fill(-1);
  for (let cell = 0; cell < original.length; cell++) {
    const candidate = original[cell];
    for (let at = members.offsets[candidate]; at < members.offsets[candidate + 1]; at++) {
      const atom = members.items[at];
      // In an ensemble, two cells may share an atom. It goes to the smaller, as it does in the masks.
      if (cellOf[atom] < 0 || area[candidate] < area[original[cellOf[atom]]]) cellOf[atom] = cell;
    }
  }
  const proposal = certainCells(
    renameAtoms(candidates.runs, cellOf, grid.width),
    new Float64Array(original.length),
    -1,
  );
  const moments = sumMoments(candidates.atomMoments, groupByKey(cellOf, original.length));
  const sureness = candidates.sureness
    ? pick(candidates.sureness, original)
    : new Float64Array(original.length).fill(1);
  return { original, cells: describe(merge(proposal, { sureness }), moments, candidates.background, grid) };
}

export function historyOf(history: History, { original }: Reading): History {
  const velocity = new Float64Array(3 * original.length);
  for (let at = 0; at < velocity.length; at++)
    velocity[at] = history.velocity[3 * original[(at / 3) | 0] + (at % 3)];
  const names = Object.keys(history) as (keyof History)[];
  const picked = merge(history, { velocity });
  for (const name of names) if (name !== "velocity") picked[name] = pick(history[name], original);
  return picked;
}

/** Marks the candidates that have a rival. */
export function markContested({ conflicts: { items }, count }: Candidates): Uint8Array {
  const marks = new Uint8Array(count);
  for (let at = 0; at < items.length; at++) marks[items[at]] = 1;
  return marks;
}

/** The candidates that look most like the cells of another frame, in which the sample lies `shift` further on. */
export function mostAlike(
  candidates: Candidates,
  other: Candidates,
  shift: Vector,
  { grid, scales }: LinkContext,
): Int32Array {
  const { conflicts, position, area, doubt } = candidates;
  if (listCount(conflicts) === 0) return candidates.likely;
  const contested = indicesOfMarks(markContested(candidates));
  const overlaps = new Overlaps(candidates, contested, other, grid, shift);
  const index = new NeighbourIndex(other.position, range(other.count), COMPARED_CELLS);
  const usualArea = areaOf(grid, scales.radius);
  const cost = doubt.slice();
  for (let i = 0; i < contested.length; i++) {
    const candidate = contested[i];
    const at = 3 * candidate;
    const count = index.query(
      position[at] + shift[0],
      position[at + 1] + shift[1],
      position[at + 2] + shift[2],
      scales.reach,
    );
    let best = 0;
    for (let rank = 0; rank < count; rank++)
      best = Math.max(best, overlaps.iou(candidate, index.found[rank]));
    cost[candidate] -= (MATCH_NATS * best * area[candidate]) / usualArea;
  }
  return chooseLikely(conflicts, cost, area, usualArea);
}
