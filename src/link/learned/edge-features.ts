import type { Estimate, LinkStatistics } from "../motion.js";
import type { Edges, Surroundings } from "./edges.js";
import type { Flow } from "./flow.js";
import type { Scene } from "./scene.js";

// Every feature is free of scale, and NaN where the input cannot show it. The networks are trained on exactly these
// rows, so any change here needs new weights: see `training/links`.

export const FILTER_FEATURES = 28;
export const MOVE_FEATURES = FILTER_FEATURES + 34;

/** The logarithm of a ratio of lengths. The offset keeps ratios near 0, which are all alike, from dominating. */
export function logRatio(length: number, unit: number): number {
  return Math.log(length / unit + 0.1);
}

/** A higher rate of losses may be the tracker's own doing, and must not lead it to lose still more cells. */
const MAX_RATE = 0.2;

/** A rate per cell and frame, on a scale on which 1 in 30 is 0. */
export function rateFeature({ value }: Estimate): number {
  return Math.log(30 * Math.min(value, MAX_RATE) + 0.03) / 2;
}

/** From 0 for an estimate that no division stands behind, towards 1 for one with many. */
export function trustIn({ weight }: Estimate): number {
  return weight / (weight + 2);
}

/** Changes of area below this are pixel noise. */
const MIN_GROWTH_SPREAD = 0.02;

/** A change in the logarithm of area, in units of its usual spread. Large values are compressed. */
export function growthSurprise(change: number, { growthSpread }: LinkStatistics): number {
  return Math.asinh(change / (3 * (growthSpread.value + MIN_GROWTH_SPREAD)));
}

/** What can be said of each edge before anything is known of the other links. `shared` is its overlap in pixels. */
export function filterFeatures(
  scene: Scene,
  surroundings: Surroundings,
  edges: Edges,
  shared: Float64Array,
): Float32Array {
  const { sources, sourcePosition, expectedStep, targets, targetShapes, step, usualLogArea, context } = scene;
  const { sourceNearest, targetNearest, room } = surroundings;
  const { motion, grid, scales } = context;
  const usualAreaChange = targets.points ? Number.NaN : Math.log(10 * motion.areaChange.value + 0.1);
  const stepOverRadius = logRatio(step, scales.radius);
  const rows = new Float32Array(FILTER_FEATURES * edges.count);
  for (let edge = 0, at = 0; edge < edges.count; edge++) {
    const source = edges.source[edge];
    const target = edges.target[edge];
    const { cell, shapes, history, candidates, interval, elapsed, missed } = sources[source];
    let squaredStep = 0;
    let squaredError = 0;
    let squaredOwnError = 0;
    let along = 0;
    let alignment = 0;
    for (let axis = 0; axis < 3; axis++) {
      const moved = targets.position[3 * target + axis] - sourcePosition[3 * source + axis];
      const error = moved - expectedStep[3 * source + axis];
      squaredStep += moved * moved;
      squaredError += error * error;
      squaredOwnError += (moved - interval * history.velocity[3 * cell + axis]) ** 2;
      along += error * shapes.axis[3 * cell + axis];
      alignment += shapes.axis[3 * cell + axis] * targetShapes.axis[3 * target + axis];
    }
    const distance = Math.sqrt(squaredError);
    const ownStep = history.stepSize[cell] * interval + step;
    // The best rival of the nearest cell is the second nearest, and of any other the nearest.
    const sourceRival =
      sourceNearest[2 * source + (distance <= sourceNearest[2 * source] + 1e-9 * step ? 1 : 0)];
    const targetRival =
      targetNearest[2 * target + (distance <= targetNearest[2 * target] + 1e-9 * step ? 1 : 0)];

    // The distance, in several units.
    rows[at++] = logRatio(distance, step);
    rows[at++] = logRatio(Math.sqrt(squaredStep), ownStep);
    rows[at++] = logRatio(Math.sqrt(squaredOwnError), ownStep);
    rows[at++] = distance / room[source];
    rows[at++] = Math.log((distance + step) / (sourceRival + step));
    rows[at++] = Math.log((distance + step) / (targetRival + step));
    rows[at++] = Math.sqrt(squaredStep) / (shapes.radius[cell] + targetShapes.radius[target]);
    rows[at++] = Math.abs(along) / shapes.long[cell];
    rows[at++] = Math.sqrt(Math.max(0, squaredError - along * along)) / shapes.short[cell];
    // Overlap, size and shape.
    rows[at++] = shared[edge] / candidates.area[cell];
    rows[at++] = shared[edge] / targets.area[target];
    rows[at++] = 2 * (targetShapes.logArea[target] - shapes.logArea[cell]);
    rows[at++] = 2 * (targetShapes.logLong[target] - shapes.logLong[cell]);
    rows[at++] =
      Math.sqrt(Math.max(0, 1 - alignment * alignment)) *
      Math.min(shapes.elongation[cell], targetShapes.elongation[target]);
    rows[at++] = shapes.elongation[cell];
    rows[at++] = targetShapes.elongation[target];
    rows[at++] = shapes.logArea[cell] - usualLogArea;
    // The source's past.
    rows[at++] = 1 / (1 + history.trackLength[cell]);
    rows[at++] = 1 - step / ownStep;
    rows[at++] = Math.min(missed, 2);
    rows[at++] = 1 - 1 / elapsed;
    // The stream.
    rows[at++] = Math.sqrt(step / room[source]);
    rows[at++] = stepOverRadius;
    rows[at++] = 3 * scene.countChange;
    rows[at++] = usualAreaChange;
    rows[at++] = scene.stepDoubt;
    rows[at++] = targets.points ? 1 : 0;
    rows[at++] = grid.dimensions - 2;
  }
  return rows;
}

