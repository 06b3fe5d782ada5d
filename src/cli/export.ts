import type { Command } from "commander";
import { exportRecording } from "../formats/export.js";
import { withRecording } from "../store/recording.js";
import { type OutputOptions, withOutput } from "./options.js";
import { print } from "./terminal.js";

export function addExport(program: Command): void {
  withOutput(program.command("export"))
    .description("write what a stored stream has committed so far; prints the paths of the results")
    .option("--data <dir>", "the server's data folder", "cellwire-data")
    .requiredOption("--stream <name>", "the stream")
    .action(
      async ({
        data,
        stream,
        out,
        format: formats,
        overwrite = false,
      }: OutputOptions & { data: string; stream: string }) => {
        const paths = await withRecording(data, stream, (recording) =>
          exportRecording(recording, { out, formats, overwrite }),
        );
        for (const path of paths) await print(path);
      },
    );
}
