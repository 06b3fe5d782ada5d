import fc from "fast-check";
import { expect, test } from "vitest";
import { BUDGET } from "../../../src/solve/solve.js";
import { costOf, optimumOf } from "../../support/checks/exact.js";
import { randomProblem, solveCold } from "../../support/fixtures/problems.js";
import { simulate } from "../../support/scenes.js";
import { trackAll } from "../../support/tracking.js";

test("on random windows the answer is feasible, and the bound never passes HiGHS's optimum", () => {
  const budgets = fc.constantFrom(
    BUDGET,
    { ...BUDGET, sweeps: 0 },
    { ...BUDGET, sweeps: 1 },
    { ...BUDGET, coreSize: 0 },
  );
  fc.assert(
    fc.property(fc.nat(), fc.boolean(), budgets, (seed, ties, budget) => {
      const problem = randomProblem(seed, ties);
      const solution = solveCold(problem, budget);
      const optimum = optimumOf(problem);
      expect(solution.report.cost).toBeCloseTo(costOf(problem, solution), 6);
      expect(solution.report.cost).toBeGreaterThanOrEqual(optimum - 1e-6);
      expect(solution.report.bound).toBeLessThanOrEqual(optimum + 1e-6);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test.each(["images", "labels"])(
  "on windows of a crowded simulated movie's %s the cost is within half a percent of the optimum",
  (kind) => {
    const movie = simulate(14, { seed: 5, shape: [200, 200], cells: 60, cycle: 25, speed: 3, noise: 0.08 });
    let variables = 0;
    trackAll(movie[kind], {
      onSolve(problem, solution) {
        const optimum = optimumOf(problem);
        expect(costOf(problem, solution) - optimum).toBeLessThanOrEqual(0.005 * Math.abs(optimum));
        expect(solution.report.bound).toBeLessThanOrEqual(optimum + 1e-6);
        variables += solution.report.variables;
      },
    });
    expect(variables).toBeGreaterThan(5000);
  },
);
