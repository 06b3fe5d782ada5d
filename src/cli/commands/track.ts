import { basename, join } from "node:path";
import type { Command } from "commander";
import { CellwireError } from "../../../protocol/errors.js";
import type { Body, Verdict } from "../../../protocol/events.js";
import type { Frame } from "../../../protocol/frames.js";
import { settingsFor } from "../../formats/config.js";
import { blameFiles, type Input, type InputOptions } from "../../formats/read/input.js";
import { type Export, subfoldersFor } from "../../formats/write/export.js";
import { PREVIEW_NAME } from "../../formats/write/preview.js";
import { type TrackOptions, trackSteps } from "../../pipeline/local.js";
import { decodeEvent } from "../../pipeline/steps.js";
import { Workers } from "../../pipeline/workers.js";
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
import { previewOf, savePreview } from "../support/preview.js";
import { writeResults } from "../support/results.js";
import { RunWarnings, saySummary } from "../support/summary.js";
import { progressBar, say } from "../support/terminal.js";

type Options = InputOptions & OutputOptions & ConfigOptions;

export function addTrack(program: Command): void {
  withConfig(withOutput(withInput(program.command("track"))))
    .description("track a movie on disk, without a server; prints the paths of the results")
    .action((_, options: Options) => trackAll(options));
}

async function trackAll(options: Options): Promise<void> {
  const previews = new Map<string, Uint8Array>();
  const workers = new Workers();
  const fill = async (results: Export): Promise<void> => {
    const config = loadConfig(options);
    const inputs = await openFinished(options);
    const subfolders = subfoldersFor(inputs.map(({ position }) => position));
    for (const subfolder of subfolders) results.check(subfolder, !options.points);
    for (const [index, input] of inputs.entries()) {
      if (inputs.length > 1) say(`position ${input.position}`);
      const settings = settingsFor(config, streamName(basename(options.out), input.position));
      const database = await record(
        workers,
        input,
        { ...input.declaration, settings, model: config.model },
        results.scratch(),
      );
      try {
        await results.add(subfolders[index], recordingOf(database));
        previews.set(join(options.out, subfolders[index], PREVIEW_NAME), await previewOf(input, database));
      } finally {
        database.sqlite.close();
      }
    }
  };
  const stop = (): Promise<void> => workers.close();
  await writeResults(options, fill, stop).finally(stop);
  for (const [path, png] of previews) savePreview(path, png, options.overwrite);
}

/** Tracks into a database in `folder`, which the caller closes. */
async function record(
  workers: Workers,
  input: Input,
  options: TrackOptions,
  folder: string,
): Promise<StreamDatabase> {
  const began = performance.now();
  const total = input.times.length;
  let reading = 0;
  async function* frames(): AsyncGenerator<Frame> {
    for (; reading < total; reading++) yield await input.read(reading);
  }
  const progress = progressBar();
  const warnings = new RunWarnings();
  let database: StreamDatabase | undefined;
  let done = 0;
  let verdict: Verdict | undefined;
  try {
    for await (const { header, layout, step } of trackSteps(workers, frames(), options, false)) {
      const skipped = step.events.find(({ type }) => type === "skip");
      if (skipped)
        throw new CellwireError(
          "internal",
          `frame ${skipped.t}: ${decodeEvent<Body<"skip">>(skipped).reason}`,
        );
      database ??= new StreamDatabase({ folder, header, layout }, "scratch");
      database.sqlite.transaction(() => database?.log.append(step.events));
      if (!step.findings) continue;
      verdict = step.findings.verdict;
      warnings.add(step.findings.warnings);
      progress(++done, total);
    }
  } catch (error) {
    database?.sqlite.close();
    throw blameFiles(error, input, reading);
  }
  say(`tracked ${total} frames in ${((performance.now() - began) / 1000).toFixed(1)} s`);
  if (verdict) {
    const lasting = warnings.lasting(verdict);
    for (const line of lasting) say(line);
    saySummary(verdict, input.declaration, lasting.length > 0);
  }
  return database as StreamDatabase;
}
