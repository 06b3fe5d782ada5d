import type { Sighting } from "../../protocol/edits.js";
import { type Grid, positionOf } from "../core/grid.js";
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

/** The reward for a demanded link, in the objective's units. It is chosen to be far above any ordinary cost. */
const PIN_REWARD = 1000;

/** Removes the forbidden transitions from `earlier` into a frame, and adds or rewards the demanded ones. */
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
    // The link is also forbidden between larger and smaller candidates for the same two cells.
    const sources = versionsOf(earlier.candidates, source);
    const targets = versionsOf(candidates, target);
    transitions = transitions.filter(
      (transition) =>
        !(
          sources.has(transition.source) &&
          (targets.has(transition.target) || targets.has(transition.sibling))
        ),
    );
  }
  for (const [source, targets] of demanded) {
    const [target, sibling = -1] = targets;
    const fits = (transition: Transition): boolean =>
      transition.source === source &&
      targets.every((wanted) => wanted === transition.target || wanted === transition.sibling);
    const isDivision = sibling >= 0;
    const isOffered = transitions.some(
      (transition) => fits(transition) && (isDivision ? transition.sibling >= 0 : transition.sibling < 0),
    );
    if (!isOffered) transitions = [...transitions, { source, target, sibling, cost: 0 }];
    transitions = transitions.map((transition) =>
      fits(transition)
        ? {
            ...transition,
            cost: transition.cost - PIN_REWARD * unit,
            confidence: undefined,
            siblingConfidence: undefined,
          }
        : transition,
    );
  }
  return transitions;
}

/** The candidate whose centre is nearest, or −1. A pin names a provisional cell by its centre. */
function candidateAt({ position, count }: Candidates, sighting: Sighting, { spacing }: Grid): number {
  const index = new NeighbourIndex(position, range(count), 1);
  const [z, y, x] = positionOf(sighting).map((at, axis) => at * spacing[axis]);
  return index.query(z, y, x, Infinity) ? index.found[0] : -1;
}

/** The candidate itself, its parts, and the candidates that overlap it and are at least as large. */
function versionsOf({ members, count, area }: Candidates, candidate: number): Set<number> {
  const atoms = new Set(listAt(members, candidate));
  const isVersion = (other: number): boolean => {
    const shared = listAt(members, other).filter((atom) => atoms.has(atom)).length;
    return shared > 0 && (shared === listAt(members, other).length || area[other] >= area[candidate]);
  };
  return new Set(range(count).filter(isVersion));
}
