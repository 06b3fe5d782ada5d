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

/** Chosen by hand to keep a window fast. "The solver" in docs/architecture.md describes the steps. */
export const BUDGET: Budget = { sweeps: 10, coreSize: 1200, gap: 0 };

/**
 * Most windows are settled after the first sweeps. The other sweeps run only if more than `FEW_CONTESTED`
 * variables remain, because GLPK is quicker for fewer. Both numbers were chosen by hand.
 */
const FIRST_SWEEPS = 3;
const FEW_CONTESTED = 60;
/** Avoids a division by zero in the relative gap of an empty window. */
const MIN_GAP_DIVISOR = 1e-9;

function sizeOf({ nodes, edges }: Core): number {
  return nodes.length + edges.length;
}

export interface Solution extends Assignment {
  report: SolverReport;
  /** How much the cost would rise without the edge, as estimated from the multipliers. */
  margin(edge: number): number;
}

/** Solves a window, starting from `duals` and leaving them ready for the next. The answer is always feasible. */
export function solve(glpk: GLPK, problem: Problem, duals: Duals, budget: Budget = BUDGET): Solution {
  const graph = indexProblem(problem);
  let preferences = ascend(graph, duals, Math.min(FIRST_SWEEPS, budget.sweeps));
  let { settled, cores } = findCores(graph, duals, preferences);
  const stillContested = cores.reduce((sum, core) => sum + sizeOf(core), 0);
  if (budget.sweeps > FIRST_SWEEPS && stillContested > FEW_CONTESTED) {
    preferences = ascend(graph, duals, budget.sweeps - FIRST_SWEEPS);
    ({ settled, cores } = findCores(graph, duals, preferences));
  }
  const slack = (edge: number): number => slackOf(graph, duals, preferences, edge);

  let contested = 0;
  let rounded = false;
  for (const core of cores) {
    const size = sizeOf(core);
    contested += size;
    // The greedy method is exact for a single variable.
    const trivial = size === 1;
    if (!trivial && size <= budget.coreSize) {
      const solved = solveCore(glpk, graph, core, settled, budget.gap);
      if (solved) continue;
    }
    roundCore(graph, core, settled, preferences.value, slack);
    if (!trivial) rounded = true;
  }

  const cost = totalCost(graph, settled);
  const { bound } = preferences;
  const gap = Math.max(0, cost - bound) / Math.max(Math.abs(cost), Math.abs(bound), MIN_GAP_DIVISOR);
  return {
    ...settled,
    report: { cost, bound, gap, variables: graph.nodeCount + graph.edgeCount, contested, rounded },
    margin: (edge) => marginOf(graph, duals, preferences, edge),
  };
}
