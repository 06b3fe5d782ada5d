import { groupByKey, type Lists, range } from "../../core/numeric.js";
import { pickIntegers } from "../../core/selection.js";
import { NeighbourIndex } from "../neighbours.js";
import { colourCount } from "../pair-costs.js";
import type { Scene } from "./scene.js";

/** Possible links from sources to targets, ordered by source. */
export interface Edges {
  count: number;
  source: Int32Array;
  target: Int32Array;
}

/** What the search for edges has learned of each cell's surroundings. */
export interface Surroundings {
  /** For each source and each target: the distance to the nearest and the second nearest cell of the other side. */
  sourceNearest: Float64Array;
  targetNearest: Float64Array;
  /** For each source: the distance to the third nearest target, which says how crowded the place is. */
  room: Float64Array;
  /** For each source, its nearest target or −1. For each target, up to `width` sources around it, padded with −1. */
  nearestTarget: Int32Array;
  sourcesAround: Int32Array;
  width: number;
}

/**
 * How many cells are looked at around each target, and around each source. A target gets more, because a cell in a
 * pushed row of rods is often only the fifth or sixth nearest to its past self.
 */
const SOURCES_PER_TARGET = 9;
const TARGETS_PER_SOURCE = 4;
/** An edge is not worth scoring if both ends have a partner this many times nearer, counted with a margin. */
const MAX_DISTANCE_RATIO = 5;
/** A cell that moves this many usual steps on its own is also looked for where its whole velocity would take it. */
const FAST_STEPS = 3;

export function findEdges(scene: Scene): { edges: Edges; surroundings: Surroundings } {
  const { sources, targets, sourcePosition, expectedStep, context } = scene;
  const expected = sourcePosition.slice();
  for (let i = 0; i < expected.length; i++) expected[i] += expectedStep[i];
  const width = Math.max(SOURCES_PER_TARGET, context.settings.max_neighbors);
  const surroundings: Surroundings = {
    sourceNearest: new Float64Array(2 * sources.length),
    targetNearest: new Float64Array(2 * targets.count),
    room: new Float64Array(sources.length),
    nearestTarget: new Int32Array(sources.length),
    sourcesAround: new Int32Array(width * targets.count).fill(-1),
    width,
  };
  const pairs = new PairList(width * targets.count + 2 * TARGETS_PER_SOURCE * sources.length);
  searchAroundSources(scene, expected, surroundings, pairs);
  searchAroundTargets(scene, expected, surroundings, pairs);
  return { edges: keepPlausible(scene, expected, surroundings, pairs), surroundings };
}

class PairList {
  count = 0;
  readonly source: Int32Array;
  readonly target: Int32Array;

  constructor(capacity: number) {
    this.source = new Int32Array(capacity);
    this.target = new Int32Array(capacity);
  }

  add(source: number, target: number): void {
    this.source[this.count] = source;
    this.target[this.count] = target;
    this.count++;
  }
}

/** Distances are cut off at the reach, so that a lone cell looks the same however far away the next one is. */
function distanceAt(index: NeighbourIndex, rank: number, count: number, reach: number): number {
  return rank < count ? Math.sqrt(index.squared[rank]) : reach;
}

function reachOf({ context: { settings, scales } }: Scene, elapsed: number, missed: number): number {
  return settings.max_distance ?? scales.reach * Math.sqrt(Math.max(1, elapsed / (1 + missed)));
}

