import { existsSync, statSync } from "node:fs";
import { basename, dirname } from "node:path";
import type { Command } from "commander";
import { CellwireError } from "../../../protocol/errors.js";
import { Export } from "../../formats/results/export.js";
import { listStreams, sourceOf } from "../../store/recording.js";
import { type AnalysisFlags, analysisOptionsOf, withAnalysis } from "../support/options.js";
import { addAnalysis, writeResults } from "../support/results.js";

interface Options extends AnalysisFlags {
  data: string;
  out: string;
  prefix: string;
  overwrite?: boolean;
}

export function addReport(program: Command): void {
  withAnalysis(
    program
      .command("report")
      .description(
        "compare growth, cell cycles, movement and cell states across the stored streams, in one HTML file",
      )
      .option("--data <dir>", "the server's data folder", "cellwire-data")
      .option("--prefix <text>", "take only the streams whose names begin with this", "")
      .requiredOption("--out <file>", "the file to write, such as report.html")
      .option("--overwrite", "replace a file that is not an earlier report"),
  ).action(report);
}

async function report(options: Options): Promise<void> {
  const { data, out, prefix } = options;
  if (existsSync(out) && statSync(out).isDirectory())
    throw new CellwireError(
      "bad_file",
      `${out} is a folder; give --out the name of a file, such as report.html`,
    );
  const analysis = await analysisOptionsOf(options);
  const { streams, faults } = await listStreams(data, prefix);
  const { isReport } = await import("../../formats/analysis/report.js");
  // A report on a running experiment is made again and again, so an earlier one is replaced without asking.
  const results = new Export(dirname(out), ["report"], options.overwrite || isReport(out), basename(out));
  await writeResults(results, () =>
    addAnalysis(results, streams.map(sourceOf), { ...analysis, notes: faults }),
  );
}
