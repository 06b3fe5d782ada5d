import { packLists, singletons } from "../../core/numeric.js";
import type { Proposal } from "./proposal.js";
import type { Runs } from "./runs.js";

/** A proposal in which every atom is certain to be one cell. */
export function certainCells(runs: Runs, sourceLabel: Float64Array, sourceImage: number): Proposal {
  const count = sourceLabel.length;
  return {
    runs,
    atomCount: count,
    members: singletons(count),
    conflicts: packLists([]),
    doubt: new Float64Array(count),
    sourceLabel,
    sourceImage: new Int32Array(count).fill(sourceImage),
    certain: true,
  };
}
