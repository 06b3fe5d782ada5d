import { expect, test } from "vitest";
import { coldDuals } from "../../../src/solve/problem.js";
import { BUDGET, solve } from "../../../src/solve/solve.js";
import { problemOf, randomProblem, solveCold } from "../../support/fixtures/problems.js";
import { times } from "../../support/scenes.js";
import { glpk } from "../../support/tracking.js";

test("a division is taken as one choice, at its own cost", () => {
  const nodes = times(3, () => ({ required: true }));
  const withDivisionAt = (cost) =>
    problemOf([1, 2], nodes, [
      { from: 0, to: [1], cost: 0.2 },
      { from: 0, to: [1, 2], cost },
    ]);
  expect([...solveCold(withDivisionAt(1.1)).edgeAt]).toEqual([-1, 1, 1, -1, 1, -1]);
  expect([...solveCold(withDivisionAt(1.3)).edgeAt]).toEqual([-1, 0, 0, -1, -1, -1]);
});

test("an odd cycle of conflicts, which no bound closes, is solved exactly and its gap is reported", () => {
  const problem = problemOf(
    [3],
    times(3, () => ({ cost: -4 })),
    [],
    [
      [0, 1],
      [1, 2],
      [0, 2],
    ],
  );
  const { report } = solveCold(problem);
  expect(report).toMatchObject({ cost: -2, rounded: false, contested: 3 });
  expect(report.gap).toBeGreaterThan(0.3);
  expect(solveCold(problem, { ...BUDGET, coreSize: 2 }).report).toMatchObject({ cost: -2, rounded: true });
});

test("a window without nodes costs nothing", () => {
  expect(solveCold(problemOf([0, 0], [], [])).report).toMatchObject({ cost: 0, bound: 0, gap: 0 });
});

test("multipliers that are kept go on raising the bound", () => {
  const problem = randomProblem(12, false);
  const duals = coldDuals(problem);
  const bounds = times(
    6,
    (sweeps) => solve(glpk, problem, duals, { ...BUDGET, sweeps: Math.min(sweeps, 1) }).report.bound,
  );
  expect(bounds.at(-1)).toBeGreaterThan(bounds[0]);
  for (let i = 1; i < bounds.length; i++) expect(bounds[i]).toBeGreaterThanOrEqual(bounds[i - 1] - 1e-9);
});
