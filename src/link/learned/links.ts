import type { Vector } from "../../core/grid.js";
import { merge } from "../../core/merge.js";
import { type LinkStatistics, learn } from "../motion.js";
import type { LinkContext, NodeCosts } from "../objective.js";
import type { Transition } from "../transitions.js";
import type { SourceFrame } from "./scene.js";
import type { Scoring } from "./scoring.js";
import { linkLeftovers } from "./second-opinion.js";
import { type ShiftOptions, scoreWithBestShift } from "./shift.js";

/** What the learned model offers the window for a new frame. Costs are negative logarithms of probabilities. */
export interface LearnedLinks {
  /** Grouped by the frame that they start in, newest first. */
  transitions: Transition[][];
  /** For each cell of the new frame. */
  appear: Float64Array;
  /** For each cell of the frame before. */
  disappear: Float64Array;
  /** For each cell of the new frame: how much of it was covered by cells that seem to have no successor. */
  engulfed: Float64Array;
  statistics: LinkStatistics;
}

/** No probability is trusted to be lower than this, which keeps the costs finite. */
const MIN_BELIEF = 1e-5;
/** An option is not offered to the solver if all of its ports find it less likely than this. */
const MIN_OFFERED_BELIEF = 1e-3;
/** Divisions and losses are rare, so what is known of them is kept longer: it halves in about 23 frames. */
const SLOW_DECAY = 0.97;

function costOf(belief: number): number {
  return -Math.log(Math.max(MIN_BELIEF, belief));
}

/** An earlier frame of the window. Its `cells` are the chosen ones that may continue. */
export interface EarlierCells extends SourceFrame {
  costs: NodeCosts;
  /** Whether other candidates may still replace the chosen ones. */
  open: boolean;
}

/** Links cells that are given, as labels or points. `correction` is what to add to the sample's estimated shift. */
export function linkCertain(
  frames: EarlierCells[],
  context: LinkContext,
  options: ShiftOptions,
): { links: LearnedLinks; correction: Vector } {
  const { scoring, correction } = scoreWithBestShift(frames, frames[0].pair.target, context, options);
  return {
    links: offerLinks(
      scoring,
      frames.map(({ costs }) => costs.disappear),
    ),
    correction,
  };
}

/** `disappearCosts` are those that the window holds for each source frame. */
export function offerLinks(scoring: Scoring, disappearCosts: Float64Array[]): LearnedLinks {
  const { scene, edges, divisions, linkBelief } = scoring;
  const { sources } = scene;
  const { ports } = scoring.options;
  const { ofEnd, ofVacancy } = scoring.beliefs;
  const disappear = disappearCosts[0].slice();
  for (let source = 0; source < sources.length; source++)
    if (sources[source].missed === 0) disappear[sources[source].cell] = costOf(ofVacancy[source]);

  const transitions = Array.from(scene.frames, (): Transition[] => []);
  for (let option = 0, end = 0; end < ports.length; option++, end += 3) {
    if (Math.max(ofEnd[end], ofEnd[end + 1], ofEnd[end + 2]) < MIN_OFFERED_BELIEF) continue;
    const { missed, cell } = sources[ports[end]];
    const isMove = option < edges.count;
    let cost = costOf(ofEnd[end]) + costOf(ofEnd[end + 1]) + (isMove ? 0 : costOf(ofEnd[end + 2]));
    // A gap's source has paid to disappear already, and its present belief is relative to staying lost.
    if (missed) cost += disappearCosts[missed][cell] - costOf(ofVacancy[ports[end]]);
    transitions[missed].push({
      source: cell,
      target: ports[end + 1] - sources.length,
      sibling: isMove ? -1 : ports[end + 2] - sources.length,
      cost,
      confidence: linkBelief[isMove ? option : divisions.first[option - edges.count]],
      siblingConfidence: isMove ? undefined : linkBelief[divisions.second[option - edges.count]],
    });
  }
  const appear = ofVacancy.slice(sources.length).map(costOf);
  for (const transition of linkLeftovers(scene, scoring.nearby, ofVacancy, { appear, disappear }))
    transitions[0].push(transition);
  return {
    transitions,
    appear,
    disappear,
    engulfed: findEngulfed(scoring),
    statistics: learnFromEvents(scoring),
  };
}

