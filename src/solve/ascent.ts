import { listCount } from "../core/numeric.js";
import { type Duals, edgeOf, type Graph, IN, nodeOfPort, OUT, portOf } from "./problem.js";

/**
 * The last sweeps pass on only half of each cost difference, so that both ends of an edge come to prefer it.
 * Their number was chosen by hand.
 */
const SETTLING_SWEEPS = 3;
const SETTLING_PORTION = 0.5;
/** Stands for no edge end. `edgeOf` turns it into −1. */
const NO_END = -3;

/** Each node's best choice under the current multipliers, ignoring what the other nodes choose. */
export interface Preferences {
  /** The node's cost with its cheapest way in and out, prices included. */
  value: Float64Array;
  /** Per port: the cheapest option's cost, and its edge or −1. */
  best: Float64Array;
  favourite: Int32Array;
  /** No assignment costs less. */
  bound: number;
}

/**
 * Block-coordinate ascent on the Lagrangian decomposition into single nodes, after Haller et al., "A
 * Primal-Dual Solver for Large-Scale Tracking-by-Assignment" (AISTATS 2020). Updates `duals` in place.
 */
export function ascend(graph: Graph, duals: Duals, sweeps: number): Preferences {
  const { frameStart, conflicts, nodeCount } = graph;
  const frames = frameStart.length - 1;
  const conflictStart = new Int32Array(frames + 1);
  for (let frame = 0, conflict = 0; frame < frames; frame++) {
    const limit = frameStart[frame + 1];
    while (conflict < listCount(conflicts) && conflicts.items[conflicts.offsets[conflict]] < limit)
      conflict++;
    conflictStart[frame + 1] = conflict;
  }

  const state: State = {
    value: new Float64Array(nodeCount),
    best: new Float64Array(2 * nodeCount),
    second: new Float64Array(2 * nodeCount),
    favourite: new Int32Array(2 * nodeCount),
  };
  for (let sweep = 0; sweep < sweeps; sweep++) {
    const portion = sweep < Math.max(1, sweeps - SETTLING_SWEEPS) ? 1 : SETTLING_PORTION;
    // A sweep visits the frames forwards and then backwards.
    for (let visit = 0; visit < 2 * frames; visit++) {
      const forward = visit < frames;
      const frame = forward ? visit : 2 * frames - 1 - visit;
      evaluateNodes(graph, duals, state, frameStart[frame], frameStart[frame + 1]);
      setPrices(graph, duals, state.value, conflictStart[frame], conflictStart[frame + 1]);
      passCosts(graph, duals, state, frameStart[frame], frameStart[frame + 1], forward ? OUT : IN, portion);
    }
  }

  evaluateNodes(graph, duals, state, 0, nodeCount);
  setPrices(graph, duals, state.value, 0, listCount(conflicts));
  let bound = 0;
  for (const price of duals.price) bound -= price;
  for (let node = 0; node < nodeCount; node++) {
    bound += graph.required[node] ? state.value[node] : Math.min(0, state.value[node]);
  }
  return { value: state.value, best: state.best, favourite: state.favourite, bound };
}

type State = Omit<Preferences, "bound"> & { second: Float64Array };

/** Finds the two cheapest options at each port, and then the value of each node from `from` up to `to`. */
function evaluateNodes(graph: Graph, { share, price }: Duals, state: State, from: number, to: number): void {
  const { portEnds, vacancyCost, nodeConflicts, nodeCost } = graph;
  const { offsets, items } = portEnds;
  const { value, best, second, favourite } = state;
  for (let port = 2 * from; port < 2 * to; port++) {
    let lowest = vacancyCost[port];
    let next = Infinity;
    let lowestEnd = NO_END;
    for (let at = offsets[port], stop = offsets[port + 1]; at < stop; at++) {
      const cost = share[items[at]];
      if (cost < lowest) {
        next = lowest;
        lowest = cost;
        lowestEnd = items[at];
      } else if (cost < next) next = cost;
    }
    best[port] = lowest;
    second[port] = next;
    favourite[port] = edgeOf(lowestEnd);
  }
  for (let node = from; node < to; node++) {
    let total = nodeCost[node] + best[2 * node] + best[2 * node + 1];
    for (let at = nodeConflicts.offsets[node]; at < nodeConflicts.offsets[node + 1]; at++) {
      total += price[nodeConflicts.items[at]];
    }
    value[node] = total;
  }
}

/** Prices each conflict midway between its best and second-best node. Choosing no node has the value 0. */
function setPrices(graph: Graph, { price }: Duals, value: Float64Array, from: number, to: number): void {
  const { offsets, items } = graph.conflicts;
  for (let conflict = from; conflict < to; conflict++) {
    let lowest = 0;
    let next = 0;
    for (let at = offsets[conflict]; at < offsets[conflict + 1]; at++) {
      const unpriced = value[items[at]] - price[conflict];
      if (unpriced < lowest) {
        next = lowest;
        lowest = unpriced;
      } else if (unpriced < next) next = unpriced;
    }
    const newPrice = -(lowest + next) / 2;
    for (let at = offsets[conflict]; at < offsets[conflict + 1]; at++) {
      value[items[at]] += newPrice - price[conflict];
    }
    price[conflict] = newPrice;
  }
}

/** Moves each node's edge costs on one side towards a common value, and passes the differences to the other ends. */
function passCosts(
  graph: Graph,
  { share }: Duals,
  { value, best, second }: State,
  from: number,
  to: number,
  side: number,
  portion: number,
): void {
  const { ends, required } = graph;
  const { offsets, items } = graph.portEnds;
  for (let node = from; node < to; node++) {
    const port = portOf(node, side);
    const midway = (best[port] + second[port]) / 2;
    const target = required[node] ? midway : Math.min(midway, best[port] - value[node]);
    for (let at = offsets[port], stop = offsets[port + 1]; at < stop; at++) {
      const end = items[at];
      const excess = portion * (share[end] - target);
      share[end] -= excess;
      if (side === IN) share[3 * edgeOf(end)] += excess;
      else if (ends[end + 2] < 0) share[end + 1] += excess;
      else {
        share[end + 1] += excess / 2;
        share[end + 2] += excess / 2;
      }
    }
  }
}

/** How far the bound would rise if the edge had to be taken. */
export function slackOf(graph: Graph, { share }: Duals, { value, best }: Preferences, edge: number): number {
  let slack = 0;
  for (let end = 3 * edge; end < 3 * edge + 3; end++) {
    const port = graph.endPort[end];
    if (port < 0) break;
    const node = nodeOfPort(port);
    slack += share[end] - best[port] + (graph.required[node] ? 0 : Math.max(0, value[node]));
  }
  return slack;
}

/** How much more the edge's ends would pay for their best alternatives to it. */
export function marginOf(graph: Graph, { share }: Duals, { value, best }: Preferences, edge: number): number {
  const { offsets, items } = graph.portEnds;
  let margin = 0;
  for (let end = 3 * edge; end < 3 * edge + 3; end++) {
    const port = graph.endPort[end];
    if (port < 0) break;
    const node = nodeOfPort(port);
    let alternative = graph.vacancyCost[port];
    for (let at = offsets[port]; at < offsets[port + 1]; at++) {
      if (items[at] !== end) alternative = Math.min(alternative, share[items[at]]);
    }
    if (!graph.required[node]) alternative = Math.min(alternative, best[port] - value[node]);
    margin += alternative - share[end];
  }
  return margin;
}
