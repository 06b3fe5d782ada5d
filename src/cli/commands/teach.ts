import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Command } from "commander";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import { type Grid, gridOf } from "../../core/grid.js";
import { numbersOf } from "../../core/numeric.js";
import { fileError } from "../../formats/errors.js";
import type { InputOptions } from "../../formats/read/input.js";
import { type LabelledPair, pairLabels } from "../../formats/read/labelled.js";
import { TAUGHT_DESCRIPTION, TAUGHT_WEIGHTS } from "../../model/taught.js";
import { renameWithRetry } from "../../runtime/rename.js";
import { findObjects } from "../../segment/masks/objects.js";
import { whyNotLabels } from "../../segment/masks/raw.js";
import type { LabelledFrame, Score } from "../../teach/lesson.js";
import type { Taught } from "../../teach/teach.js";
import { repeated, wholeNumber, withOverrides } from "../support/options.js";
import { print, progressBar, say } from "../support/terminal.js";

type Options = Omit<InputOptions, "labels"> & {
  labels: string;
  out: string;
  overwrite?: boolean;
  steps?: number;
};

/** More frames than this are thinned out evenly. They would add little, and they take time and memory. */
const MAX_FRAMES = 16;
/** The result is doubtful if fewer than this share of the held-out cells are found. Chosen by hand. */
const MIN_FOUND_SHARE = 0.6;

export function addTeach(program: Command): void {
  withOverrides(
    program
      .command("teach")
      .description(
        "teach the network your cells from a few labelled frames, and print the folder to give to --model",
      )
      .requiredOption(
        "--image <path>",
        "the raw images, as for `cellwire track`; repeat the flag for more channels",
        repeated,
      )
      .requiredOption("--labels <path>", "label images for some of the frames; not every cell needs a label")
      .requiredOption("--out <dir>", "the folder to write the model to")
      .option("--overwrite", "replace an earlier model")
      .option(
        "--steps <count>",
        "how many training steps to take (default: 800, which take about two minutes)",
        wholeNumber(),
      ),
  ).action((options: Options) => run(options));
}

async function run(options: Options): Promise<void> {
  const { out, overwrite, steps } = options;
  const taken = [TAUGHT_WEIGHTS, TAUGHT_DESCRIPTION]
    .map((name) => join(out, name))
    .find((path) => existsSync(path));
  if (taken && !overwrite)
    throw new CellwireError("bad_file", `${taken} exists; add --overwrite, or choose another --out`);
  const { frames, grid } = await readLabelledFrames(
    await pairLabels({ ...options, labels: [options.labels] }),
    options.labels,
  );
  const cannotWrite = (error: unknown): never => {
    throw new CellwireError("bad_file", `cannot write to ${out}: ${messageOf(error)}`);
  };
  await mkdir(out, { recursive: true }).catch(cannotWrite);

  const { teach } = await import("../../teach/teach.js");
  if (!(await (await import("../../model/runtime.js")).isNative()))
    say(
      "note: onnxruntime-node is not installed, so teaching runs in WebAssembly and takes several times as long",
    );
  const taught = await teach(frames, grid, { steps, onStep: progressBar("steps") });
  await save(out, taught).catch(cannotWrite);
  report(taught, frames.length);
  await print(out);
}

async function readLabelledFrames(
  pairs: LabelledPair[],
  path: string,
): Promise<{ frames: LabelledFrame[]; grid: Grid }> {
  const { shape = [], scale } = pairs[0].declaration;
  const grid = gridOf({ shape, scale, dimensions: shape.length as 2 | 3 });
  if (grid.depth > 1)
    throw new CellwireError("unsupported", "the network segments only flat images, and these are volumes");
  const labelled: LabelledPair[] = [];
  for (const pair of pairs) {
    const labels = await pair.readLabels();
    const problem = whyNotLabels(labels);
    if (problem) throw fileError(pair.labelFile, `it ${problem}`);
    if (findObjects(numbersOf(labels), grid).values.length > 0) labelled.push(pair);
  }
  if (labelled.length === 0) throw fileError(path, "no frame has a label");
  const stride = Math.ceil(labelled.length / MAX_FRAMES);
  const used = labelled.filter((_, index) => index % stride === 0);
  if (stride > 1)
    say(`note: ${used.length} of the ${labelled.length} labelled frames are used, evenly spaced`);
  const frames: LabelledFrame[] = [];
  for (const { readImage, readLabels } of used)
    frames.push({ channels: (await readImage()).map(numbersOf), labels: numbersOf(await readLabels()) });
  return { frames, grid };
}

/** The description comes last, so that a folder that has one is whole. */
async function save(out: string, { graph, description }: Taught): Promise<void> {
  const files = {
    [TAUGHT_WEIGHTS]: graph,
    [TAUGHT_DESCRIPTION]: `${JSON.stringify(description, null, 2)}\n`,
  };
  for (const [name, content] of Object.entries(files)) await writeFile(join(out, `${name}.partial`), content);
  for (const name of Object.keys(files)) await renameWithRetry(join(out, `${name}.partial`), join(out, name));
}

function report({ cells, partlyLabelled, before, after }: Taught, frames: number): void {
  const describe = (score: Score): string =>
    `found ${score.found} of ${score.cells}, with a mean overlap (IoU) of ${score.overlap.toFixed(2)}`;
  say(
    `Learned from ${cells - after.cells} cells in ${frames} ${frames === 1 ? "frame" : "frames"}, and held out ${after.cells} to score on.`,
  );
  if (partlyLabelled)
    say("Some cells seem to have no label. They were left out, and not learned as background.");
  say(`Before teaching, the network ${describe(before)}.`);
  say(`After teaching, the network ${describe(after)}.`);
  if (after.found < MIN_FOUND_SHARE * after.cells)
    say("The result is doubtful. Check that the labels belong to these frames, and label more cells.");
  else if (after.found < before.found)
    say("The shipped network found more of these cells, so try it without --model too.");
}
