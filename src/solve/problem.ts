import { merge } from "../core/merge.js";
import { groupByKey, invertLists, type Lists, listCount } from "../core/numeric.js";

/**
 * One window as an integer programme, to be minimised. Nodes are candidates, in frame order; edges are
 * transitions. A chosen node has at most one edge on each side, and pays to appear or disappear without one.
 */
export interface Problem {
  /** The first node of each frame, then the node count. */
  frameStart: Int32Array;
  nodeCost: Float64Array;
  appearCost: Float64Array;
  disappearCost: Float64Array;
  /** Nodes that must be chosen. They are in no conflict. */
  required: Uint8Array;
  /** Three ends per edge: source, target, and a division's second target or −1. */
  ends: Int32Array;
  edgeCost: Float64Array;
  /** Sets of nodes within a frame, of which at most one is chosen. In frame order. */
  conflicts: Lists;
}

/** The Lagrange multipliers. Any values give a valid bound, so they are kept when the window slides. */
export interface Duals {
  /** Each edge's cost, split among its ends. */
  share: Float64Array;
  /** One per conflict, never negative. */
  price: Float64Array;
}

/** A solution: the chosen nodes, and the edges between them. */
export interface Assignment {
  chosen: Uint8Array;
  /** The edge on each port, or −1. */
  edgeAt: Int32Array;
}

/** Each node has two ports: its way in, and its way out. */
export const IN = 0;
export const OUT = 1;

export function portOf(node: number, side: number): number {
  return 2 * node + side;
}

export function nodeOfPort(port: number): number {
  return port >> 1;
}

/** A problem with the look-ups that every phase of the solver needs. */
export interface Graph extends Problem {
  nodeCount: number;
  edgeCount: number;
  /** The port of each end, or −1. */
  endPort: Int32Array;
  /** The edge ends at each port. */
  portEnds: Lists;
  /** What a chosen node pays for leaving the port without an edge. */
  vacancyCost: Float64Array;
  /** The conflicts that each node is in. */
  nodeConflicts: Lists;
}

export function indexProblem(problem: Problem): Graph {
  const { ends, nodeCost, appearCost, disappearCost } = problem;
  const nodeCount = nodeCost.length;
  const endPort = new Int32Array(ends.length);
  for (let end = 0; end < ends.length; end += 3) {
    endPort[end] = portOf(ends[end], OUT);
    endPort[end + 1] = portOf(ends[end + 1], IN);
    endPort[end + 2] = ends[end + 2] < 0 ? -1 : portOf(ends[end + 2], IN);
  }
  const vacancyCost = new Float64Array(2 * nodeCount);
  for (let node = 0; node < nodeCount; node++) {
    vacancyCost[portOf(node, IN)] = appearCost[node];
    vacancyCost[portOf(node, OUT)] = disappearCost[node];
  }
  return merge(problem, {
    nodeCount,
    edgeCount: problem.edgeCost.length,
    endPort,
    portEnds: groupByKey(endPort, 2 * nodeCount),
    vacancyCost,
    nodeConflicts: invertLists(problem.conflicts, nodeCount),
  });
}

/** The edge that an index into `ends` belongs to. */
export function edgeOf(end: number): number {
  return (end / 3) | 0;
}

/** One past the edge's last end; its first is `3 * edge`. */
export function endsLimit(ends: Int32Array, edge: number): number {
  return 3 * edge + (ends[3 * edge + 2] < 0 ? 2 : 3);
}

/** What an edge costs beyond leaving its ports vacant. */
export function netCost(graph: Graph, edge: number): number {
  let cost = graph.edgeCost[edge];
  for (let end = 3 * edge; end < endsLimit(graph.ends, edge); end++) {
    cost -= graph.vacancyCost[graph.endPort[end]];
  }
  return cost;
}

/** What a node costs with no edge at all. */
export function loneCost(graph: Graph, node: number): number {
  return graph.nodeCost[node] + graph.appearCost[node] + graph.disappearCost[node];
}

/** Adds an edge to the assignment. */
export function attach(graph: Graph, { edgeAt }: Assignment, edge: number): void {
  for (let end = 3 * edge; end < endsLimit(graph.ends, edge); end++) edgeAt[graph.endPort[end]] = edge;
}

export function totalCost(graph: Graph, { chosen, edgeAt }: Assignment): number {
  let cost = 0;
  for (let node = 0; node < graph.nodeCount; node++) {
    if (!chosen[node]) continue;
    cost += loneCost(graph, node);
    if (edgeAt[portOf(node, OUT)] >= 0) cost += netCost(graph, edgeAt[portOf(node, OUT)]);
  }
  return cost;
}

/** The initial multipliers: half of each edge's cost goes to its source, and the rest to its targets. */
export function coldDuals({
  ends,
  edgeCost,
  conflicts,
}: Pick<Problem, "ends" | "edgeCost" | "conflicts">): Duals {
  const share = new Float64Array(ends.length);
  for (let edge = 0; edge < edgeCost.length; edge++) {
    const divides = ends[3 * edge + 2] >= 0;
    share[3 * edge] = edgeCost[edge] / 2;
    share[3 * edge + 1] = edgeCost[edge] / (divides ? 4 : 2);
    share[3 * edge + 2] = divides ? edgeCost[edge] / 4 : 0;
  }
  return { share, price: new Float64Array(listCount(conflicts)) };
}
