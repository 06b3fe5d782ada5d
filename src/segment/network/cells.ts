import { type Grid, gridOf } from "../../core/grid.js";
import { merge } from "../../core/merge.js";
import { clamp, listAt, logit } from "../../core/numeric.js";
import { type PruningSettings, pruningOf } from "../candidates/contours.js";
import { proposeHierarchy, type RidgeJudge } from "../candidates/hierarchy.js";
import { clipRuns, type ValidPart } from "../candidates/padding.js";
import type { Proposal } from "../candidates/proposal.js";
import { type Runs, runsAbove } from "../candidates/runs.js";
import { type Basins, blankContours, watershed } from "../candidates/watershed.js";
import { enlargeAtoms, MIN_FOREGROUND } from "./enlarge.js";
import { type CellMaps, LOG_RADIUS_RANGE, type Plane } from "./network.js";

// The numbers below were chosen on the movies in docs/reference/benchmarks.md.

/** The evidence in nats for two cells: this much for each unit of the contact's log-odds, and of the depth's dip. */
const CONTACT_WEIGHT = 1;
const DIP_WEIGHT = 9;
/** Basins with less evidence than this are one atom. */
const MIN_EVIDENCE = -4;
/** More evidence than this is not believed, so that time can still overrule it. */
const MAX_EVIDENCE = 5;
/** Spread cells vary a lot in size, so atoms are joined up to this many times the usual radius. */
const MAX_RADIUS_RATIO = 3;
/** The depth rises to about 1 in a clear cell. A peak at the first value counts as none, and at the second as full. */
const PEAK_DEPTHS = [0.3, 0.8];
/** The same for the mean of the foreground's probability. */
const FOREGROUND_MEANS = [0.55, 0.85];

/** The steepest part of an edge may lie this many pixels from the outline. */
const EDGE_REACH = 2;

const JUDGE: RidgeJudge = {
  evidence: ({ atPass }, dip) => Math.min(MAX_EVIDENCE, CONTACT_WEIGHT * logit(atPass) + DIP_WEIGHT * dip),
  isNoise: (frontier, dip) => JUDGE.evidence(frontier, dip) < MIN_EVIDENCE,
};

/** The candidates in the network's maps, at the resolution of `grid`. Their shape is not judged. */
export function proposeFromNetwork(
  maps: CellMaps,
  grid: Grid,
  settings: PruningSettings,
  radius: number,
  valid?: ValidPart,
): Proposal {
  const basins = basinsOf(maps);
  const runs = clipRuns(enlargeAtoms(basins.runs, maps, grid), valid);
  const pruning = { ...pruningOf(grid, settings, radius, MAX_RADIUS_RATIO), minFrontier: -Infinity };
  const proposal = proposeHierarchy(withRuns(basins, runs), grid.width, pruning, JUDGE);
  return merge(proposal, { sureness: measureCandidates(proposal, maps, grid).sureness });
}

/** Cuts the foreground where the depth dips. Each frontier notes the contact at its pass. */
function basinsOf(maps: CellMaps): Basins {
  const grid = gridOf({ shape: [maps.height, maps.width], dimensions: 2 });
  const foreground = runsAbove(maps.foreground, MIN_FOREGROUND, maps.width);
  const contours = blankContours(grid);
  for (let run = 0; run < foreground.start.length; run++) {
    for (let pixel = foreground.start[run], stop = pixel + foreground.length[run]; pixel < stop; pixel++)
      contours[pixel] = -maps.depth[pixel];
  }
  return watershed(foreground, contours, grid, maps.contact);
}

/** The same basins with other pixels. Those that are left with none are dropped. */
function withRuns({ floor, frontiers }: Basins, runs: Runs): Basins {
  const numberOf = new Int32Array(floor.length).fill(-1);
  const kept: Basins = { runs, area: [], floor: [], frontiers: [] };
  for (let run = 0; run < runs.atom.length; run++) {
    const basin = runs.atom[run];
    if (numberOf[basin] < 0) {
      numberOf[basin] = kept.area.length;
      kept.area.push(0);
      kept.floor.push(floor[basin]);
    }
    runs.atom[run] = numberOf[basin];
    kept.area[numberOf[basin]] += runs.length[run];
  }
  kept.frontiers = frontiers
    .map((frontier) => ({ ...frontier, a: numberOf[frontier.a], b: numberOf[frontier.b] }))
    .filter(({ a, b }) => a >= 0 && b >= 0);
  return kept;
}

/** How sure the network is of each candidate, from 0 to 1, and the radius in the maps' pixels that it gives it. */
export function measureCandidates(
  { runs, atomCount, members, doubt }: Proposal,
  maps: CellMaps,
  { height, width }: Grid,
): { sureness: Float64Array; radius: Float64Array } {
  const [area, foreground, size, peak] = Array.from({ length: 4 }, () => new Float64Array(atomCount));
  const mapColumn = Int32Array.from({ length: width }, (_, x) => ((x + 0.5) * maps.width) / width);
  for (let run = 0; run < runs.start.length; run++) {
    const atom = runs.atom[run];
    const y = Math.floor(runs.start[run] / width);
    const mapRow = Math.floor(((y + 0.5) * maps.height) / height) * maps.width;
    area[atom] += runs.length[run];
    for (let x = runs.start[run] - y * width, stop = x + runs.length[run]; x < stop; x++) {
      const pixel = mapRow + mapColumn[x];
      foreground[atom] += maps.foreground[pixel];
      size[atom] += maps.size[pixel];
      if (maps.depth[pixel] > peak[atom]) peak[atom] = maps.depth[pixel];
    }
  }
  const totalOf = (values: Float64Array, candidate: number): number =>
    listAt(members, candidate).reduce((sum, atom) => sum + values[atom], 0);
  const radius = doubt.map((_, candidate) =>
    Math.exp((LOG_RADIUS_RANGE * totalOf(size, candidate)) / totalOf(area, candidate)),
  );
  return {
    sureness: doubt.map((_, candidate) => {
      const highest = listAt(members, candidate).reduce((most, atom) => Math.max(most, peak[atom]), 0);
      const mean = totalOf(foreground, candidate) / totalOf(area, candidate);
      return Math.sqrt(shareBetween(PEAK_DEPTHS, highest) * shareBetween(FOREGROUND_MEANS, mean));
    }),
    radius,
  };
}

/** How steeply the input changes across the cells' outlines, before its compression. It falls when the focus is lost. */
export function measureSharpness({ values, width }: Plane, { foreground }: CellMaps): number {
  const { start } = runsAbove(foreground, MIN_FOREGROUND, width);
  const inner = start.filter((pixel) => pixel % width > EDGE_REACH && (pixel % width) + EDGE_REACH < width);
  let sum = 0;
  for (const outline of inner) {
    let steepest = 0;
    let before = Math.sinh(values[outline - EDGE_REACH - 1]);
    for (let pixel = outline - EDGE_REACH; pixel <= outline + EDGE_REACH; pixel++) {
      const value = Math.sinh(values[pixel]);
      steepest = Math.max(steepest, Math.abs(value - before));
      before = value;
    }
    sum += steepest;
  }
  return sum / inner.length;
}

function shareBetween([low, high]: number[], value: number): number {
  return clamp((value - low) / (high - low), 0, 1);
}
