import { merge } from "../../core/merge.js";
import { quantileWithin } from "../../core/numeric.js";
import { type Estimate, type LinkStatistics, learn } from "../motion.js";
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
  const flow = averageNeighbours(scene, surroundings, ownSteps(scene, edges, belief));
  return Object.assign(flow, { statistics: learnFromMoves(scene, edges, belief, flow.step) });
}

interface OwnSteps {
  weight: Float64Array;
  ownStep: Float64Array;
}

/** Each source's step, averaged over its links. Squaring the beliefs lets the sure links count most. */
function ownSteps({ sources, sourcePosition, targets }: Scene, edges: Edges, belief: Float64Array): OwnSteps {
  const count = sources.length;
  const { position } = targets;
  const weight = new Float64Array(count);
  const ownStep = new Float64Array(3 * count);
  for (let edge = 0; edge < edges.count; edge++) {
    const source = edges.source[edge];
    if (sources[source].missed) continue;
    const share = belief[edge] * belief[edge];
    const from = 3 * source;
    const to = 3 * edges.target[edge];
    weight[source] += share;
    ownStep[from] += share * (position[to] - sourcePosition[from]);
    ownStep[from + 1] += share * (position[to + 1] - sourcePosition[from + 1]);
    ownStep[from + 2] += share * (position[to + 2] - sourcePosition[from + 2]);
  }
  for (let source = 0; source < count; source++) {
    for (let axis = 0; axis < 3 && weight[source] > 0; axis++) ownStep[3 * source + axis] /= weight[source];
    weight[source] = Math.min(1, weight[source]);
  }
  return { weight, ownStep };
}

/** The means over each source's neighbours, without the source itself, so that no link supports itself. */
function averageNeighbours(
  { sources, sourcePosition, expectedStep }: Scene,
  { nearestTarget, sourcesAround, width, room }: Surroundings,
  { weight, ownStep }: OwnSteps,
): Omit<Flow, "statistics"> {
  const count = sources.length;
  const step = new Float64Array(3 * count);
  const surprise = new Float64Array(3 * count);
  const scatter = new Float64Array(count);
  const support = new Float64Array(count);
  for (let source = 0; source < count; source++) {
    const at = 3 * source;
    const first = width * nearestTarget[source];
    const squaredRoom = room[source] * room[source];
    let total = 0;
    let squares = 0;
    for (let rank = 0; first >= 0 && rank < width; rank++) {
      const other = sourcesAround[first + rank];
      if (other < 0) break;
      if (other === source || weight[other] === 0) continue;
      const dz = sourcePosition[3 * other] - sourcePosition[at];
      const dy = sourcePosition[3 * other + 1] - sourcePosition[at + 1];
      const dx = sourcePosition[3 * other + 2] - sourcePosition[at + 2];
      const pull = weight[other] / (1 + (dz * dz + dy * dy + dx * dx) / squaredRoom);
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
  return { step, surprise, scatter, support };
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
  const residuals = new Float64Array(edges.count);
  const growths = new Float64Array(edges.count);
  const lengthenings = new Float64Array(edges.count);
  let count = 0;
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
    residuals[count] = Math.sqrt(squared);
    growths[count] = targetShapes.logArea[target] - shapes.logArea[cell];
    lengthenings[count] = targetShapes.logLong[target] - shapes.logLong[cell];
    count++;
  }
  const before = scene.context.motion.links;
  // Points have no size that could change.
  const shapeCount = targets.points ? 0 : count;
  const growth = learnMedian(before.growth, growths, shapeCount);
  for (let i = 0; i < shapeCount; i++) growths[i] = Math.abs(growths[i] - growth.value);
  return merge(before, {
    residual: learnMedian(before.residual, residuals, count),
    growth,
    growthSpread: learnMedian(before.growthSpread, growths, shapeCount),
    lengthening: learnMedian(before.lengthening, lengthenings, shapeCount),
  });
}

function learnMedian(before: Estimate, values: Float64Array, count: number): Estimate {
  return learn(before, quantileWithin(values, 0, count, 0.5), count);
}
