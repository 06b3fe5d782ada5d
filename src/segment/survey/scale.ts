import type { NumberArray } from "../../../protocol/arrays.js";
import { type Grid, gridOf, pixelCount, pixelSize, radiusOf } from "../../core/grid.js";
import { weightedQuantile } from "../../core/numeric.js";
import { describe, surenessOf } from "../candidates/candidates.js";
import { measureAtoms } from "../candidates/measure.js";
import { measureCandidates, proposeFromNetwork } from "../network/cells.js";
import {
  applyLevels,
  measureLevels,
  networkInput,
  smallestWorkingRadius,
  zoomFor,
} from "../network/input.js";
import { type Network, type Plane, WORKING_RADIUS } from "../network/network.js";
import { busiestWindow, cutWindow } from "./window.js";

/** The size of the cells that the network is surest of. */
export interface Scale {
  /** Physical. */
  radius: number;
  /** About how many cells of that size the image has, each counted by the network's sureness. */
  cells: number;
}

// The numbers below were chosen on the movies in docs/reference/benchmarks.md.

/** At each scale, the network sees one window with this side, which holds up to 200 cells. */
const WINDOW_SIDE = 256;
/** The radius that is tried doubles for as long as this many of it fit across the image. */
const MIN_RADII_ACROSS = 3;
/** Each scale answers for the cells within this factor of the working radius, and less and less beyond it. */
const FULL_VOTE_FACTOR = 1.5;
const VOTE_FALL_OFF = 0.25;
/** A vote weighs the cell's radius to this power. With 2, a colony would tie with its cells, and with 1, a nucleus with its spots. */
const RADIUS_POWER = 1.5;
/** A vote also weighs the network's sureness of the cell, and of all that it finds at that scale, to these powers. */
const SURENESS_POWER = 3;
const SCALE_SURENESS_POWER = 2;
/** An object that the image's edge cuts has this share of a vote, since uneven light looks like one. */
const CLIPPED_VOTE = 0.3;
/** It has none if it also covers more than this share of the window. */
const MAX_CLIPPED_COVER = 0.25;
/** A scale with this many cells counts half, since one or two objects may be whole colonies. */
const FEW_CELLS = 2;
/** A scale at which the votes add up to less than this many cells has found nothing. */
const MIN_CELLS = 0.1;

/** Runs the network on the image at many scales. Undefined where it finds no cell at any. */
export async function findScale(
  network: Network,
  channels: NumberArray[],
  grid: Grid,
  channel?: number,
): Promise<Scale | undefined> {
  const plane = applyLevels(
    channels,
    grid,
    measureLevels(channels, grid, WORKING_RADIUS * pixelSize(grid), channel),
  );
  const extent = Math.min(grid.height * grid.spacing[1], grid.width * grid.spacing[2]);
  let radius = smallestWorkingRadius(grid);
  let best = await voteAt(network, plane, grid, radius);
  for (radius *= 2; MIN_RADII_ACROSS * radius <= extent; radius *= 2) {
    const vote = await voteAt(network, plane, grid, radius);
    if (vote.weight > best.weight) best = vote;
  }
  return best.weight > 0 ? { radius: best.radius, cells: best.cells } : undefined;
}

/** Scales the plane for cells of the physical radius `tried`, and counts those that the network finds. */
async function voteAt(
  network: Network,
  plane: Plane,
  whole: Grid,
  tried: number,
): Promise<Scale & { weight: number }> {
  const zoom = zoomFor(whole, tried);
  const levels = measureLevels([plane.values], whole, tried);
  const { window, share } = busiestWindow(plane.values, plane, Math.ceil(WINDOW_SIDE / Math.max(...zoom)));
  const part = applyLevels([cutWindow(plane.values, plane, window)], { ...whole, ...window }, levels);
  const maps = await network(networkInput(part, zoom));

  const grid = gridOf({ shape: [maps.height, maps.width], dimensions: 2 });
  const proposal = proposeFromNetwork(maps, grid, {}, WORKING_RADIUS);
  const moments = measureAtoms(proposal.runs, proposal.atomCount, grid, []);
  const candidates = describe(proposal, moments, [], grid, { usualRadius: WORKING_RADIUS });
  const { likely, area, clipped } = candidates;
  const { sureness, radius: predicted } = measureCandidates(proposal, maps, grid);
  const beliefs = Array.from(likely, (cell) => {
    const offScale = Math.max(
      0,
      Math.abs(Math.log(predicted[cell] / WORKING_RADIUS)) - Math.log(FULL_VOTE_FACTOR),
    );
    const belief = sureness[cell] ** SURENESS_POWER * Math.exp(-((offScale / VOTE_FALL_OFF) ** 2) / 2);
    if (!clipped[cell]) return belief;
    return area[cell] > MAX_CLIPPED_COVER * pixelCount(grid) ? 0 : CLIPPED_VOTE * belief;
  });
  const radii = Array.from(likely, (cell) => (radiusOf(grid, area[cell]) * tried) / WORKING_RADIUS);
  const weights = beliefs.map((belief, i) => belief * radii[i] ** RADIUS_POWER);
  const cells = sumOf(beliefs);
  const weight =
    cells < MIN_CELLS
      ? 0
      : sumOf(weights) *
        (cells / (cells + FEW_CELLS)) *
        (surenessOf(candidates) ?? 0) ** SCALE_SURENESS_POWER;
  // The window stands for the whole image.
  return { radius: weightedQuantile(radii, weights, 0.5), cells: cells / share, weight: weight / share };
}

function sumOf(values: number[]): number {
  return values.reduce((sum, value) => sum + value, 0);
}