function searchAroundSources(
  scene: Scene,
  expected: Float64Array,
  found: Surroundings,
  pairs: PairList,
): void {
  const { sources, targets, sourcePosition, step } = scene;
  const index = new NeighbourIndex(targets.position, range(targets.count), TARGETS_PER_SOURCE);
  for (let source = 0; source < sources.length; source++) {
    const { history, cell, interval, elapsed, missed } = sources[source];
    const at = 3 * source;
    const reach = Math.max(reachOf(scene, elapsed, missed), scene.context.scales.reach);
    const count = index.query(expected[at], expected[at + 1], expected[at + 2], reach);
    found.sourceNearest[2 * source] = distanceAt(index, 0, count, reach);
    found.sourceNearest[2 * source + 1] = distanceAt(index, 1, count, reach);
    found.room[source] = distanceAt(index, 2, count, reach) + step;
    found.nearestTarget[source] = count ? index.found[0] : -1;
    for (let rank = 0; rank < count; rank++) pairs.add(source, index.found[rank]);

    const z = interval * history.velocity[3 * cell];
    const y = interval * history.velocity[3 * cell + 1];
    const x = interval * history.velocity[3 * cell + 2];
    if (z * z + y * y + x * x < (FAST_STEPS * step) ** 2) continue;
    const ahead = index.query(
      sourcePosition[at] + z,
      sourcePosition[at + 1] + y,
      sourcePosition[at + 2] + x,
      reach,
    );
    for (let rank = 0; rank < ahead; rank++) pairs.add(source, index.found[rank]);
  }
}

function searchAroundTargets(
  scene: Scene,
  expected: Float64Array,
  found: Surroundings,
  pairs: PairList,
): void {
  const { position, count: targetCount } = scene.targets;
  const index = new NeighbourIndex(expected, range(scene.sources.length), found.width);
  const reach = Math.max(reachOf(scene, scene.sources[0]?.elapsed ?? 1, 0), scene.context.scales.reach);
  for (let target = 0; target < targetCount; target++) {
    const count = index.query(
      position[3 * target],
      position[3 * target + 1],
      position[3 * target + 2],
      reach,
    );
    found.targetNearest[2 * target] = distanceAt(index, 0, count, reach);
    found.targetNearest[2 * target + 1] = distanceAt(index, 1, count, reach);
    for (let rank = 0; rank < count; rank++) {
      found.sourcesAround[found.width * target + rank] = index.found[rank];
      pairs.add(index.found[rank], target);
    }
  }
}

/** Orders the pairs by source, and drops the repeats, the far-fetched, and those that a setting rules out. */
function keepPlausible(scene: Scene, expected: Float64Array, found: Surroundings, pairs: PairList): Edges {
  const { sources, targets, step } = scene;
  const { position } = targets;
  const bySource: Lists = groupByKey(pairs.source.subarray(0, pairs.count), sources.length);
  // Colour may rule out the nearest partner.
  const maxRatio = colourCount(targets) > 0 ? Infinity : MAX_DISTANCE_RATIO;
  const lastSourceOf = new Int32Array(targets.count).fill(-1);
  const kept = new PairList(pairs.count);
  for (let source = 0; source < sources.length; source++) {
    const { cell, shapes, missed, elapsed, history, interval, colourAllows } = sources[source];
    const reach = reachOf(scene, elapsed, missed);
    // Rods slide along their length, and a fast cell may be far from where the usual persistence puts it.
    const margin =
      step + (shapes.long[cell] - shapes.short[cell] || 0) / 4 + (history.stepSize[cell] * interval) / 4;
    for (let at = bySource.offsets[source]; at < bySource.offsets[source + 1]; at++) {
      const target = pairs.target[bySource.items[at]];
      if (lastSourceOf[target] === source) continue;
      lastSourceOf[target] = source;
      const z = position[3 * target] - expected[3 * source];
      const y = position[3 * target + 1] - expected[3 * source + 1];
      const x = position[3 * target + 2] - expected[3 * source + 2];
      const distance = Math.sqrt(z * z + y * y + x * x);
      const nearest = Math.max(found.sourceNearest[2 * source], found.targetNearest[2 * target]);
      if (distance > reach || distance > maxRatio * (nearest + margin)) continue;
      if (colourAllows(cell, target)) kept.add(source, target);
    }
  }
  return {
    count: kept.count,
    source: kept.source.subarray(0, kept.count),
    target: kept.target.subarray(0, kept.count),
  };
}

export function selectEdges({ source, target }: Edges, chosen: Int32Array): Edges {
  return { count: chosen.length, source: pickIntegers(source, chosen), target: pickIntegers(target, chosen) };
}
