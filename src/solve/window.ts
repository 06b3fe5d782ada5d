import type { SolverReport } from "../../protocol/events.js";
import { merge } from "../core/merge.js";
import { type Lists, listCount } from "../core/numeric.js";
import type { NodeCosts } from "../link/objective.js";
import type { Transition } from "../link/transitions.js";
import { coldDuals, type Duals, IN, OUT, type Problem, portOf } from "./problem.js";
import type { Solution } from "./solve.js";

/** One frame's part of the window: its candidates, the transitions into it, and their multipliers. */
export interface Slice {
  costs: NodeCosts;
  conflicts: Lists;
  /** Whether every candidate must be chosen. */
  certain: boolean;
  /** Source, target and sibling of each transition. Its source lies `back` frames earlier. */
  ends: Int32Array;
  back: Uint8Array;
  edgeCost: Float64Array;
  /** Two for each transition: the probability of its link to the target, and to the sibling; NaN where none is given. */
  edgeConfidence: Float64Array;
  duals: Duals;
  committed: boolean;

  chosen: Uint8Array;
  /** The transition that leads to each chosen candidate, or −1. */
  incoming: Int32Array;
  /** Whether a transition leaves the candidate in the current solution. */
  continued: Uint8Array;
  /** Whether a committed transition leaves the candidate. */
  closed: Uint8Array;
  /** The solver's margin for `incoming`, where that transition has no confidence of its own. */
  margin: Float64Array;
}

/** `transitions[i]` come from the frame `i + 1` back. */
export function createSlice(
  costs: NodeCosts,
  conflicts: Lists,
  certain: boolean,
  transitions: Transition[][],
): Slice {
  const count = costs.own.length;
  const edgeCount = transitions.reduce((sum, { length }) => sum + length, 0);
  const ends = new Int32Array(3 * edgeCount);
  const back = new Uint8Array(edgeCount);
  const edgeCost = new Float64Array(edgeCount);
  const edgeConfidence = new Float64Array(2 * edgeCount);
  let edge = 0;
  for (const [missed, group] of transitions.entries()) {
    for (const { source, target, sibling, cost, confidence, siblingConfidence } of group) {
      edgeConfidence[2 * edge] = confidence ?? Number.NaN;
      edgeConfidence[2 * edge + 1] = siblingConfidence ?? Number.NaN;
      ends[3 * edge] = source;
      ends[3 * edge + 1] = target;
      ends[3 * edge + 2] = sibling;
      back[edge] = missed + 1;
      edgeCost[edge] = cost;
      edge++;
    }
  }
  return {
    costs,
    conflicts,
    certain,
    ends,
    back,
    edgeCost,
    edgeConfidence,
    duals: coldDuals({ ends, edgeCost, conflicts }),
    committed: false,
    chosen: new Uint8Array(count),
    incoming: new Int32Array(count).fill(-1),
    continued: new Uint8Array(count),
    closed: new Uint8Array(count),
    margin: new Float64Array(count),
  };
}

/** Makes the solution final for `slices[index]`. Its cells become anchors, and their parents stop being anchors. */
export function commitSlice(slices: readonly Slice[], index: number): void {
  const slice = slices[index];
  slice.committed = true;
  for (const edge of slice.incoming) {
    if (edge >= 0) slices[index - slice.back[edge]].closed[slice.ends[3 * edge]] = 1;
  }
}

/**
 * Joins the slices into one problem, solves it, and writes the solution and the multipliers back.
 * Committed slices come first, and contribute only their anchors. `startsStream` says that the first slice is
 * the stream's first frame, where appearing is free.
 */
export function solveSlices(
  slices: readonly Slice[],
  startsStream: boolean,
  solve: (problem: Problem, duals: Duals) => Solution,
): SolverReport {
  const { nodes, nodeOf } = layOutNodes(slices, startsStream);
  const { edges, share, edgesOf } = layOutEdges(slices, nodeOf);
  const { conflicts, price } = layOutConflicts(slices, nodes.frameStart);
  const solution = solve(merge(merge(nodes, edges), { conflicts }), { share, price });

  let firstEdge = 0;
  let firstConflict = 0;
  for (let index = 0; index < slices.length; index++) {
    const slice = slices[index];
    const kept = edgesOf[index];
    for (let candidate = 0; candidate < slice.chosen.length; candidate++) {
      const node = nodeOf[index][candidate];
      if (node < 0) continue;
      slice.continued[candidate] = solution.edgeAt[portOf(node, OUT)] >= 0 ? 1 : 0;
      if (slice.committed) continue;
      const edge = solution.edgeAt[portOf(node, IN)];
      slice.chosen[candidate] = solution.chosen[node];
      slice.incoming[candidate] = edge < 0 ? -1 : kept[edge - firstEdge];
      const needsMargin = edge >= 0 && Number.isNaN(slice.edgeConfidence[2 * slice.incoming[candidate]]);
      slice.margin[candidate] = needsMargin ? solution.margin(edge) : 0;
    }
    if (slice.committed) continue;
    // Keep the multipliers, so that the next window starts from them.
    for (let i = 0; i < kept.length; i++) {
      for (let end = 0; end < 3; end++)
        slice.duals.share[3 * kept[i] + end] = share[3 * (firstEdge + i) + end];
    }
    slice.duals.price.set(price.subarray(firstConflict, firstConflict + slice.duals.price.length));
    firstEdge += kept.length;
    firstConflict += slice.duals.price.length;
  }
  return solution.report;
}

