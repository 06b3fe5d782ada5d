import { clamp } from "../../core/numeric.js";
import { appearCost } from "../costs.js";
import { colourCount } from "../pair-costs.js";
import type { Transition } from "../transitions.js";
import type { Edges } from "./edges.js";
import type { Scene } from "./scene.js";

// The networks can be sure and wrong on a movie that is unlike anything that they were trained on. The costs that
// were set by hand fail more gently, so they give a second opinion. The numbers here were chosen on the Challenge's
// sequences in docs/reference/benchmarks.md.

/** What a division saves over a move and an appearance counts this many times, but only up to a limit. */
const DIVISION_WEIGHT = 3;
const MAX_DIVISION_CORRECTION = 7;
/** The cost of appearing for a cell that the image's edge cuts, and that may well be coming into view. */
const ENTERING_COST = 3;
/** The costs take all divisions to be even, so they have no say once one daughter is this many times the other. */
const MAX_EVEN_RATIO = 2.5;
/** Nor do they know of labels that hold two cells, so they have no say on one that has absorbed this share of its area. */
const MAX_ABSORBED = 0.2;

/** The doubt in nats about a division between segmented cells. Each but the first is for a full measure of its cause. */
const DOUBT = {
  always: 2,
  /** The network is unsure of one of the three cells, which is then often a piece of another. */
  unsure: 20,
  /** The mother fits her ellipse badly, though cells round up to divide. */
  ragged: 15,
  /** She has taken in a neighbour, or has only just appeared. */
  absorbed: 10,
  newTrack: 6,
};
const MAX_MISFIT = 0.3;

/** A move with this cost is neither helped nor hindered. */
const PLAIN_MOVE_COST = 4;
const MAX_MOVE_CORRECTION = 1.5;
/** The highest cost of a link between leftover cells. Colours that agree are further evidence, so they allow a higher one. */
const MAX_COST = 5;
const MAX_COST_WITH_COLOURS = 10;
/** What such a link saves for each unit below that cost. It is small, so that the networks' own links come first. */
const GAIN = 0.1;
/** The two opinions disagree, so the link belongs on the review list. */
const CONFIDENCE = 0.5;

/** What to add to the networks' score for a move with this cost. It only breaks ties, while little is known of the stream. */
export function correctMove({ stepDoubt }: Scene, cost: number): number {
  return stepDoubt * clamp(1 - cost / PLAIN_MOVE_COST, -1, 1) * MAX_MOVE_CORRECTION;
}

/**
 * What to add to the networks' score for the division of a source into `larger` and `smaller`.
 * `moveCost` is that of its cheaper move to either.
 */
export function correctDivision(
  { sources, targets, context }: Scene,
  source: number,
  larger: number,
  smaller: number,
  moveCost: number,
): number {
  if (targets.points) return 0;
  const { area } = targets;
  const { cell, handCosts, history } = sources[source];
  if (history.absorbed[cell] > MAX_ABSORBED || area[larger] > MAX_EVEN_RATIO * area[smaller]) return 0;
  const appearing =
    targets.clipped[larger] || targets.clipped[smaller]
      ? ENTERING_COST
      : Math.min(appearCost(targets, larger, context), appearCost(targets, smaller, context));
  const saving = moveCost + appearing - handCosts.division(cell, larger, smaller, 0, 0);
  return clamp(DIVISION_WEIGHT * saving, -MAX_DIVISION_CORRECTION, MAX_DIVISION_CORRECTION);
}

/** Offers moves between the cells that the model leaves without a successor, and those without a predecessor. */
export function linkLeftovers(
  scene: Scene,
  { edges, shared }: { edges: Edges; shared: Float64Array },
  ofVacancy: Float64Array,
  { appear, disappear }: { appear: Float64Array; disappear: Float64Array },
): Transition[] {
  const { sources, sourcePosition, expectedStep, targets } = scene;
  const maxCost = colourCount(targets) > 0 ? MAX_COST_WITH_COLOURS : MAX_COST;
  const transitions: Transition[] = [];
  for (let edge = 0; edge < edges.count; edge++) {
    const source = edges.source[edge];
    const target = edges.target[edge];
    if (ofVacancy[source] < 1 / 2 || ofVacancy[sources.length + target] < 1 / 2) continue;
    const { missed, cell, candidates, handCosts } = sources[source];
    if (missed) continue;
    let squaredError = 0;
    for (let axis = 0; axis < 3; axis++) {
      const expected = sourcePosition[3 * source + axis] + expectedStep[3 * source + axis];
      squaredError += (targets.position[3 * target + axis] - expected) ** 2;
    }
    const iou = shared[edge] / (candidates.area[cell] + targets.area[target] - shared[edge]);
    const margin = maxCost - handCosts.move(cell, target, squaredError, iou);
    if (!(margin > 0)) continue;
    const cost = disappear[cell] + appear[target] - GAIN * margin;
    transitions.push({ source: cell, target, sibling: -1, cost, confidence: CONFIDENCE });
  }
  return transitions;
}

/** What to take from the score of a division where a segmenter made the cells, since those also come apart by mistake. */
export function doubtDivision(
  { sources, targets }: Scene,
  source: number,
  larger: number,
  smaller: number,
): number {
  const { sureness } = targets;
  if (!sureness) return 0;
  const { cell, candidates, shapes, history } = sources[source];
  const leastSure = Math.min(sureness[larger], sureness[smaller], candidates.sureness?.[cell] ?? 1);
  return (
    DOUBT.always +
    DOUBT.unsure * (1 - leastSure) +
    DOUBT.ragged * Math.min(MAX_MISFIT, shapes.misfit[cell]) +
    DOUBT.absorbed * history.absorbed[cell] +
    DOUBT.newTrack / (1 + history.trackLength[cell])
  );
}
