import type { Sighting } from "../../protocol/edits.js";
import { type Grid, placeOf } from "../core/grid.js";
import { listAt, range } from "../core/numeric.js";
import { NeighbourIndex } from "../link/neighbours.js";
import type { Transition } from "../link/transitions.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import type { WindowFrame } from "./frame.js";

/** A link in the window that a user has demanded or forbidden. This is part of the stored format. */
export interface Pin {
  source: Sighting;
  target: Sighting;
  forbidden: boolean;
}

/** More than any other answer can gain, in the objective's units. */
const PIN_REWARD = 1000;

/** The transitions from `earlier` into a frame, as the pins between the two allow. */
export function obeyPins(
  offered: Transition[],
  pins: Pin[],
  {
    earlier,
    candidates,
    grid,
    unit,
  }: { earlier: WindowFrame; candidates: Candidates; grid: Grid; unit: number },
): Transition[] {
  if (pins.length === 0) return offered;
  let transitions = offered;
  const demanded = new Map<number, number[]>();
  for (const pin of pins) {
    const source = candidateAt(earlier.candidates, pin.source, grid);
    const target = candidateAt(candidates, pin.target, grid);
    if (source < 0 || target < 0) continue;
    if (!pin.forbidden) {
      demanded.set(source, [...(demanded.get(source) ?? []), target]);
      continue;
    }
    // Larger and smaller versions of the same cells are no way round.
    const [sources, targets] = [versionsOf(earlier.candidates, source), versionsOf(candidates, target)];
    transitions = transitions.filter(
      (one) => !(sources.has(one.source) && (targets.has(one.target) || targets.has(one.sibling))),
    );
  }
  for (const [source, targets] of demanded) {
    const [target, sibling = -1] = targets;
    const fits = (one: Transition): boolean =>
      one.source === source && targets.every((wanted) => wanted === one.target || wanted === one.sibling);
    const plain = transitions.some((one) => fits(one) && one.sibling < 0 === sibling < 0);
    transitions = [...transitions, ...(plain ? [] : [{ source, target, sibling, cost: 0 }])].map((one) =>
      fits(one) ? { ...one, cost: one.cost - PIN_REWARD * unit } : one,
    );
  }
  return transitions;
}

/** The candidate whose centre is nearest. A candidate that was shown has its centre exactly there. */
function candidateAt({ position, count }: Candidates, sighting: Sighting, { spacing }: Grid): number {
  const index = new NeighbourIndex(position, range(count), 1);
  const [z, y, x] = placeOf(sighting).map((at, axis) => at * spacing[axis]);
  return index.query(z, y, x, Infinity) ? index.found[0] : -1;
}

function versionsOf({ members, count, area }: Candidates, candidate: number): Set<number> {
  const atoms = new Set(listAt(members, candidate));
  const isVersion = (other: number): boolean => {
    const shared = listAt(members, other).filter((atom) => atoms.has(atom)).length;
    return shared > 0 && (shared === listAt(members, other).length || area[other] >= area[candidate]);
  };
  return new Set(range(count).filter(isVersion));
}
