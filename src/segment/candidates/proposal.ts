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
  /** Only in an ensemble. It is 0 if every other segmenter has the same candidate, and 1 if none overlaps it. */
  dissent?: Float64Array;
  /** Whether the ridges are only dark lines in the image, and not contours that a model or a user has given. */
  fromBrightness?: boolean;
  /** Only from the network, which has judged the shapes itself: how sure it is of each candidate, from 0 to 1. */
  sureness?: Float64Array;
  /** The candidate's value in the label image that it came from, or −1. */
  sourceLabel: Float64Array;
  /** Which label image that is, or −1. */
  sourceImage: Int32Array;
  /** Whether every candidate is a cell, so that only the links remain to be found. */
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

/** A generous limit that keeps a frame of noise from exhausting the memory. */
export const MAX_CANDIDATES = 500_000;

export function checkCandidateCount(count: number): void {
  if (count > MAX_CANDIDATES)
    throw new CellwireError(
      "bad_frame",
      `it has more than ${MAX_CANDIDATES} candidate cells; check that it is not just noise`,
    );
}
