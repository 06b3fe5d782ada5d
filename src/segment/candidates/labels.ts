import type { NumberArray } from "../../../protocol/arrays.js";
import { packLists, singletons } from "../../core/numeric.js";
import { checkCandidateCount, type Proposal } from "./proposal.js";
import { RunBuilder, type Runs } from "./runs.js";

/** Takes a label image as it is: one atom and one cell per value, numbered in raster order. */
export function proposeLabels(labels: NumberArray, width: number, sourceImage = 0): Proposal {
  const atomOf = new Map<number, number>();
  const runs = new RunBuilder();
  for (let row = 0; row < labels.length; row += width) {
    for (let pixel = row, stop = row + width; pixel < stop; ) {
      const label = labels[pixel];
      const start = pixel;
      pixel++;
      while (pixel < stop && labels[pixel] === label) pixel++;
      if (label === 0) continue;
      let atom = atomOf.get(label);
      if (atom === undefined) {
        atom = atomOf.size;
        atomOf.set(label, atom);
        checkCandidateCount(atomOf.size);
      }
      runs.add(start, pixel - start, atom);
    }
  }
  return certainCells(runs.finish(), Float64Array.from(atomOf.keys()), sourceImage);
}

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
