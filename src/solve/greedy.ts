import { listAt } from "../core/numeric.js";
import type { Core } from "./cores.js";
import { type Assignment, attach, endsLimit, type Graph, IN, loneCost, OUT, portOf } from "./problem.js";

/** Solves a core greedily: it takes nodes in order of `value`, and then edges in order of `slack`. */
export function roundCore(
  graph: Graph,
  { nodes, edges }: Core,
  assignment: Assignment,
  value: Float64Array,
  slack: (edge: number) => number,
): void {
  const { chosen, edgeAt } = assignment;
  const taken = new Set<number>();
  for (const node of nodes.toSorted((a, b) => value[a] - value[b])) {
    const conflicts = listAt(graph.nodeConflicts, node);
    if (conflicts.some((conflict) => taken.has(conflict))) continue;
    chosen[node] = 1;
    for (const conflict of conflicts) taken.add(conflict);
  }

  const ranked = edges.map((edge) => ({ edge, slack: slack(edge) })).sort((a, b) => a.slack - b.slack);
  for (const { edge } of ranked) {
    let fits = true;
    for (let end = 3 * edge; end < endsLimit(graph.ends, edge); end++) {
      fits &&= chosen[graph.ends[end]] === 1 && edgeAt[graph.endPort[end]] < 0;
    }
    if (fits) attach(graph, assignment, edge);
  }

  // Drop the nodes that got no edge and are not worth choosing without one.
  for (const node of nodes) {
    const alone = edgeAt[portOf(node, IN)] < 0 && edgeAt[portOf(node, OUT)] < 0;
    if (alone && loneCost(graph, node) >= 0) chosen[node] = 0;
  }
}
