import type { Command } from "commander";
import { Export, subfoldersFor } from "../../formats/results/export.js";
import { findStreams, sourceOf } from "../../store/recording.js";
import { analysisOptionsOf, type OutputOptions, withOutput } from "../support/options.js";
import { addAnalysis, writeResults } from "../support/results.js";

export function addExport(program: Command): void {
  withOutput(program.command("export"))
    .description("write a stored stream's final results so far, with all corrections, and print their paths")
    .option("--data <dir>", "the server's data folder", "cellwire-data")
    .requiredOption("--stream <name>", "the name of the stream, or the name that a plate's streams share")
    .action(async (options: OutputOptions & { data: string; stream: string }) => {
      const streams = await findStreams(options.data, options.stream);
      const subfolders = subfoldersFor(streams.map(({ position }) => position));
      const analysis = await analysisOptionsOf(options);
      const sources = streams.map(sourceOf);
      const results = new Export(options.out, options.format, options.overwrite);
      await writeResults(results, async () => {
        results.checkTogether(sources.length);
        for (const [index, { read }] of sources.entries())
          await read((recording) => results.add(subfolders[index], recording));
        await addAnalysis(results, sources, analysis);
      });
    });
}
