import { basename } from "node:path";
import type { Command } from "commander";
import { CellwireError } from "../../protocol/errors.js";
import type { Body } from "../../protocol/events.js";
import type { Frame } from "../../protocol/frames.js";
import { settingsFor } from "../formats/config.js";
import { checkDestination, exportRecording, withStaging } from "../formats/export.js";
import { blameFiles, type Input, type InputPaths, openInput } from "../formats/input.js";
import type { Recording } from "../formats/recording.js";
import { type TrackOptions, trackSteps } from "../pipeline/local.js";
import { decodeEvent } from "../pipeline/steps.js";
import { EventLog } from "../store/log.js";
import { recordingOf } from "../store/recording.js";
import {
  type ConfigOptions,
  loadConfig,
  type OutputOptions,
  withConfig,
  withInput,
  withOutput,
} from "./options.js";
import { print, progressBar, say, warningNotes } from "./terminal.js";

type Options = InputPaths & OutputOptions & ConfigOptions & { scale?: number[] };

export function addTrack(program: Command): void {
  withConfig(withOutput(withInput(program.command("track"))))
    .description("track a movie on disk, without a server; prints the paths of the results")
    .action(async (options: Options) => {
      const { out, format: formats, overwrite = false, scale } = options;
      const config = loadConfig(options);
      const input = openInput(options);
      const destination = { out, formats, overwrite };
      checkDestination(destination);
      const settings = settingsFor(config, basename(out));
      const paths = await withStaging(out, async (staging) => {
        const log = new EventLog(staging, "scratch");
        try {
          const recording = await record(
            input,
            { ...input.declaration, scale, settings, model: config.model },
            log,
          );
          return await exportRecording(recording, destination);
        } finally {
          log.close();
        }
      });
      for (const path of paths) await print(path);
    });
}

async function record(input: Input, options: TrackOptions, log: EventLog): Promise<Recording> {
  const began = performance.now();
  const total = input.times.length;
  let reading = 0;
  function* frames(): Generator<Frame> {
    for (; reading < total; reading++) yield input.read(reading);
  }
  const [progress, warn] = [progressBar(total), warningNotes()];
  let recording: Recording | undefined;
  let done = 0;
  try {
    for await (const { header, layout, step } of trackSteps(frames(), options, false)) {
      const skipped = step.events.find(({ type }) => type === "skip");
      if (skipped)
        throw new CellwireError(
          "internal",
          `frame ${skipped.t}: ${decodeEvent<Body<"skip">>(skipped).reason}`,
        );
      log.append(step.events);
      warn(step.findings?.warnings ?? []);
      if (step.findings) progress(++done);
      else recording = recordingOf(log, header, layout);
    }
  } catch (error) {
    throw blameFiles(error, input, reading);
  }
  say(`tracked ${total} frames in ${((performance.now() - began) / 1000).toFixed(1)} s`);
  return recording as Recording;
}