/** What one round knows of some edges. The arrays have a row for each of those edges. */
export interface MoveEvidence {
  filterRows: Float32Array;
  shared: Float64Array;
  /** The overlap once the source has been moved with its neighbours. */
  sharedWithFlow: Float64Array;
  flow: Flow;
}

export interface MoveRows {
  rows: Float32Array;
  /** For each edge, its cost by the formula that was set by hand. */
  handCost: Float64Array;
}

/** The filter's features, and those that take the neighbours' movement and the stream's statistics into account. */
export function moveFeatures(scene: Scene, edges: Edges, evidence: MoveEvidence): MoveRows {
  const { sources, sourcePosition, expectedStep, targets, targetShapes, step, context } = scene;
  const { filterRows, shared, sharedWithFlow, flow } = evidence;
  const { statistics } = flow;
  const residual = residualOf(scene, statistics);
  const brightnessSpread = 3 * context.motion.brightnessChange.value + 0.05;
  const ofStream = Float32Array.of(
    Math.log(residual / step),
    targets.points ? Number.NaN : 5 * statistics.growth.value,
    targets.points ? Number.NaN : Math.log(10 * (statistics.growthSpread.value + MIN_GROWTH_SPREAD)),
    rateFeature(statistics.divisionRate),
    rateFeature(statistics.appearanceRate),
    rateFeature(statistics.lossRate),
    context.motion.persistence.value,
  );
  const rows = new Float32Array(MOVE_FEATURES * edges.count);
  const handCost = new Float64Array(edges.count);
  for (let edge = 0, at = 0; edge < edges.count; edge++) {
    const source = edges.source[edge];
    const target = edges.target[edge];
    const { cell, shapes, history, candidates, elapsed, missed, handCosts } = sources[source];
    let squaredError = 0;
    let squaredFlowError = 0;
    let squaredSurprise = 0;
    let squaredFlow = 0;
    let withFlow = 0;
    let along = 0;
    for (let axis = 0; axis < 3; axis++) {
      const moved = targets.position[3 * target + axis] - sourcePosition[3 * source + axis];
      const carried = flow.step[3 * source + axis];
      const error = moved - expectedStep[3 * source + axis];
      squaredError += error * error;
      squaredFlowError += (moved - carried) ** 2;
      squaredSurprise += (error - flow.surprise[3 * source + axis]) ** 2;
      squaredFlow += carried * carried;
      withFlow += (moved - carried) * carried;
      along += (moved - carried) * shapes.axis[3 * cell + axis];
    }
    const distance = Math.sqrt(squaredFlowError);
    const flowLength = Math.sqrt(squaredFlow);
    const localResidual = (flow.scatter[source] + residual) / 2;
    const growth = targetShapes.logArea[target] - shapes.logArea[cell] - elapsed * statistics.growth.value;
    const brightening = Math.log(targets.brightness[target] / candidates.brightness[cell]);
    const union = candidates.area[cell] + targets.area[target] - shared[edge];
    handCost[edge] = handCosts.move(cell, target, squaredError, shared[edge] / union);

    for (let i = 0; i < FILTER_FEATURES; i++) rows[at++] = filterRows[FILTER_FEATURES * edge + i];
    // The distance and the overlap, with the neighbours' movement taken out.
    rows[at++] = logRatio(distance, residual);
    rows[at++] = logRatio(distance, localResidual);
    rows[at++] = logRatio(Math.sqrt(squaredSurprise), residual);
    rows[at++] = withFlow / (flowLength + residual) / (distance + residual);
    rows[at++] = Math.abs(along) / shapes.long[cell];
    rows[at++] = Math.sqrt(Math.max(0, squaredFlowError - along * along)) / shapes.short[cell];
    rows[at++] = sharedWithFlow[edge] / candidates.area[cell];
    rows[at++] = sharedWithFlow[edge] / targets.area[target];
    rows[at++] = flowLength / (flowLength + 2 * residual);
    rows[at++] = flow.support[source] / 2;
    // Growth and brightness, beside the usual.
    rows[at++] = growthSurprise(growth, statistics);
    rows[at++] = growthSurprise(
      targetShapes.logLong[target] - shapes.logLong[cell] - elapsed * statistics.lengthening.value,
      statistics,
    );
    rows[at++] =
      (4 * (targetShapes.short[target] - shapes.short[cell])) /
      (targetShapes.short[target] + shapes.short[cell]);
    rows[at++] = Math.asinh(brightening / brightnessSpread);
    rows[at++] = Number.isNaN(brightening) ? 0 : 1;
    rows[at++] = candidates.clipped[cell];
    rows[at++] = targets.clipped[target];
    rows[at++] = Math.sqrt(10 * shapes.misfit[cell]);
    rows[at++] = Math.sqrt(10 * targetShapes.misfit[target]);
    // The source's past.
    rows[at++] = 2 * Math.log(candidates.area[cell] / history.usualArea[cell]);
    rows[at++] = 2 * Math.log(history.lastGrowth[cell]);
    rows[at++] = 1 / (1 + history.age[cell]);
    rows[at++] = 1 / (1 + history.age[cell] / 10);
    rows[at++] = 3 * history.absorbed[cell];
    rows[at++] =
      2 * trustIn(statistics.motherLogArea) * (shapes.logArea[cell] - statistics.motherLogArea.value);
    rows[at++] = handCost[edge] / 5;
    rows[at++] = missed ? 1 : 0;
    for (let i = 0; i < ofStream.length; i++) rows[at++] = ofStream[i];
  }
  return { rows, handCost };
}

/** The usual distance between a cell and where its neighbours' movement would have put it. It is never 0. */
export function residualOf({ step, context }: Scene, { residual }: LinkStatistics): number {
  if (context.settings.step !== undefined || residual.weight === 0) return step;
  return residual.value + step - context.scales.step;
}
