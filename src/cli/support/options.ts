import { resolve } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { MAX_STATES } from "../../../protocol/analysis.js";
import { CellwireError } from "../../../protocol/errors.js";
import { OUTPUT_ROLES } from "../../core/header.js";
import { micrometresIn, plainUnit } from "../../core/lengths.js";
import type { AnalysisOptions } from "../../formats/analysis/experiment.js";
import { type Config, parseOutputs, readConfig } from "../../formats/config.js";
import { readBytes } from "../../formats/errors.js";
import { checkPattern } from "../../formats/folders/pattern.js";
import { FORMAT_NAMES, type Format } from "../../formats/results/export.js";
import { parseDuration, positive } from "../../formats/units.js";
import { DEFAULT_PORT } from "../../server/options.js";
import { say } from "./terminal.js";

/** A TCP port is a 16-bit number. */
export const MAX_PORT = 65_535;

export function positiveNumber(text: string): number {
  if (!(Number(text) > 0 && Number.isFinite(Number(text))))
    throw new InvalidArgumentError("It must be a number above 0.");
  return Number(text);
}

export function wholeNumber(max: number = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) <= max) return Number(text);
    const upTo = max < Number.MAX_SAFE_INTEGER ? ` to ${max}` : "";
    throw new InvalidArgumentError(`It must be a whole number from 0${upTo}.`);
  };
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

function formatList(text: string): Format[] {
  const names = text.split(",").map((name) => name.trim().toLowerCase());
  const unknown = names.find((name) => !FORMAT_NAMES.includes(name as Format));
  if (unknown !== undefined)
    throw new InvalidArgumentError(`"${unknown}" is none of ${FORMAT_NAMES.join(", ")}.`);
  return names as Format[];
}

export function commaList(text: string, earlier: string[] = []): string[] {
  return [
    ...earlier,
    ...text
      .split(",")
      .map((item) => item.trim())
      .filter(Boolean),
  ];
}

function axisLetters(text: string): string {
  const letters = text.toUpperCase();
  if (/^[PTCZSYX]+$/.test(letters) && ["Y", "X"].every((axis) => letters.split(axis).length === 2))
    return letters;
  throw new InvalidArgumentError(
    "It must be letters from P, T, C and Z, with one Y and one X, such as TZYX.",
  );
}

function unitName(text: string): string {
  if (!micrometresIn(text))
    throw new InvalidArgumentError("It must be a unit of length, such as nm, um or mm.");
  return plainUnit(text.trim());
}

function duration(text: string): number {
  const seconds = positive(parseDuration(text.trim()) ?? text);
  if (!seconds)
    throw new InvalidArgumentError(
      "It must be a time above 0, such as 30s, 5min or 1.5h. A bare number is seconds.",
    );
  return seconds;
}

function namePattern(text: string): string {
  checkPattern(text);
  return text;
}

/** The flags that override what a file's metadata says. */
export function withOverrides(command: Command): Command {
  return command
    .option(
      "--axes <letters>",
      "the order of the file's axes, such as TZCYX; P stands for stage positions",
      axisLetters,
    )
    .option("--scale <[z,]y,x>", "the size of a pixel or voxel, such as 0.65,0.65", (text) =>
      text.split(",").map(positiveNumber),
    )
    .option("--unit <unit>", "the unit of that size, such as um", unitName)
    .option("--interval <time>", "the time between frames, such as 30s, 5min or 1.5h", duration)
    .option("--channel <names>", "the channels to read, by name or by number from 0", commaList)
    .option(
      "--pattern <names>",
      "what the parts of the file names mean, as in '{well}_{channel}_t{t}.tif'",
      namePattern,
    );
}

