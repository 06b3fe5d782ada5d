import { median } from "../../src/core/numeric.js";
import { Tracker } from "../../src/lineage/tracker.js";
import type { Problem } from "../../src/solve/problem.js";
import { solve } from "../../src/solve/solve.js";
import { optimumOf, toLp } from "../../test/support/checks/exact.js";
import { readFrames } from "../../test/support/files.js";
import { glpk, segmentAll } from "../../test/support/tracking.js";
import { CTC, printTable } from "../support.js";
import { fixed, type Layers, simulateMovie } from "./harness.js";

/** The windows that are timed are those nearest to this size, leaving out the first few, which are still filling. */
const TARGET_VARIABLES = 20_000;
/** HiGHS is slow, so it solves only this many of them. */
const COMPARED = 5;

function measure(name: string, frames: Layers[]): string[] {
  const { header, layout, segmented } = segmentAll(frames);
  const windows: { problem: Problem; milliseconds: number; cost: number; gap: number; variables: number }[] =
    [];
  const tracker = new Tracker(header, layout, (problem, duals, budget) => {
    const began = performance.now();
    const solution = solve(glpk, problem, duals, budget);
    windows.push({ problem, milliseconds: performance.now() - began, ...solution.report });
    return solution;
  });
  for (const frame of segmented) {
    tracker.link(frame);
    tracker.solve();
    tracker.slide();
  }

  const sized = windows
    .slice(10)
    .sort((a, b) => Math.abs(a.variables - TARGET_VARIABLES) - Math.abs(b.variables - TARGET_VARIABLES))
    .slice(0, 20);
  const compared = sized.slice(0, COMPARED).map(({ problem, milliseconds, cost }) => {
    const lp = toLp(problem);
    const began = performance.now();
    const optimum = optimumOf(problem, lp, 1e-4);
    const theirs = performance.now() - began;
    return { theirs, ratio: theirs / milliseconds, excess: (cost - optimum) / Math.abs(optimum) };
  });
  const percent = (share: number): string => `${(100 * share).toFixed(3)}%`;
  return [
    name,
    fixed(median(sized.map(({ variables }) => variables))),
    fixed(median(sized.map(({ milliseconds }) => milliseconds))),
    fixed(median(compared.map(({ theirs }) => theirs))),
    `${fixed(median(compared.map(({ ratio }) => ratio)))}×`,
    percent(median(sized.map(({ gap }) => gap))),
    percent(Math.max(0, ...compared.map(({ excess }) => excess))),
  ];
}

export async function solver(): Promise<void> {
  const rows = [
    measure("simulated images", simulateMovie(40, { shape: [900, 900], cells: 850, radius: 10 }).images),
  ];
  if (CTC) rows.push(measure("psc-01 images", await readFrames("image", `${CTC}/psc-01/images`)));
  printTable(
    "The solver",
    ["windows from", "variables", "ms", "HiGHS, ms", "ratio", "certified gap", "worst excess over HiGHS"],
    rows,
  );
}
