import type { Command } from "commander";
import { subfoldersFor } from "../../formats/write/export.js";
import { findStreams, withRecording } from "../../store/recording.js";
import { type OutputOptions, withOutput } from "../support/options.js";
import { writeResults } from "../support/results.js";

export function addExport(program: Command): void {
  withOutput(program.command("export"))
    .description("write what a stored stream has committed so far; prints the paths of the results")
    .option("--data <dir>", "the server's data folder", "cellwire-data")
    .requiredOption("--stream <name>", "the stream, or the name that its positions share")
    .action(async (options: OutputOptions & { data: string; stream: string }) => {
      const streams = await findStreams(options.data, options.stream);
      const subfolders = subfoldersFor(streams.map(({ position }) => position));
      await writeResults(options, async (results) => {
        for (const [index, { folder }] of streams.entries())
          await withRecording(folder, (recording) => results.add(subfolders[index], recording));
      });
    });
}
