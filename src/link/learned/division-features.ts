import { growthSurprise, logRatio, rateFeature, residualOf, trustIn } from "./edge-features.js";
import type { Edges, Surroundings } from "./edges.js";
import type { Flow } from "./flow.js";
import type { Scene } from "./scene.js";
import type { Shapes } from "./shapes.js";

// As with the edges' features, any change here needs new weights.

export const DIVISION_FEATURES = 42;

/** Possible divisions, each a pair of edges from one source. The first leads to the larger daughter. */
export interface Divisions {
  count: number;
  first: Int32Array;
  second: Int32Array;
}

/** Only a source's likeliest few edges are paired. */
const MAX_PAIRED_EDGES = 4;
/** The product of the two edges' probabilities under the filter, below which no division is scored. */
const MIN_PAIR_PROBABILITY = 3e-4;
/** A cell does not divide in the frame after its birth, unless the stream has this many divisions per cell and frame. */
const FAST_DIVISION_RATE = 0.2;

/** `probability` is the filter's, for each edge. */
export function findDivisions(
  { sources, targets, context }: Scene,
  edges: Edges,
  probability: Float64Array,
): Divisions {
  const first: number[] = [];
  const second: number[] = [];
  for (let start = 0, stop = 0; context.settings.divisions && start < edges.count; start = stop) {
    while (stop < edges.count && edges.source[stop] === edges.source[start]) stop++;
    const { history, cell, elapsed } = sources[edges.source[start]];
    const isNewborn =
      history.age[cell] + elapsed < 2 && context.motion.links.divisionRate.value < FAST_DIVISION_RATE;
    if (stop - start < 2 || isNewborn) continue;
    const likeliest: number[] = [];
    for (let edge = start; edge < stop; edge++) likeliest.push(edge);
    likeliest.sort((a, b) => probability[b] - probability[a]);
    for (let j = 1; j < Math.min(MAX_PAIRED_EDGES, likeliest.length); j++) {
      for (let i = 0; i < j; i++) {
        const likelier = likeliest[i];
        const other = likeliest[j];
        if (probability[likelier] * probability[other] < MIN_PAIR_PROBABILITY) continue;
        const swap = targets.area[edges.target[other]] > targets.area[edges.target[likelier]];
        first.push(swap ? other : likelier);
        second.push(swap ? likelier : other);
      }
    }
  }
  return { count: first.length, first: Int32Array.from(first), second: Int32Array.from(second) };
}

/** The distance from a cell's centre to its ellipse, in a direction with this cosine to its long axis. */
function extentOf({ long, short }: Shapes, cell: number, cosine: number): number {
  return 1 / Math.sqrt((cosine / long[cell]) ** 2 + (1 - cosine * cosine) / short[cell] ** 2);
}

/** A label that has taken in less than this share of its area has probably not swallowed a whole cell. */
const MIN_ABSORBED_SHARE = 0.05;

/** Near 1 where the smaller daughter is as large as the cell that the label took in, or as the one that took it in. */
function partingMatch(absorbed: number, smallerShare: number): number {
  if (absorbed < MIN_ABSORBED_SHARE) return 0;
  return Math.exp(-4 * Math.log(Math.min(absorbed, 1 - absorbed) / smallerShare) ** 2);
}

