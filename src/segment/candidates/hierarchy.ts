import { findRoot, packLists, range } from "../../core/numeric.js";
import { conflictsOnAtoms, type Proposal } from "./proposal.js";
import { renameAtoms } from "./runs.js";
import { type Basins, type Frontier, FrontierSet } from "./watershed.js";

export interface Pruning {
  /** A smaller region joins a neighbour, or is dropped where it has none. */
  minArea: number;
  /** No candidate is larger. */
  maxArea: number;
  /** No atoms are joined into something larger, but a single atom may be. */
  maxJoinedArea: number;
  /** Regions whose frontier has a lower mean contour value are always one. */
  minFrontier: number;
}

/** Says what a frontier means. `ridge` is how far its pass rises above the shallower of its two regions. */
export interface RidgeJudge {
  /** In nats. It is positive where two cells are likelier than one. */
  evidence(frontier: Frontier, ridge: number): number;
  /** Whether the two regions are surely one. */
  isNoise(frontier: Frontier, ridge: number): boolean;
}

// The numbers below were chosen by hand.

/** A ridge below this share of `evenRidge` is noise, and its two basins become one atom. */
const NOISE_RIDGE = 0.25;
/** The reward in nats for joining two regions with no ridge between them. It falls to 0 at `evenRidge`. */
const RIDGE_NATS = 1.5;
/** Caps a ridge's evidence, in units of `RIDGE_NATS`, because mitotic chromatin makes high ridges inside a cell. */
const MAX_RIDGE_EVIDENCE = 1.5;
/** The most atoms in a candidate. It limits the work for a large cluster of cells. */
const MAX_ATOMS = 12;

/** Judges a ridge by its height. At `evenRidge`, one cell and two are equally likely. */
export function judgeByHeight(evenRidge: number): RidgeJudge {
  return {
    evidence: (_, ridge) => RIDGE_NATS * Math.min(MAX_RIDGE_EVIDENCE, ridge / evenRidge - 1),
    isNoise: (_, ridge) => ridge <= NOISE_RIDGE * evenRidge,
  };
}

/**
 * Joins basins step by step, weakest ridge first, and offers every stage as a candidate. The idea is
 * Ultrack's (Bragantini, Lange and Royer, ECCV 2024).
 */
export function proposeHierarchy(
  basins: Basins,
  width: number,
  pruning: Pruning,
  judge: RidgeJudge,
): Proposal {
  const { minArea, minFrontier } = pruning;
  let atoms = fuse(basins, width, (frontier, area, floor) => {
    const tooSmall = Math.min(area[frontier.a], area[frontier.b]) < minArea;
    return tooSmall || judge.isNoise(frontier, ridgeOf(frontier, floor));
  });
  if (minFrontier > -Infinity) atoms = fuse(atoms, width, ({ sum, length }) => sum / length < minFrontier);

  const atomCount = atoms.area.length;
  const nodes = atoms.area.map((area, atom) => ({ members: [atom], area, doubt: 0 }));
  const largestNode = [...nodes];
  const parent = range(atomCount);
  const floor = [...atoms.floor];
  const judged = (frontier: Frontier): Frontier & { evidence: number } => {
    const { pass, atPass, sum, length } = frontier;
    const joined = {
      a: findRoot(parent, frontier.a),
      b: findRoot(parent, frontier.b),
      pass,
      atPass,
      sum,
      length,
      evidence: 0,
    };
    joined.evidence = judge.evidence(joined, ridgeOf(joined, floor));
    return joined;
  };
  // The weakest frontier is at the end.
  const waiting = atoms.frontiers.map(judged).sort((p, q) => q.evidence - p.evidence || q.pass - p.pass);
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    const frontier = judged(next);
    const { a, b, evidence } = frontier;
    const area = largestNode[a].area + largestNode[b].area;
    const members = [...largestNode[a].members, ...largestNode[b].members];
    if (a === b || area > pruning.maxJoinedArea || members.length > MAX_ATOMS) continue;
    // Once a shallow region has joined a deep one, its other ridges rise higher above it, and must wait their turn.
    if (evidence > next.evidence) {
      waiting.splice(waiting.findLastIndex((other) => other.evidence > evidence) + 1, 0, frontier);
      continue;
    }
    parent[b] = a;
    floor[a] = Math.min(floor[a], floor[b]);
    largestNode[a] = { members, area, doubt: largestNode[a].doubt + largestNode[b].doubt + evidence };
    nodes.push(largestNode[a]);
  }

  const kept = nodes.filter(({ area }) => area >= minArea && area <= pruning.maxArea);
  const members = packLists(kept.map((node) => node.members));
  return {
    runs: atoms.runs,
    atomCount,
    members,
    conflicts: conflictsOnAtoms(members, atomCount),
    doubt: Float64Array.from(kept, ({ doubt }) => doubt),
    sourceLabel: new Float64Array(kept.length).fill(-1),
    sourceImage: new Int32Array(kept.length).fill(-1),
    certain: false,
  };
}

function ridgeOf({ a, b, pass }: Frontier, floor: readonly number[]): number {
  return pass - Math.max(floor[a], floor[b]);
}

/** Merges each pair of neighbouring regions for which `belongTogether` is true, starting at the lowest pass. */
function fuse(
  basins: Basins,
  width: number,
  belongTogether: (frontier: Frontier, area: number[], floor: number[]) => boolean,
): Basins {
  const parent = range(basins.area.length);
  const area = [...basins.area];
  const floor = [...basins.floor];
  for (const { a: one, b: other, pass, atPass, sum, length } of basins.frontiers.sort(
    (p, q) => p.pass - q.pass,
  )) {
    const a = findRoot(parent, one);
    const b = findRoot(parent, other);
    if (a === b || !belongTogether({ a, b, pass, atPass, sum, length }, area, floor)) continue;
    parent[b] = a;
    area[a] += area[b];
    floor[a] = Math.min(floor[a], floor[b]);
  }

  // Number the merged regions, and combine the frontiers that remain between them.
  const roots = range(parent.length).filter((basin) => parent[basin] === basin);
  const regionOf = new Int32Array(parent.length);
  for (let region = 0; region < roots.length; region++) regionOf[roots[region]] = region;
  for (let basin = 0; basin < parent.length; basin++) regionOf[basin] = regionOf[findRoot(parent, basin)];
  const frontiers = new FrontierSet(roots.length);
  for (const { a, b, pass, atPass, sum, length } of basins.frontiers) {
    if (regionOf[a] !== regionOf[b]) frontiers.add(regionOf[a], regionOf[b], pass, atPass, sum, length);
  }
  return {
    runs: renameAtoms(basins.runs, regionOf, width),
    area: Array.from(roots, (root) => area[root]),
    floor: Array.from(roots, (root) => floor[root]),
    frontiers: frontiers.all,
  };
}
