import type { GLPK, LP } from "glpk.js/node";
import { listAt } from "../core/numeric.js";
import type { Core } from "./cores.js";
import { type Assignment, attach, endsLimit, type Graph, loneCost, netCost, nodeOfPort } from "./problem.js";

export type { GLPK };

/** It is loaded late, since the threads that only segment never need it. */
export async function loadGlpk(): Promise<GLPK> {
  return (await import("glpk.js/node")).default();
}

type Term = { name: string; coef: number };

/**
 * glpk.js cannot limit branching by a count of steps, and a time limit would make results vary. So branching is
 * tried only if the relaxation leaves at most this many variables fractional. The number was chosen by hand.
 */
const MAX_FRACTIONAL = 60;
/** A variable is fractional if it is closer than this to 0.5, which allows a rounding error of 0.001 at 0 and 1. */
const FRACTIONAL_RANGE = 0.499;

/** Solves a core with GLPK and writes it into `assignment`. Returns false if it is too hard or was not solved. */
export function solveCore(
  glpk: GLPK,
  graph: Graph,
  core: Core,
  assignment: Assignment,
  gap: number,
): boolean {
  const programme = formulate(glpk, graph, core, assignment);
  const names = programme.objective.vars.map(({ name }) => name);
  const options = { msglev: glpk.GLP_MSG_OFF, mipgap: gap };
  const bounds = names.map((name) => ({ name, type: glpk.GLP_DB, lb: 0, ub: 1 }));
  // Solve the linear relaxation first, because its solution is often integral already.
  let { result } = glpk.solve({ ...programme, bounds }, options);
  const fractional = names.filter((name) => Math.abs(result.vars[name] - 0.5) < FRACTIONAL_RANGE).length;
  if (fractional > MAX_FRACTIONAL) return false;
  if (fractional > 0) result = glpk.solve({ ...programme, binaries: names }, options).result;
  if (result.status !== glpk.GLP_OPT && result.status !== glpk.GLP_FEAS) return false;
  for (const node of core.nodes) if (result.vars[`n${node}`] > 0.5) assignment.chosen[node] = 1;
  for (const edge of core.edges) if (result.vars[`e${edge}`] > 0.5) attach(graph, assignment, edge);
  return true;
}

function formulate(glpk: GLPK, graph: Graph, { nodes, edges }: Core, { chosen }: Assignment): LP {
  const objective: Term[] = [];
  const ports = new Map<number, Term[]>();
  const conflicts = new Map<number, Term[]>();
  const add = (rows: Map<number, Term[]>, key: number, term: Term): void => {
    const row = rows.get(key);
    if (row) row.push(term);
    else rows.set(key, [term]);
  };
  for (const edge of edges) {
    const name = `e${edge}`;
    objective.push({ name, coef: netCost(graph, edge) });
    for (let end = 3 * edge; end < endsLimit(graph.ends, edge); end++) {
      add(ports, graph.endPort[end], { name, coef: 1 });
    }
  }
  for (const node of nodes) {
    const name = `n${node}`;
    objective.push({ name, coef: loneCost(graph, node) });
    for (const conflict of listAt(graph.nodeConflicts, node)) add(conflicts, conflict, { name, coef: 1 });
  }

  const subjectTo: LP["subjectTo"] = [];
  const atMost = (ub: number, vars: Term[]): void => {
    subjectTo.push({ name: `r${subjectTo.length}`, vars, bnds: { type: glpk.GLP_UP, lb: 0, ub } });
  };
  for (const [port, terms] of ports) {
    // A port takes at most one edge, and none unless its node is chosen.
    const node = nodeOfPort(port);
    if (chosen[node]) atMost(1, terms);
    else atMost(0, [...terms, { name: `n${node}`, coef: -1 }]);
  }
  for (const terms of conflicts.values()) atMost(1, terms);
  return { name: "core", objective: { direction: glpk.GLP_MIN, name: "cost", vars: objective }, subjectTo };
}
