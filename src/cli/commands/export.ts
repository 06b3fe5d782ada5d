import type { Command } from "commander";
import { Export, subfoldersFor } from "../../formats/results/export.js";
import { findStreams, sourceOf } from "../../store/recording.js";
import { analysisOptionsOf, type OutputOptions, withOutput } from "../support/options.js";
import { addAnalysis, writeResults } from "../support/results.js";

export function addExport(program: Command): void {
  withOutput(program.command("export"))
    .description("write what a stored stream has committed so far; prints the paths of the results")
    .option("--data <dir>", "the server's data folder", "cellwire-data")
    .requiredOption("--stream <name>", "the stream, or the name that its positions share")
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
