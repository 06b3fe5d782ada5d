import { basename, join, resolve, sep } from "node:path";
import type { NdArray } from "../../../protocol/arrays.js";
import { CellwireError } from "../../../protocol/errors.js";
import type { Body, Verdict } from "../../../protocol/events.js";
import { type Frame, listOf } from "../../../protocol/frames.js";
import { assignConditions } from "../../analysis/conditions.js";
import type { StreamLocation } from "../../core/location.js";
import { type Config, settingsFor } from "../../formats/config.js";
import { blameFiles, type Input, type InputOptions } from "../../formats/read/input.js";
import { Export, subfoldersFor } from "../../formats/results/export.js";
import { PREVIEW_NAME } from "../../formats/write/preview.js";
import type { History, Source } from "../../formats/write/recording.js";
import { type TrackOptions, trackSteps } from "../../pipeline/local.js";
import { decodeEvent } from "../../pipeline/steps.js";
import type { Workers } from "../../pipeline/workers.js";
import { StreamDatabase } from "../../store/db/stream-database.js";
import { recordingOf } from "../../store/recording.js";
import { openFinished, streamName } from "../support/inputs.js";
import { analysisOptionsOf, type ConfigOptions, type OutputOptions } from "../support/options.js";
import { MoviePreview, savePreview } from "../support/preview.js";
import { addAnalysis, writeResults } from "../support/results.js";
import { RunWarnings, saySummary } from "../support/summary.js";
import { progressBar, say } from "../support/terminal.js";

export type Options = InputOptions & OutputOptions & ConfigOptions;

export async function trackAll(options: Options, config: Config, workers: Workers): Promise<void> {
  const previews = new Map<string, Uint8Array>();
  const results = new Export(options.out, options.format, options.overwrite);
  const fill = async (): Promise<void> => {
    const analysis = await analysisOptionsOf(options);
    const inputs = await openFinished(options);
    const subfolders = subfoldersFor(inputs.map(({ position }) => position));
    for (const subfolder of subfolders) results.check(subfolder, !options.points);
    results.checkTogether(inputs.length);
    const names = inputs.map(({ position }) => position ?? movieName(options));
    // A layout that fits no position is refused before any tracking is done.
    assignConditions(names, analysis.layout);
    const sources: Source[] = [];
    for (const [index, input] of inputs.entries()) {
      if (inputs.length > 1) say(`position ${input.position}`);
      const settings = settingsFor(config, streamName(basename(options.out), input.position));
      const { database, history, preview } = await record(
        workers,
        input,
        { ...input.declaration, settings, model: config.model },
        results.scratch(),
      );
      sources.push(sourceOf(names[index], input, database.location, history));
      try {
        await results.add(subfolders[index], recordingOf(database));
        previews.set(join(options.out, subfolders[index], PREVIEW_NAME), preview.toPng(database));
      } finally {
        database.sqlite.close();
      }
    }
    await addAnalysis(results, sources, analysis);
  };
  const stop = (): Promise<void> => workers.close();
  await writeResults(results, fill, stop).finally(stop);
  for (const [path, png] of previews) savePreview(path, png, options.overwrite);
}

/** A movie without positions is called after its file, or the nearest folder whose name says something. */
function movieName({ image, labels, foreground, points }: Options): string {
  const path = resolve([image, labels, foreground, points].flat().find(Boolean) ?? "");
  const saysNothing = (name: string): boolean =>
    /[*?]|^(images?|labels?|masks?|frames|raw)(\.|$)/i.test(name);
  return path.split(sep).findLast((name) => name && !saysNothing(name)) ?? basename(path);
}

/** A position that has been tracked into a scratch database, which has neither its pixels nor its verdict. */
function sourceOf(name: string, input: Input, location: StreamLocation, history: History): Source {
  const imageAt = async (t: number): Promise<NdArray[]> =>
    listOf((await input.read(input.times.indexOf(t))).image);
  return {
    name,
    async read(work) {
      const database = new StreamDatabase(location, "scratch");
      try {
        return await work({ ...recordingOf(database), imageAt, history: () => history });
      } finally {
        database.sqlite.close();
      }
    },
  };
}

/** Tracks into a database in `folder`, which the caller closes. */
async function record(
  workers: Workers,
  input: Input,
  options: TrackOptions,
  folder: string,
): Promise<{ database: StreamDatabase; history: History; preview: MoviePreview }> {
  const began = performance.now();
  const total = input.times.length;
  let reading = 0;
  const preview = new MoviePreview(input.times);
  async function* frames(): AsyncGenerator<Frame> {
    for (; reading < total; reading++) {
      const frame = await input.read(reading);
      yield frame;
      preview.add(frame);
    }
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
  const lasting = verdict ? warnings.lasting(verdict) : [];
  for (const { message, frames } of lasting) say(`warning, in ${frames} of ${total} frames: ${message}`);
  if (verdict) saySummary(verdict, input.declaration, lasting.length > 0);
  const alerts = lasting.map(({ code, message }) => ({ code, message, t: null, active: true }));
  return {
    database: database as StreamDatabase,
    preview,
    history: { verdict, alerts, changes: [], edits: 0, skipped: 0 },
  };
}