type Nodes = Pick<Problem, "frameStart" | "nodeCost" | "appearCost" | "disappearCost" | "required">;

/** Numbers the nodes. `nodeOf[slice][candidate]` is −1 for a committed candidate that is not an anchor. */
function layOutNodes(
  slices: readonly Slice[],
  startsStream: boolean,
): { nodes: Nodes; nodeOf: Int32Array[] } {
  const frameStart = new Int32Array(slices.length + 1);
  const nodeOf = slices.map((slice, index) => {
    const numbers = new Int32Array(slice.chosen.length).fill(-1);
    let node = frameStart[index];
    for (let i = 0; i < numbers.length; i++) {
      const isAnchor = slice.chosen[i] && !slice.closed[i];
      if (slice.committed && !isAnchor) continue;
      numbers[i] = node;
      node++;
    }
    frameStart[index + 1] = node;
    return numbers;
  });
  const count = frameStart[slices.length];
  const nodeCost = new Float64Array(count);
  const appearCost = new Float64Array(count);
  const disappearCost = new Float64Array(count);
  const required = new Uint8Array(count);
  for (const [index, { costs, committed, certain }] of slices.entries()) {
    const first = frameStart[index];
    required.fill(committed || certain ? 1 : 0, first, frameStart[index + 1]);
    if (committed) {
      nodeOf[index].forEach((node, i) => {
        if (node >= 0) disappearCost[node] = costs.disappear[i];
      });
      continue;
    }
    nodeCost.set(costs.own, first);
    if (index > 0 || !startsStream) appearCost.set(costs.appear, first);
    if (index < slices.length - 1) disappearCost.set(costs.disappear, first);
  }
  return { nodes: { frameStart, nodeCost, appearCost, disappearCost, required }, nodeOf };
}

/** Numbers the edges whose source is a node. `edgesOf[slice]` lists them by their index within that slice. */
function layOutEdges(
  slices: readonly Slice[],
  nodeOf: Int32Array[],
): { edges: Pick<Problem, "ends" | "edgeCost">; share: Float64Array; edgesOf: Int32Array[] } {
  const maxEdges = slices.reduce((sum, slice) => sum + (slice.committed ? 0 : slice.back.length), 0);
  const ends = new Int32Array(3 * maxEdges);
  const share = new Float64Array(3 * maxEdges);
  const edgeCost = new Float64Array(maxEdges);
  const original = new Int32Array(maxEdges);
  let count = 0;
  const edgesOf = slices.map((slice, index) => {
    const first = count;
    for (let edge = 0; !slice.committed && edge < slice.back.length; edge++) {
      const source = nodeOf[index - slice.back[edge]][slice.ends[3 * edge]];
      if (source < 0) continue;
      const sibling = slice.ends[3 * edge + 2];
      ends[3 * count] = source;
      ends[3 * count + 1] = nodeOf[index][slice.ends[3 * edge + 1]];
      ends[3 * count + 2] = sibling < 0 ? -1 : nodeOf[index][sibling];
      for (let end = 0; end < 3; end++) share[3 * count + end] = slice.duals.share[3 * edge + end];
      edgeCost[count] = slice.edgeCost[edge];
      original[count] = edge;
      count++;
    }
    return original.subarray(first, count);
  });
  const edges = { ends: ends.subarray(0, 3 * count), edgeCost: edgeCost.subarray(0, count) };
  return { edges, share: share.subarray(0, 3 * count), edgesOf };
}

function layOutConflicts(
  slices: readonly Slice[],
  frameStart: Int32Array,
): { conflicts: Lists; price: Float64Array } {
  const open = slices.filter((slice) => !slice.committed);
  const price = new Float64Array(open.reduce((sum, slice) => sum + listCount(slice.conflicts), 0));
  const offsets = new Int32Array(price.length + 1);
  const items = new Int32Array(open.reduce((sum, slice) => sum + slice.conflicts.items.length, 0));
  let first = 0;
  for (const [index, { committed, conflicts, duals }] of slices.entries()) {
    if (committed) continue;
    const base = offsets[first];
    price.set(duals.price, first);
    for (let i = 1; i < conflicts.offsets.length; i++) offsets[first + i] = base + conflicts.offsets[i];
    for (let i = 0; i < conflicts.items.length; i++) items[base + i] = frameStart[index] + conflicts.items[i];
    first += listCount(conflicts);
  }
  return { conflicts: { offsets, items }, price };
}
