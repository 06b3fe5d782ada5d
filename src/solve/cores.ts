import { findRoot, listCount, range } from "../core/numeric.js";
import type { Preferences } from "./ascent.js";
import {
  type Assignment,
  type Duals,
  endsLimit,
  type Graph,
  IN,
  netCost,
  nodeOfPort,
  OUT,
  portOf,
} from "./problem.js";

/** A part of the problem that can be solved alone once everything else is held fixed. */
export interface Core {
  /** Nodes that may still be chosen or not. */
  nodes: number[];
  /** Edges among those nodes and vacant ports of chosen ones. */
  edges: number[];
}

/** A value this close to 0 counts as 0. It is chosen to be above rounding errors and below any real cost. */
const EPSILON = 1e-9;

/** Accepts every choice on which all its ends agree, and splits what stays contested into cores. */
export function findCores(
  graph: Graph,
  duals: Duals,
  preferences: Preferences,
): { settled: Assignment; cores: Core[] } {
  const { nodeCount, ends, endPort, required } = graph;
  const { value, favourite } = preferences;
  const chosen = new Uint8Array(nodeCount);
  for (let node = 0; node < nodeCount; node++)
    chosen[node] = required[node] || value[node] < -EPSILON ? 1 : 0;
  const contested = findContested(graph, duals, preferences, chosen);

  // Accept each chosen node's favourite edge, unless it touches a contested node.
  const edgeAt = new Int32Array(2 * nodeCount).fill(-1);
  for (let node = 0; node < nodeCount; node++) {
    const edge = favourite[portOf(node, OUT)];
    if (!chosen[node] || edge < 0) continue;
    const limit = endsLimit(ends, edge);
    let touchesContested = false;
    for (let end = 3 * edge; end < limit; end++) touchesContested ||= contested[ends[end]] === 1;
    if (!touchesContested) for (let end = 3 * edge; end < limit; end++) edgeAt[endPort[end]] = edge;
  }
  const isFree = (node: number): boolean => contested[node] === 1 && !required[node];
  for (let node = 0; node < nodeCount; node++) if (isFree(node)) chosen[node] = 0;

  // Group the ports that an open edge, a free node or a conflict connects. Each group becomes a core.
  const parent = range(2 * nodeCount);
  const join = (a: number, b: number): void => {
    parent[findRoot(parent, a)] = findRoot(parent, b);
  };
  const edges: number[] = [];
  for (let edge = 0; edge < graph.edgeCount; edge++) {
    const limit = endsLimit(ends, edge);
    let open = true;
    for (let end = 3 * edge; open && end < limit; end++) {
      open = edgeAt[endPort[end]] < 0 && (chosen[ends[end]] === 1 || isFree(ends[end]));
    }
    if (!open || netCost(graph, edge) >= 0) continue;
    edges.push(edge);
    for (let end = 3 * edge + 1; end < limit; end++) join(endPort[3 * edge], endPort[end]);
  }
  const nodes: number[] = [];
  const { conflicts, nodeConflicts } = graph;
  for (let node = 0; node < nodeCount; node++) {
    if (!isFree(node)) continue;
    nodes.push(node);
    join(portOf(node, IN), portOf(node, OUT));
    for (let at = nodeConflicts.offsets[node]; at < nodeConflicts.offsets[node + 1]; at++) {
      const firstRival = conflicts.items[conflicts.offsets[nodeConflicts.items[at]]];
      join(portOf(node, IN), portOf(firstRival, IN));
    }
  }

  const cores = new Map<number, Core>();
  const coreAt = (port: number): Core => {
    const root = findRoot(parent, port);
    const core = cores.get(root) ?? { nodes: [], edges: [] };
    cores.set(root, core);
    return core;
  };
  for (const node of nodes) coreAt(portOf(node, IN)).nodes.push(node);
  for (const edge of edges) coreAt(endPort[3 * edge]).edges.push(edge);
  return { settled: { chosen, edgeAt }, cores: [...cores.values()] };
}

/** Marks the nodes whose own best choices do not fit together. `wanted` marks the nodes that prefer to be chosen. */
function findContested(
  graph: Graph,
  { price }: Duals,
  { favourite }: Preferences,
  wanted: Uint8Array,
): Uint8Array {
  const { nodeCount, ends, endPort, conflicts, nodeConflicts } = graph;
  const contested = new Uint8Array(nodeCount);
  const pending: number[] = [];
  const contest = (node: number): void => {
    if (contested[node]) return;
    contested[node] = 1;
    pending.push(node);
  };

  // An edge's nodes are contested if one of them prefers the edge and another does not.
  for (let port = 0; port < 2 * nodeCount; port++) {
    const edge = favourite[port];
    if (!wanted[nodeOfPort(port)] || edge < 0) continue;
    const limit = endsLimit(ends, edge);
    let agreed = true;
    for (let end = 3 * edge; end < limit; end++) {
      agreed &&= wanted[ends[end]] === 1 && favourite[endPort[end]] === edge;
    }
    if (!agreed) for (let end = 3 * edge; end < limit; end++) contest(ends[end]);
  }

  // A conflict is contested if several of its nodes are wanted, or if it has a price although none is.
  for (let conflict = 0; conflict < listCount(conflicts); conflict++) {
    let wantedCount = 0;
    for (let at = conflicts.offsets[conflict]; at < conflicts.offsets[conflict + 1]; at++) {
      wantedCount += wanted[conflicts.items[at]];
    }
    if (wantedCount > 1 || (wantedCount === 0 && price[conflict] > EPSILON)) {
      contest(conflicts.items[conflicts.offsets[conflict]]);
    }
  }

  // Every node that conflicts with a contested node is contested too.
  for (let node = pending.pop(); node !== undefined; node = pending.pop()) {
    for (let at = nodeConflicts.offsets[node]; at < nodeConflicts.offsets[node + 1]; at++) {
      const conflict = nodeConflicts.items[at];
      for (let i = conflicts.offsets[conflict]; i < conflicts.offsets[conflict + 1]; i++) {
        contest(conflicts.items[i]);
      }
    }
  }
  return contested;
}
