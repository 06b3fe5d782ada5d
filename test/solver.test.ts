import fc from "fast-check";
import { expect, test } from "vitest";
import { packLists } from "../src/core/numeric.js";
import { Random } from "../src/simulate/random.js";
import { coldDuals } from "../src/solve/problem.js";
import { BUDGET, solve } from "../src/solve/solve.js";
import { costOf, optimumOf } from "./support/exact.js";
import { simulate, times } from "./support/scenes.js";
import { glpk, trackAll } from "./support/tracking.js";

function problemOf(frameSizes, nodes, edges, conflicts = []) {
  return {
    frameStart: Int32Array.from([
      0,
      ...frameSizes.map((_, i) => frameSizes.slice(0, i + 1).reduce((a, b) => a + b)),
    ]),
    nodeCost: Float64Array.from(nodes, ({ cost = -1 }) => cost),
    appearCost: Float64Array.from(nodes, ({ appear = 1 }) => appear),
    disappearCost: Float64Array.from(nodes, ({ disappear = 1 }) => disappear),
    required: Uint8Array.from(nodes, ({ required }) => Number(Boolean(required))),
    ends: Int32Array.from(edges.flatMap(({ from, to }) => [from, to[0], to[1] ?? -1])),
    edgeCost: Float64Array.from(edges, ({ cost }) => cost),
    conflicts: packLists(conflicts),
  };
}

/** With `ties`, costs are whole numbers. */
function randomProblem(seed, ties) {
  const random = new Random(seed);
  const whole = (limit) => Math.floor(random.uniform(0, limit));
  const cost = (low, high) => (ties ? Math.round(random.uniform(low, high)) : random.uniform(low, high));
  const frames = [];
  const nodes = [];
  for (const _ of times(1 + whole(5), () => {})) {
    frames.push(
      times(
        whole(9),
        () =>
          nodes.push({
            cost: cost(-3, 1),
            appear: cost(0, 2),
            disappear: cost(0, 2),
            required: whole(6) === 0,
          }) - 1,
      ),
    );
  }
  const some = (frame, count) =>
    [...new Set(times(count, () => frame[whole(frame.length)]))].filter((node) => node >= 0);
  const edges = frames.flatMap((frame, index) =>
    frame.flatMap((from) =>
      times(whole(5), () => ({
        from,
        to: some(frames[index + 1 + Number(whole(4) === 0)] ?? [], 1 + whole(2)),
        cost: cost(-2, 3),
      })),
    ),
  );
  const conflicts = frames.flatMap((frame) =>
    times(whole(5), () => some(frame, 2 + whole(3)).filter((node) => !nodes[node].required)),
  );
  return problemOf(
    frames.map(({ length }) => length),
    nodes,
    edges.filter(({ to }) => to.length),
    conflicts.filter(({ length }) => length > 1),
  );
}

const solveCold = (problem, budget) => solve(glpk, problem, coldDuals(problem), budget);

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
