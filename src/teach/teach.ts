import { readFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { CellwireError } from "../../protocol/errors.js";
import { type Grid, pixelSize } from "../core/grid.js";
import { networkOf, shippedGraph } from "../model/network.js";
import { openSession } from "../model/runtime.js";
import { TAUGHT_FORMAT, type TaughtDescription } from "../model/taught.js";
import type { Network } from "../segment/network/network.js";
import type { NetworkView } from "../segment/segment.js";
import { Random } from "../simulate/random.js";
import { Adam } from "./adam.js";
import { BATCH, CROP, drawBatch, examplesOf, weighPixels } from "./examples.js";
import {
  type LabelledFrame,
  type Lesson,
  prepareLessons,
  type Score,
  scoreNetwork,
  usualRadius,
} from "./lesson.js";
import { findUnlabelled } from "./unlabelled.js";

// The numbers below were chosen on the movies in docs/reference/benchmarks.md.

export const DEFAULT_STEPS = 800;
const LEARNING_RATE = 6e-4;
/** The learning rate rises during this share of the steps, and then falls to 0. */
const WARM_UP_SHARE = 0.08;
/**
 * Before each phase, the network is asked anew where unlabelled cells lie. Until it has seen the labelled ones it may
 * miss many, so the background counts for little at first.
 */
const PHASES = [
  { until: 0.15, background: 0.1 },
  { until: 0.35, background: 0.5 },
  { until: 1, background: 1 },
];
/** More threads gain nothing on crops this small. */
const MAX_THREADS = 4;
/** One cell is needed to learn from, and one to score. */
const MIN_CELLS = 2;

export interface Taught {
  /** The ONNX file. */
  graph: Uint8Array;
  description: TaughtDescription;
  /** How many cells were labelled, and whether some frame seems to have others. */
  cells: number;
  partlyLabelled: boolean;
  /** On the cells that were held out. */
  before: Score;
  after: Score;
}

export interface TeachOptions {
  steps?: number;
  /** Whether every cell is known to have a label, so that all else is background. */
  fullyLabelled?: boolean;
  onStep?(done: number, total: number): void;
}

/** Fine-tunes the shipped network on flat frames. The same frames give the same result. */
export async function teach(
  frames: LabelledFrame[],
  grid: Grid,
  { steps = DEFAULT_STEPS, fullyLabelled, onStep }: TeachOptions = {},
): Promise<Taught> {
  const lessons = prepareLessons(frames, grid);
  const cells = lessons.reduce((sum, { area }) => sum + area.length - 1, 0);
  if (cells < MIN_CELLS)
    throw new CellwireError(
      "bad_file",
      `the labels hold only ${cells} cell; give each cell a value of its own, and label ten or more`,
    );
  const threads = Math.min(MAX_THREADS, availableParallelism());
  const gradients = await openSession(shippedGraph("gradient"), "cpu", threads);
  const graph = new Uint8Array(await readFile(shippedGraph("network")));
  // The weights are the end of the file, and the last input of the gradient's graph.
  const [count] = (gradients.inputs.at(-1) as unknown as { shape: number[] }).shape;
  const weightsStart = graph.length - Float32Array.BYTES_PER_ELEMENT * count;
  const weights = new Float32Array(graph.slice(weightsStart).buffer);
  const currentNetwork = async (): Promise<Network> => {
    graph.set(new Uint8Array(weights.buffer), weightsStart);
    return networkOf(await openSession(graph, "cpu", threads));
  };

  let network = await currentNetwork();
  const view = await chooseView(network, lessons);
  const before = await scoreNetwork(network, lessons, view, true);
  const examples = lessons.map((lesson) => examplesOf(lesson, view));
  const optimiser = new Adam(weights);
  const random = new Random(1);
  let partlyLabelled = false;
  let step = 0;
  for (const { until, background } of PHASES) {
    partlyLabelled = false;
    for (const [index, lesson] of lessons.entries()) {
      const unlabelled = fullyLabelled
        ? new Uint8Array(lesson.labels.length)
        : await findUnlabelled(network, lesson, view);
      partlyLabelled ||= unlabelled.includes(1);
      for (const example of examples[index]) weighPixels(example, unlabelled, fullyLabelled ? 1 : background);
    }
    for (; step < until * steps; step++) {
      const { image, targets, importance } = drawBatch(examples.flat(), random);
      const crops = [image, targets, importance].map((data) => ({
        data,
        dims: [BATCH, data.length / (BATCH * CROP * CROP), CROP, CROP],
      }));
      const { data } = await gradients.run(...crops, { data: weights, dims: [count] });
      const share = (step + 1) / steps;
      optimiser.step(
        data as Float32Array,
        LEARNING_RATE * Math.min(share / WARM_UP_SHARE, (1 - share) / (1 - WARM_UP_SHARE)),
      );
      onStep?.(step + 1, steps);
    }
    network = await currentNetwork();
  }
  if (!weights.every(Number.isFinite))
    throw new CellwireError("internal", "teaching has failed: the weights are not finite");

  const description = {
    format: TAUGHT_FORMAT,
    radius: view.radius / pixelSize(grid),
    channel: view.channel,
    channels: frames[0].channels.length,
  } as const;
  return {
    graph,
    description,
    cells,
    partlyLabelled,
    before,
    after: await scoreNetwork(network, lessons, view, true),
  };
}

/** The labels give the radius. The channel, or the sum of all, is the one in which the network finds them best already. */
async function chooseView(network: Network, lessons: Lesson[]): Promise<NetworkView> {
  const radius = usualRadius(lessons);
  const { channels } = lessons[0];
  if (channels.length === 1) return { radius };
  let best = { channel: undefined as number | undefined, overlap: -1 };
  for (const channel of [undefined, ...channels.keys()]) {
    const { overlap } = await scoreNetwork(network, lessons, { radius, channel }, false);
    if (overlap > best.overlap) best = { channel, overlap };
  }
  return { radius, channel: best.channel };
}
