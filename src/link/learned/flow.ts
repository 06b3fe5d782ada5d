import { merge } from "../../core/merge.js";
import { median } from "../../core/numeric.js";
import { type LinkStatistics, learn } from "../motion.js";
import type { Edges, Surroundings } from "./edges.js";
import type { Scene } from "./scene.js";

/** What the present beliefs say about how cells move and grow. Colonies and tissues push their cells along. */
export interface Flow {
  /** For each source: the mean step of its neighbours, as physical z, y, x. */
  step: Float64Array;
  /** The mean of how far those neighbours went beyond what their own velocity predicted. */
  surprise: Float64Array;
  /** For each source: how much the neighbours' steps differ, and how many neighbours stand behind all this. */
  scatter: Float64Array;
  support: Float64Array;
  /** The stream's statistics, with this frame's moves in them. */
  statistics: LinkStatistics;
}

/** Without neighbours the flow is 0. This is the weight of that assumption, where a sure neighbour has about 0.5. */
const PRIOR_WEIGHT = 0.05;
/** A link counts towards the statistics if it is more likely than not, and its source has no second likely link. */
const MIN_BELIEF = 0.5;
const MAX_SOURCE_BELIEF = 1.3;

/** `belief` is the probability of each edge, as a move or as part of a division. */
export function estimateFlow(
  scene: Scene,
  surroundings: Surroundings,
  edges: Edges,
  belief: Float64Array,
): Flow {
  const { sources, sourcePosition, expectedStep, targets } = scene;
  const count = sources.length;
  // First each source's own step, averaged over its links. Squaring the beliefs lets the sure links count most.
  const weight = new Float64Array(count);
  const ownStep = new Float64Array(3 * count);
  for (let edge = 0; edge < edges.count; edge++) {
    const source = edges.source[edge];
    if (sources[source].missed) continue;
    const share = belief[edge] ** 2;
    weight[source] += share;
    for (let axis = 0; axis < 3; axis++)
      ownStep[3 * source + axis] +=
        share * (targets.position[3 * edges.target[edge] + axis] - sourcePosition[3 * source + axis]);
  }
  for (let source = 0; source < count; source++) {
    for (let axis = 0; axis < 3 && weight[source] > 0; axis++) ownStep[3 * source + axis] /= weight[source];
    weight[source] = Math.min(1, weight[source]);
  }

  // Then the mean over each source's neighbours, without the source itself, so that no link supports itself.
  const step = new Float64Array(3 * count);
  const surprise = new Float64Array(3 * count);
  const scatter = new Float64Array(count);
  const support = new Float64Array(count);
  const { nearestTarget, sourcesAround, width, room } = surroundings;
  for (let source = 0; source < count; source++) {
    const at = 3 * source;
    const first = width * nearestTarget[source];
    let total = 0;
    let squares = 0;
    for (let rank = 0; first >= 0 && rank < width; rank++) {
      const other = sourcesAround[first + rank];
      if (other < 0) break;
      if (other === source || weight[other] === 0) continue;
      let squaredDistance = 0;
      for (let axis = 0; axis < 3; axis++)
        squaredDistance += (sourcePosition[3 * other + axis] - sourcePosition[at + axis]) ** 2;
      const pull = weight[other] / (1 + squaredDistance / room[source] ** 2);
      total += pull;
      for (let axis = 0; axis < 3; axis++) {
        const moved = ownStep[3 * other + axis];
        step[at + axis] += pull * moved;
        surprise[at + axis] += pull * (moved - expectedStep[3 * other + axis]);
        squares += pull * moved * moved;
      }
    }
    const divisor = total + PRIOR_WEIGHT;
    let squaredMean = 0;
    for (let axis = 0; axis < 3; axis++) {
      squaredMean += (step[at + axis] / divisor) ** 2;
      // Over a gap, the neighbours are assumed to have moved in the same way in each frame.
      step[at + axis] *= (1 + sources[source].missed) / divisor;
      surprise[at + axis] /= divisor;
    }
    scatter[source] = Math.sqrt(Math.max(0, squares / divisor - squaredMean));
    support[source] = total;
  }
  return { step, surprise, scatter, support, statistics: learnFromMoves(scene, edges, belief, step) };
}

function learnFromMoves(
  scene: Scene,
  edges: Edges,
  belief: Float64Array,
  flow: Float64Array,
): LinkStatistics {
  const { sources, sourcePosition, targets, targetShapes } = scene;
  const total = new Float64Array(sources.length);
  for (let edge = 0; edge < edges.count; edge++) total[edges.source[edge]] += belief[edge];
  const residuals: number[] = [];
  const growths: number[] = [];
  const lengthenings: number[] = [];
  for (let edge = 0; edge < edges.count; edge++) {
    const source = edges.source[edge];
    const target = edges.target[edge];
    const { missed, cell, shapes } = sources[source];
    if (missed || belief[edge] < MIN_BELIEF || total[source] > MAX_SOURCE_BELIEF) continue;
    let squared = 0;
    for (let axis = 0; axis < 3; axis++)
      squared +=
        (targets.position[3 * target + axis] - sourcePosition[3 * source + axis] - flow[3 * source + axis]) **
        2;
    residuals.push(Math.sqrt(squared));
    if (targets.points) continue;
    growths.push(targetShapes.logArea[target] - shapes.logArea[cell]);
    lengthenings.push(targetShapes.logLong[target] - shapes.logLong[cell]);
  }
  const before = scene.context.motion.links;
  const growth = learn(before.growth, median(growths), growths.length);
  const deviations = growths.map((value) => Math.abs(value - growth.value));
  return merge(before, {
    residual: learn(before.residual, median(residuals), residuals.length),
    growth,
    growthSpread: learn(before.growthSpread, median(deviations), growths.length),
    lengthening: learn(before.lengthening, median(lengthenings), growths.length),
  });
}
