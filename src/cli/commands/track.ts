import { basename } from "node:path";
import type { Command } from "commander";
import { CellwireError } from "../../../protocol/errors.js";
import type { Body } from "../../../protocol/events.js";
import type { Frame } from "../../../protocol/frames.js";
import { settingsFor } from "../../formats/config.js";
import { blameFiles, type Input, type InputOptions } from "../../formats/read/input.js";
import { subfoldersFor } from "../../formats/write/export.js";
import type { Recording } from "../../formats/write/recording.js";
import { type TrackOptions, trackSteps } from "../../pipeline/local.js";
import { decodeEvent } from "../../pipeline/steps.js";
import { StreamDatabase } from "../../store/db/stream-database.js";
import { recordingOf } from "../../store/recording.js";
import { openFinished, streamName } from "../support/inputs.js";
import {
  type ConfigOptions,
  loadConfig,
  type OutputOptions,
  withConfig,
  withInput,
  withOutput,
} from "../support/options.js";
import { writeResults } from "../support/results.js";
import { progressBar, say, warningNotes } from "../support/terminal.js";

type Options = InputOptions & OutputOptions & ConfigOptions;

export function addTrack(program: Command): void {
  withConfig(withOutput(withInput(program.command("track"))))
    .description("track a movie on disk, without a server; prints the paths of the results")
    .action((_, options: Options) =>
      writeResults(options, async (results) => {
        const config = loadConfig(options);
        const inputs = await openFinished(options);
        const subfolders = subfoldersFor(inputs.map(({ position }) => position));
        for (const subfolder of subfolders) results.check(subfolder, !options.points);
        for (const [index, input] of inputs.entries()) {
          if (inputs.length > 1) say(`position ${input.position}`);
          const settings = settingsFor(config, streamName(basename(options.out), input));
          await record(
            input,
            { ...input.declaration, settings, model: config.model },
            results.scratch(),
            (recording) => results.add(subfolders[index], recording),
          );
        }
      }),
    );
}

/** Tracks into a database in `folder`, and hands the result to `use`. */
async function record(
  input: Input,
  options: TrackOptions,
  folder: string,
  use: (recording: Recording) => Promise<void>,
): Promise<void> {
  const began = performance.now();
  const total = input.times.length;
  let reading = 0;
  async function* frames(): AsyncGenerator<Frame> {
    for (; reading < total; reading++) yield await input.read(reading);
  }
  const [progress, warn] = [progressBar(), warningNotes()];
  let database: StreamDatabase | undefined;
  let done = 0;
  try {
    for await (const { header, layout, step } of trackSteps(frames(), options, false)) {
      const skipped = step.events.find(({ type }) => type === "skip");
      if (skipped)
        throw new CellwireError(
          "internal",
          `frame ${skipped.t}: ${decodeEvent<Body<"skip">>(skipped).reason}`,
        );
      database ??= new StreamDatabase({ folder, header, layout }, "scratch");
      database.sqlite.transaction(() => database?.log.append(step.events));
      warn(step.findings?.warnings ?? []);
      if (step.findings) progress(++done, total);
    }
  } catch (error) {
    database?.sqlite.close();
    throw blameFiles(error, input, reading);
  }
  say(`tracked ${total} frames in ${((performance.now() - began) / 1000).toFixed(1)} s`);
  await use(recordingOf(database as StreamDatabase)).finally(() => database?.sqlite.close());
}