/** The geometry of each mother with her two daughters, her past, and how the stream's cells usually divide. */
export function divisionFeatures(
  scene: Scene,
  { room }: Surroundings,
  edges: Edges,
  divisions: Divisions,
  flow: Flow,
): Float32Array {
  const { sources, sourcePosition, targets, targetShapes: after, context } = scene;
  const { position, area, brightness } = targets;
  const { statistics } = flow;
  const residual = residualOf(scene, statistics);
  const trust = trustIn(statistics.divisionSpan);
  const rows = new Float32Array(DIVISION_FEATURES * divisions.count);
  for (let division = 0, at = 0; division < divisions.count; division++) {
    const source = edges.source[divisions.first[division]];
    const a = edges.target[divisions.first[division]];
    const b = edges.target[divisions.second[division]];
    const { cell, shapes, history, candidates, elapsed, missed, handCosts } = sources[source];
    const summedArea = area[a] + area[b];
    let squaredSpan = 0;
    let squaredOffset = 0;
    let squaredMassOffset = 0;
    let squaredStillOffset = 0;
    let offsetAlongSpan = 0;
    let alongMother = 0;
    let alongA = 0;
    let alongB = 0;
    let parallel = 0;
    for (let axis = 0; axis < 3; axis++) {
      const atA = position[3 * a + axis];
      const atB = position[3 * b + axis];
      const span = atA - atB;
      const expected = sourcePosition[3 * source + axis] + flow.step[3 * source + axis];
      const offset = (atA + atB) / 2 - expected;
      const centreOfMass = (area[a] * atA + area[b] * atB) / summedArea;
      squaredSpan += span * span;
      squaredOffset += offset * offset;
      squaredMassOffset += (centreOfMass - expected) ** 2;
      squaredStillOffset +=
        (centreOfMass - sourcePosition[3 * source + axis] - scene.expectedStep[3 * source + axis]) ** 2;
      offsetAlongSpan += offset * span;
      alongMother += span * shapes.axis[3 * cell + axis];
      alongA += span * after.axis[3 * a + axis];
      alongB += span * after.axis[3 * b + axis];
      parallel += after.axis[3 * a + axis] * after.axis[3 * b + axis];
    }
    // Two points may lie at the very same place.
    const span = Math.sqrt(squaredSpan) + 1e-6 * residual;
    const cosineA = Math.abs(alongA) / span;
    const cosineB = Math.abs(alongB) / span;
    const growth = Math.log(summedArea) - shapes.logArea[cell] - elapsed * statistics.growth.value;
    const asymmetry = after.logArea[a] - after.logArea[b];
    const age = history.age[cell];

    // Where the daughters lie.
    rows[at++] = logRatio(Math.sqrt(squaredOffset), span);
    rows[at++] = (2 * Math.abs(offsetAlongSpan)) / (span * span);
    rows[at++] = logRatio(Math.sqrt(squaredMassOffset), residual);
    rows[at++] = logRatio(Math.sqrt(squaredStillOffset), scene.step);
    rows[at++] = (2 * Math.sqrt(squaredMassOffset)) / room[source];
    rows[at++] = Math.sqrt(squaredMassOffset) / shapes.radius[cell];
    rows[at++] = logRatio(span, residual);
    rows[at++] = span / room[source];
    rows[at++] = logRatio(span, shapes.long[cell]);
    rows[at++] = 2 * Math.log(span / (extentOf(after, a, cosineA) + extentOf(after, b, cosineB)));
    rows[at++] = Math.abs(alongMother) / span;
    rows[at++] = cosineA;
    rows[at++] = cosineB;
    rows[at++] = Math.abs(parallel);
    // Their size and look.
    rows[at++] = 2 * growth;
    rows[at++] = growthSurprise(growth, statistics);
    rows[at++] = Math.sqrt(2 * asymmetry);
    rows[at++] = 2 * Math.abs(after.elongation[a] - after.elongation[b]);
    rows[at++] = (after.elongation[a] + after.elongation[b]) / 2;
    rows[at++] = 3 * Math.abs(Math.log(brightness[a] / brightness[b]));
    rows[at++] = targets.points ? Number.NaN : 2 * Math.log(summedArea / history.usualArea[cell]);
    // The mother and her past.
    rows[at++] = shapes.elongation[cell];
    rows[at++] = shapes.logArea[cell] - scene.usualLogArea;
    rows[at++] = Math.sqrt(10 * shapes.misfit[cell]);
    rows[at++] = 2 * Math.log(candidates.area[cell] / history.usualArea[cell]);
    rows[at++] = 3 * Math.log(candidates.brightness[cell] / history.usualBrightness[cell]);
    rows[at++] = 3 * history.absorbed[cell];
    rows[at++] = 2 * partingMatch(history.absorbed[cell], area[b] / summedArea);
    rows[at++] = age === 0 ? 1 : 0;
    rows[at++] = 1 / (1 + age / 5);
    rows[at++] = 1 / (1 + history.trackLength[cell] / 3);
    rows[at++] = Math.min(missed, 2);
    // How this compares with the stream's earlier divisions.
    rows[at++] =
      age < Infinity
        ? trustIn(statistics.motherLogAge) * (Math.log(age + 1) - statistics.motherLogAge.value)
        : 0;
    rows[at++] = 2 * trust * (shapes.logArea[cell] - statistics.motherLogArea.value);
    rows[at++] = 2 * trust * (growth - statistics.divisionGrowth.value);
    rows[at++] = targets.points ? Number.NaN : trust * statistics.divisionAsymmetry.value;
    rows[at++] = 2 * trust * (Math.log(span / context.scales.radius) - statistics.divisionSpan.value);
    rows[at++] = trust;
    rows[at++] = rateFeature(statistics.divisionRate);
    rows[at++] = handCosts.division(cell, a, b, 0, 0) / 8;
    rows[at++] = targets.points ? 1 : 0;
    rows[at++] = context.grid.dimensions - 2;
  }
  return rows;
}