/** With `bare`, one path may be given without a flag, and that text says what it means. */
export function withInput(command: Command, bare?: string): Command {
  return withOverrides(
    command
      .option(
        "--image <path>",
        "the raw images: a file, a folder, a Zarr, or a pattern such as 'frames/*.tif'; repeat the flag for more channels",
        repeated,
      )
      .option(
        "--labels <path>",
        "label images or other masks; repeat the flag to let several segmentations compete",
        repeated,
      )
      .option(
        "--label-suffixes <endings>",
        "read the labels that lie beside each image and have these endings, such as _cp_labels.tif,_ws.tif",
        commaList,
      )
      .option("--foreground <path>", "maps that are high inside cells; they need --contours")
      .option("--contours <path>", "maps that are high between cells; they need --foreground")
      .option("--points <file>", "a CSV file of cell centres, with the columns t, y, x and optionally z"),
  )
    .argument("[path...]", bare)
    .usage(bare ? "[path] [options]" : "[options]")
    .hook("preAction", ({ args }) => {
      const stray = args[bare ? 1 : 0];
      if (stray !== undefined)
        throw new CellwireError("bad_file", `"${stray}" belongs to no flag; put a glob in quotes`);
    });
}

export interface AnalysisFlags {
  layout?: string;
  states?: number;
}

function stateCount(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_STATES) return Number(text);
  throw new InvalidArgumentError(`It must be a whole number from 1 to ${MAX_STATES}.`);
}

export function withAnalysis(command: Command): Command {
  return command
    .option(
      "--layout <file>",
      "a CSV file that gives each well its condition (default: the start of a stream's name is its condition)",
    )
    .option(
      "--states <count>",
      "how many groups of similar cells to find (default: 8, or fewer for a small movie)",
      stateCount,
    );
}

export async function analysisOptionsOf({ layout, states }: AnalysisFlags): Promise<AnalysisOptions> {
  if (layout === undefined) return { states };
  const { parseLayout } = await import("../../formats/analysis/layout.js");
  return { states, layout: parseLayout(layout, readBytes(layout)) };
}

export interface OutputOptions extends AnalysisFlags {
  out: string;
  format: Format[];
  overwrite?: boolean;
}

export function withOutput(command: Command): Command {
  return withAnalysis(
    command
      .requiredOption("--out <dir>", "the folder to write the results to")
      .addOption(
        new Option("--format <names>", `what to write, with commas between: ${FORMAT_NAMES.join(", ")}`)
          .argParser(formatList)
          .default(["csv"], "csv"),
      )
      .option("--overwrite", "replace earlier results"),
  );
}

export interface AddressOptions {
  url: string;
  stream: string;
  token?: string;
}

export function withAddress(command: Command): Command {
  return command
    .option("--url <url>", "the address of the server", `ws://127.0.0.1:${DEFAULT_PORT}`)
    .addOption(
      new Option("--token <token>", "the access token, if the server needs one").env("CELLWIRE_TOKEN"),
    )
    .requiredOption("--stream <name>", "the name of the stream");
}

export interface ConfigOptions {
  config?: string;
  model?: string;
  provider?: string;
  modelOutputs?: string[];
}

export function withConfig(command: Command): Command {
  return command
    .option("--config <file>", "a TOML file of settings, which may be Ultrack's config.toml")
    .option(
      "--model <path>",
      "the model that finds the cells: a folder from `cellwire teach`, an ONNX file, or a bioimage.io folder",
    )
    .option(
      "--model-outputs <roles>",
      `what each output channel of the model means: ${OUTPUT_ROLES.join(", ")}`,
      commaList,
    )
    .option("--provider <name>", "the hardware that runs the model, such as cpu, cuda, dml or coreml");
}

export function loadConfig(options: ConfigOptions): Config {
  const config = options.config ? readConfig(options.config, say) : {};
  const path = options.model ? resolve(options.model) : config.model?.path;
  if (options.provider && !path) throw new CellwireError("bad_settings", "--provider needs --model");
  const outputs = parseOutputs(options.modelOutputs) ?? config.outputs;
  if (options.modelOutputs && !path) throw new CellwireError("bad_settings", "--model-outputs needs --model");
  return {
    ...config,
    model: path ? { path, provider: options.provider ?? config.provider, outputs } : undefined,
  };
}
