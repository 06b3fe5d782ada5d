import type { Grid, Vector } from "../../core/grid.js";
import { borderMargins } from "../objective.js";
import { rateFeature } from "./edge-features.js";
import type { Flow } from "./flow.js";
import type { Scene } from "./scene.js";

// As with the edges' features, any change here needs new weights.

export const VACANCY_FEATURES = 20;

/** Beyond this many cell lengths and steps from the image's edge, the distance no longer matters. */
const MAX_BORDER_DISTANCE = 3;

/** How far inside the image a point lies, past the given margins. It is negative outside. */
function depthInside(z: number, y: number, x: number, grid: Grid, margins: Vector): number {
  const { depth, height, width, spacing } = grid;
  const alongY = Math.min(y, (height - 1) * spacing[1] - y) - margins[1];
  const alongX = Math.min(x, (width - 1) * spacing[2] - x) - margins[2];
  const alongZ = grid.dimensions === 3 ? Math.min(z, (depth - 1) * spacing[0] - z) - margins[0] : Infinity;
  return Math.min(alongZ, alongY, alongX);
}

/** A row for each source, on whether it disappears, and then one for each target, on whether it appears. */
export function vacancyFeatures(
  scene: Scene,
  flow: Flow,
  nearestSource: (target: number) => number,
): Float32Array {
  const { sources, sourcePosition, targets, targetShapes, step, usualLogArea, context } = scene;
  const { grid, scales } = context;
  const { statistics } = flow;
  const givenMargins = borderMargins(context);
  const margins = givenMargins ?? [0, 0, 0];
  const borderFeature = (z: number, y: number, x: number, size: number): number => {
    if (!grid.bounded) return MAX_BORDER_DISTANCE;
    const inside = depthInside(z, y, x, grid, margins);
    // With `image_border_size`, the user has said exactly where cells come and go.
    if (givenMargins) return inside < 0 ? -1 : MAX_BORDER_DISTANCE;
    return Math.max(-1, Math.min(MAX_BORDER_DISTANCE, inside / ((size || scales.radius) + step)));
  };
  const ofStream = Float32Array.of(
    rateFeature(statistics.divisionRate),
    rateFeature(statistics.appearanceRate),
    rateFeature(statistics.lossRate),
    3 * scene.countChange,
    Math.log(step / scales.radius + 0.1),
    scene.stepDoubt,
    targets.points ? 1 : 0,
    grid.dimensions - 2,
  );
  const rows = new Float32Array(VACANCY_FEATURES * (sources.length + targets.count));
  const own = VACANCY_FEATURES - ofStream.length;
  for (let row = 0; row < rows.length; row += VACANCY_FEATURES) rows.set(ofStream, row + own);

  for (let source = 0; source < sources.length; source++) {
    const { cell, shapes, history, candidates, missed } = sources[source];
    const z = sourcePosition[3 * source] + flow.step[3 * source];
    const y = sourcePosition[3 * source + 1] + flow.step[3 * source + 1];
    const x = sourcePosition[3 * source + 2] + flow.step[3 * source + 2];
    let at = VACANCY_FEATURES * source;
    rows[at++] = 1;
    rows[at++] = borderFeature(z, y, x, shapes.long[cell]);
    rows[at++] = candidates.clipped[cell];
    rows[at++] = shapes.logArea[cell] - usualLogArea;
    rows[at++] = shapes.elongation[cell];
    rows[at++] = Math.min(missed, 2);
    rows[at++] = 2 * Math.log(candidates.area[cell] / history.usualArea[cell]);
    rows[at++] = 2 * Math.log(history.lastGrowth[cell]);
    rows[at++] = 3 * Math.log(candidates.brightness[cell] / history.usualBrightness[cell]);
    rows[at++] = 1 / (1 + history.trackLength[cell]);
    rows[at++] = 1 / (1 + history.age[cell]);
    rows[at] = 3 * history.absorbed[cell];
  }

  const shift = scene.frames[0]?.pair.shift ?? [0, 0, 0];
  for (let target = 0; target < targets.count; target++) {
    // A target is traced back to where it would have been in the frame before.
    const neighbour = nearestSource(target);
    const carried = neighbour >= 0 && !sources[neighbour].missed;
    const z = targets.position[3 * target] - shift[0] - (carried ? flow.step[3 * neighbour] : 0);
    const y = targets.position[3 * target + 1] - shift[1] - (carried ? flow.step[3 * neighbour + 1] : 0);
    const x = targets.position[3 * target + 2] - shift[2] - (carried ? flow.step[3 * neighbour + 2] : 0);
    let at = VACANCY_FEATURES * (sources.length + target);
    rows[at++] = -1;
    rows[at++] = borderFeature(z, y, x, targetShapes.long[target]);
    rows[at++] = targets.clipped[target];
    rows[at++] = targetShapes.logArea[target] - usualLogArea;
    rows[at] = targetShapes.elongation[target];
  }
  return rows;
}
