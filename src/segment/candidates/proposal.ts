import { CellwireError } from "../../../protocol/errors.js";
import { invertLists, type Lists, listAt, listCount, packLists } from "../../core/numeric.js";
import type { Runs } from "./runs.js";

/** What a segmenter offers for one frame: atoms, and the sets of atoms that may be cells. */
export interface Proposal {
  runs: Runs;
  atomCount: number;
  /** Each candidate's atoms. */
  members: Lists;
  /** Sets of candidates of which at most one can be a cell. */
  conflicts: Lists;
  /** The segmenter's own evidence against each candidate, in nats. */
  doubt: Float64Array;
  /** In an ensemble: from 0 where every other segmenter has the same candidate, to 1 where none has any. */
  dissent?: Float64Array;
  /** The candidate's value in the label image that it came from, or −1. */
  sourceLabel: Float64Array;
  /** Which label image that is, or −1. */
  sourceImage: Int32Array;
  /** Every candidate is a cell, and only the links are open. */
  certain: boolean;
}

/** One conflict for each atom that several candidates hold. */
export function conflictsOnAtoms(members: Lists, atomCount: number): Lists {
  const holders = invertLists(members, atomCount);
  const conflicts: number[][] = [];
  for (let atom = 0; atom < listCount(holders); atom++) {
    const rivals = listAt(holders, atom);
    if (rivals.length > 1) conflicts.push([...rivals]);
  }
  return packLists(conflicts);
}

export const MAX_CANDIDATES = 500_000;

export function checkCandidateCount(count: number): void {
  if (count > MAX_CANDIDATES)
    throw new CellwireError("bad_frame", `it has more than ${MAX_CANDIDATES} candidate cells; is it noise?`);
}