function findEngulfed(scoring: Scoring): Float64Array {
  const { beliefs } = scoring;
  const { sources, targets } = scoring.scene;
  // The filter may have dropped the edge from an engulfed cell, but its overlap still shows what happened.
  const { edges, shared } = targets.points ? scoring : scoring.nearby;
  const engulfed = new Float64Array(targets.count);
  for (let edge = 0; edge < edges.count; edge++) {
    const source = edges.source[edge];
    const target = edges.target[edge];
    if (sources[source].missed) continue;
    // A point has no pixels. If it could have been a lost cell's successor, it may stand for both.
    const share = targets.points ? 1 / 2 : shared[edge] / targets.area[target];
    engulfed[target] += beliefs.ofVacancy[source] * share;
  }
  return engulfed;
}

/** Adds this frame's divisions, appearances and losses to the statistics, each as far as it is believed. */
function learnFromEvents({ scene, edges, options, beliefs, flow, certainty }: Scoring): LinkStatistics {
  const { sources, targets, targetShapes, context } = scene;
  const { ports } = options;
  const statistics = merge(flow.statistics, {});
  const sums = { motherLogArea: 0, divisionGrowth: 0, divisionAsymmetry: 0, divisionSpan: 0 };
  let divided = 0;
  let dividedWithAge = 0;
  let logAges = 0;
  for (let end = 3 * edges.count; end < ports.length; end += 3) {
    const belief = beliefs.ofEnd[end];
    if (belief < 1 / 2) continue;
    const { cell, shapes, history, elapsed } = sources[ports[end]];
    const a = ports[end + 1] - sources.length;
    const b = ports[end + 2] - sources.length;
    const span = Math.hypot(
      ...[0, 1, 2].map((axis) => targets.position[3 * a + axis] - targets.position[3 * b + axis]),
    );
    const growth = Math.log(targets.area[a] + targets.area[b]) - shapes.logArea[cell];
    divided += belief;
    sums.motherLogArea += belief * shapes.logArea[cell];
    sums.divisionGrowth += belief * (growth - elapsed * statistics.growth.value);
    sums.divisionAsymmetry += belief * (targetShapes.logArea[a] - targetShapes.logArea[b]);
    sums.divisionSpan += belief * Math.log(span / context.scales.radius);
    if (history.age[cell] === Infinity) continue;
    dividedWithAge += belief;
    logAges += belief * Math.log(history.age[cell] + 1);
  }
  for (const name of Object.keys(sums) as (keyof typeof sums)[])
    statistics[name] = learn(statistics[name], sums[name] / divided, divided, SLOW_DECAY);
  statistics.motherLogAge = learn(
    statistics.motherLogAge,
    logAges / dividedWithAge,
    dividedWithAge,
    SLOW_DECAY,
  );

  const before = scene.frames[0].cells.length;
  let lost = 0;
  let appeared = 0;
  for (let source = 0; source < before; source++) lost += beliefs.ofVacancy[source];
  for (let target = 0; target < targets.count; target++)
    appeared += beliefs.ofVacancy[sources.length + target];
  // An empty frame says nothing about the cells' own ways.
  const weight = Math.min(before, targets.count);
  statistics.certainty = learn(statistics.certainty, certainty, weight);
  statistics.divisionRate = learn(statistics.divisionRate, divided / before, weight, SLOW_DECAY);
  statistics.lossRate = learn(statistics.lossRate, lost / before, weight, SLOW_DECAY);
  statistics.appearanceRate = learn(statistics.appearanceRate, appeared / targets.count, weight, SLOW_DECAY);
  return statistics;
}
