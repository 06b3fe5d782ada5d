import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { fitArchetypes, spreadStarts } from "../../src/analysis/states/archetypes.js";
import { buildKernel } from "../../src/analysis/states/kernel.js";
import { Scaling } from "../../src/analysis/states/scaling.js";
import type { Feature } from "../../src/analysis/streams/observer.js";
import { lotOf } from "../../src/analysis/streams/sample.js";
import { culture, PLANTED_KINDS } from "../../test/support/fixtures/plate.js";
import { MAIN, printTable, run, runPython } from "../support.js";
import { fixed, throughput, withScratch, withServer } from "./harness.js";

const FRAMES = 250;
const CELLS = 400;
const COMPARED_CELLS = 1600;
const KINDS: Feature["kind"][] = ["size", "ratio", "circularity", "speed", "brightness"];

type Row = Record<string, number>;

/** The least share that a state's most common kind has in it. */
function lowestPurity(states: number[], kinds: number[]): string {
  const shares = [...new Set(states)].map((state) => {
    const own = kinds.filter((_, cell) => states[cell] === state);
    return Math.max(...PLANTED_KINDS.map((_, kind) => own.filter((one) => one === kind).length)) / own.length;
  });
  return Math.min(...shares).toFixed(3);
}

/** Times the states of 100,000 cells of three planted kinds, and compares the fit with the SEACells package. */
export function states(): Promise<void> {
  const { frames } = culture({ side: 900, cells: CELLS, frames: 60, kinds: PLANTED_KINDS });
  const layers = frames.map(({ image, labels }) => ({ image, labels }));
  return withServer((server) =>
    withScratch(async (out) => {
      await throughput(server, "s", layers, FRAMES);
      const exportAs = (format: string): Promise<string> =>
        run(
          process.execPath,
          MAIN,
          "export",
          "--data",
          server.data,
          "--stream",
          "s",
          "--out",
          out,
          "--format",
          format,
        );
      const began = performance.now();
      await exportAs("states");
      const seconds = (performance.now() - began) / 1000;
      await exportAs("csv");
      const read = (name: string): Row[] =>
        parse(readFileSync(join(out, name)), { columns: true, cast: true });
      const kindOf = new Map(
        read("tracks.csv").map(({ id, source_label }) => [id, (source_label - 1) % PLANTED_KINDS.length]),
      );
      const rows = read("states.csv");
      const kindsOf = (some: Row[]): number[] => some.map(({ id }) => kindOf.get(id) as number);
      const purity = lowestPurity(
        rows.map(({ state }) => state),
        kindsOf(rows),
      );
      printTable(
        "Cell states",
        ["cells", "seconds", "lowest purity of a state"],
        [[rows.length, fixed(seconds), purity]],
      );

      const sample = rows.toSorted((a, b) => lotOf(a.id) - lotOf(b.id)).slice(0, COMPARED_CELLS);
      const values = sample.map((row) => ({ values: Object.values(row).slice(-KINDS.length) }));
      const scaling = new Scaling(
        KINDS.map((kind) => ({ kind, name: kind, unit: "" })),
        values,
      );
      const points = values.map((row) => scaling.apply(row.values));
      writeFileSync(join(out, "features.json"), JSON.stringify(points));
      const compared: (string | number)[][] = [];
      // These are the defaults of cellwire and of SEACells for this many cells.
      for (const [count, neighbours] of [
        [8, 67],
        [21, 15],
      ]) {
        const start = performance.now();
        const kernel = buildKernel(points, neighbours);
        const { error } = fitArchetypes(kernel, spreadStarts(points, kernel, count));
        const ours = (performance.now() - start) / 1000;
        const peer = await runPython<{ error: number; seconds: number; states: number[] }>(
          "run_seacells",
          join(out, "features.json"),
          `${count}`,
          `${neighbours}`,
        );
        compared.push([
          count,
          neighbours,
          error.toFixed(2),
          peer.error.toFixed(2),
          fixed(ours),
          fixed(peer.seconds),
          lowestPurity(peer.states, kindsOf(sample)),
        ]);
      }
      const header = [
        "states",
        "neighbours",
        "error",
        "SEACells' error",
        "seconds",
        "SEACells' seconds",
        "SEACells' lowest purity",
      ];
      printTable(`The fit on ${COMPARED_CELLS} of those cells`, header, compared);
    }),
  );
}
