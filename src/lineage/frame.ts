import type { Acquisition } from "../core/acquisition.js";
import type { Vector } from "../core/grid.js";
import { indicesOfMarks } from "../core/selection.js";
import type { Motion } from "../link/motion.js";
import type { History } from "../link/objective.js";
import type { Appearance } from "../segment/appearance.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import { AREA } from "../segment/candidates/measure.js";
import type { Slice } from "../solve/window.js";

/** A frame in the window, with all that is known of it. Arrays are per candidate unless they say otherwise. */
export interface WindowFrame extends Slice {
  acquisition: Acquisition;
  candidates: Candidates;
  /** How far the sample has moved in the image since the first frame. */
  origin: Vector;
  /** The estimates of motion and appearance as they stood after this frame. */
  motion: Motion;
  calibration: Appearance;
  history: History;
  /** The share of each cell that was covered by cells of the frame before that seem to have no successor. */
  engulfed: Float64Array;
  /** Per atom: the chosen candidate that gets its pixels, or −1. */
  owner: Int32Array;
  /** Per atom: the provisional track ID that it had most recently, or 0. */
  atomTrack: Float64Array;
  track: Float64Array;
  parentTrack: Float64Array;
  lineage: Float64Array;
  /** The clock at the first cell of the track. */
  born: Float64Array;
  /** Assigned when the frame is committed. */
  cellId: Float64Array;
}

export function createFrame(
  slice: Slice,
  fields: Pick<WindowFrame, "acquisition" | "candidates" | "origin" | "motion" | "calibration">,
): WindowFrame {
  const { count, atomCount } = fields.candidates;
  const perCandidate = (): Float64Array => new Float64Array(count);
  return Object.assign(slice, fields, {
    history: {
      velocity: new Float64Array(3 * count),
      age: perCandidate(),
      usualArea: perCandidate(),
      usualBrightness: perCandidate(),
      trackLength: perCandidate(),
      stepSize: perCandidate(),
      lastGrowth: perCandidate().fill(1),
      absorbed: perCandidate(),
    },
    engulfed: perCandidate(),
    owner: new Int32Array(atomCount),
    atomTrack: new Float64Array(atomCount),
    track: perCandidate(),
    parentTrack: perCandidate(),
    lineage: perCandidate(),
    born: perCandidate(),
    cellId: perCandidate(),
  });
}

export function chosenIn({ chosen }: Slice): Int32Array {
  return indicesOfMarks(chosen);
}

export interface Parent {
  frame: WindowFrame;
  cell: number;
  divided: boolean;
}

export function parentOf(frames: readonly WindowFrame[], index: number, cell: number): Parent | undefined {
  const { incoming, ends, back } = frames[index];
  const edge = incoming[cell];
  if (edge < 0) return undefined;
  return { frame: frames[index - back[edge]], cell: ends[3 * edge], divided: ends[3 * edge + 2] >= 0 };
}

/** Gives each atom to a chosen candidate. An atom that two of them share goes to the smaller one. */
export function assignAtoms({ owner, chosen, candidates: { members, area } }: WindowFrame): void {
  owner.fill(-1);
  for (let cell = 0; cell < chosen.length; cell++) {
    if (!chosen[cell]) continue;
    for (let at = members.offsets[cell]; at < members.offsets[cell + 1]; at++) {
      const atom = members.items[at];
      if (owner[atom] < 0 || area[cell] < area[owner[atom]]) owner[atom] = cell;
    }
  }
}

/** The chosen cell that holds a candidate's largest atom, or −1. */
export function standInFor(
  { owner, chosen, candidates: { members, atomMoments } }: WindowFrame,
  candidate: number,
): number {
  if (chosen[candidate]) return candidate;
  let largest = 0;
  let cell = -1;
  for (let at = members.offsets[candidate]; at < members.offsets[candidate + 1]; at++) {
    const area = atomMoments.sums[atomMoments.stride * members.items[at] + AREA];
    if (area <= largest) continue;
    largest = area;
    cell = owner[members.items[at]];
  }
  return cell;
}
