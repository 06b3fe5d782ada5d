import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { fitArchetypes, spreadStarts } from "../../../src/analysis/states/archetypes.js";
import { buildKernel } from "../../../src/analysis/states/kernel.js";
import { Experiment } from "../../../src/formats/analysis/experiment.js";
import { writeStates } from "../../../src/formats/analysis/states.js";
import { Random } from "../../../src/simulate/random.js";
import { denseError } from "../../support/checks/dense-archetypes.js";
import { culture, PLANTED_KINDS } from "../../support/fixtures/plate.js";
import { times } from "../../support/scenes.js";
import { temporaryFolder } from "../../support/tools.js";
import { segmentAll, trackSegmented } from "../../support/tracking.js";

test("the reconstruction error is within 5% of a dense implementation's", () => {
  const random = new Random(3);
  const points = times(120, (i) =>
    times(4, (axis) => 4 * Number(axis === Math.floor(i / 40)) + random.normal()),
  );
  const kernel = buildKernel(points, 15);
  const { error } = fitArchetypes(kernel, spreadStarts(points, kernel, 6));
  expect(error).toBeLessThan(0.75 * Math.hypot(...kernel.weights));
  expect(Math.abs(error / denseError(points, 6, 15) - 1)).toBeLessThan(0.05);
});

test("three planted kinds of cell land in separate states, also the cells that the fit has not seen", async () => {
  const { frames, truth } = culture({ side: 360, cells: 64, frames: 32, kinds: PLANTED_KINDS });
  const segmented = segmentAll(frames);
  const { commits } = trackSegmented(segmented);
  const recording = { ...segmented, features: ["intensity_0"], commits: () => commits, history: () => ({}) };
  const cells = new Map(commits.flatMap((commit) => commit.cells.map((cell) => [cell.id, cell])));
  for (const count of [undefined, 3]) {
    const experiment = await Experiment.read([{ name: "s", read: (work) => work(recording) }], {
      states: count,
    });
    const folder = temporaryFolder();
    const paths = ["cells", "states"].map((name) => join(folder, name));
    await writeStates(paths, experiment);
    const [rows, states] = paths.map((path) => parse(readFileSync(path), { columns: true, cast: true }));
    expect(experiment.model().fitted).toBeLessThan(rows.length);
    expect([rows.length, states.length]).toEqual([cells.size, count ?? 8]);
    const kindsFound = states.map(({ state, cells: size, mean_size_px2, soft_mean_size_px2 }) => {
      const own = rows.filter((row) => row.state === state);
      const kinds = own.map(({ t, id }) => truth[t][cells.get(id).source_label - 1].kind);
      const counts = [0, 1, 2].map((kind) => kinds.filter((one) => one === kind).length);
      expect(Math.max(...counts) / size).toBeGreaterThanOrEqual(0.97);
      const weighted = (of) => rows.reduce((sum, row) => sum + row[`weight_${state}`] * of(row), 0);
      expect(mean_size_px2).toBeCloseTo(own.reduce((sum, row) => sum + row.size_px2, 0) / size);
      expect(soft_mean_size_px2).toBeCloseTo(weighted((row) => row.size_px2) / weighted(() => 1), 1);
      return counts.indexOf(Math.max(...counts));
    });
    expect(new Set(kindsFound).size).toBe(3);
    // No cell changes its kind, so no transition leads to another kind's state.
    for (const [from, state] of states.entries()) {
      const staying = states.reduce(
        (sum, _, to) => sum + (kindsFound[to] === kindsFound[from] ? state[`to_${to + 1}`] : 0),
        0,
      );
      expect(staying).toBeCloseTo(1);
    }
  }
});
