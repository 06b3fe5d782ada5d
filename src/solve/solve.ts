import type { SolverReport } from "../../protocol/events.js";
import { ascend, marginOf, slackOf } from "./ascent.js";
import { type Core, findCores } from "./cores.js";
import { type GLPK, solveCore } from "./exact.js";
import { roundCore } from "./greedy.js";
import { type Assignment, type Duals, indexProblem, type Problem, totalCost } from "./problem.js";

/** Work is limited by counts, never by the clock, so that results repeat. */
export interface Budget {
  sweeps: number;
  /** The most variables that go to GLPK at once. A larger core is rounded. */
  coreSize: number;
  /** The relative gap at which GLPK may stop. */
  gap: number;
}

export const BUDGET: Budget = { sweeps: 10, coreSize: 1200, gap: 0 };

/** Most windows are settled by these sweeps. The rest of the budget is spent only where GLPK would cost more. */
const FIRST_SWEEPS = 3;
const FEW_CONTESTED = 60;

function sizeOf({ nodes, edges }: Core): number {
  return nodes.length + edges.length;
}

export interface Solution extends Assignment {
  report: SolverReport;
  /** How much dearer it would be to do without the edge, as far as the bound can tell. */
  margin(edge: number): number;
}

/** Solves a window, starting from `duals` and leaving them ready for the next. The answer is always feasible. */
export function solve(glpk: GLPK, problem: Problem, duals: Duals, budget: Budget = BUDGET): Solution {
  const graph = indexProblem(problem);
  let preferences = ascend(graph, duals, Math.min(FIRST_SWEEPS, budget.sweeps));
  let { settled, cores } = findCores(graph, duals, preferences);
  if (budget.sweeps > FIRST_SWEEPS && cores.reduce((sum, core) => sum + sizeOf(core), 0) > FEW_CONTESTED) {
    preferences = ascend(graph, duals, budget.sweeps - FIRST_SWEEPS);
    ({ settled, cores } = findCores(graph, duals, preferences));
  }
  const slack = (edge: number): number => slackOf(graph, duals, preferences, edge);

  let contested = 0;
  let rounded = false;
  for (const core of cores) {
    const size = sizeOf(core);
    contested += size;
    const trivial = size === 1;
    if (!trivial && size <= budget.coreSize && solveCore(glpk, graph, core, settled, budget.gap)) continue;
    roundCore(graph, core, settled, preferences.value, slack);
    rounded ||= !trivial;
  }

  const cost = totalCost(graph, settled);
  const { bound } = preferences;
  const gap = Math.max(0, cost - bound) / Math.max(Math.abs(cost), Math.abs(bound), 1e-9);
  return {
    ...settled,
    report: { cost, bound, gap, variables: graph.nodeCount + graph.edgeCount, contested, rounded },
    margin: (edge) => marginOf(graph, duals, preferences, edge),
  };
}
