import { formatShape, type NumberArray, sizeOf } from "../../protocol/arrays.js";
import { CellwireError } from "../../protocol/errors.js";
import type { Vector } from "../core/grid.js";
import type { ModelChoice, ModelNeeds } from "../core/header.js";
import { fileError } from "../formats/errors.js";
import type { Prediction } from "../segment/segment.js";
import { locateModel, type ModelDescription } from "./bioimage.js";
import { applyOperations } from "./operations.js";
import { predictionOf, rolesOfNames } from "./outputs.js";
import { openSession, type Session } from "./runtime.js";
import { type Channels, inferTiled, type ModelTiling } from "./tiling.js";

// For a model without a description, the following is assumed.

/** A last axis up to this length holds channels, as in an RGBA image. */
const MAX_TRAILING_CHANNELS = 4;
/** Along z, y and x, a free axis is a multiple of this, so that a U-Net can halve it four or six times. */
const SIZE_STEP: Vector = [16, 64, 64];
/** The halo is half of that step, but at most a fixed axis's length divided by this. Chosen by hand. */
const LENGTH_PER_HALO = 8;
/** The input is scaled between these percentiles, as is usual for StarDist. */
const INPUT_PERCENTILES = { min_percentile: 1, max_percentile: 99.8 };

export interface Model extends ModelNeeds {
  /**
   * Returns all of the model's output channels, after its post-processing. For a tile, `sample` holds pixels from
   * the whole frame, whose statistics are used to scale the input.
   */
  run(channels: NumberArray[], shape: Vector, sample?: number[][]): Promise<Channels>;
  predict(channels: NumberArray[], shape: Vector, sample?: number[][]): Promise<Prediction>;
}

/** A worker is sent the description along with the model. `path` is then the path of the weights. */
type Located = ModelChoice & { description?: ModelDescription };

const loaded = new Map<string, Promise<Model>>();

/** Loads a model once per thread. */
export function loadModel(choice: Located): Promise<Model> {
  const key = JSON.stringify([choice.path, choice.provider, choice.outputs, choice.description]);
  const model = loaded.get(key) ?? createModel(choice);
  loaded.set(key, model);
  model.catch(() => loaded.delete(key));
  return model;
}

async function createModel({ path, provider, outputs, description: given }: Located): Promise<Model> {
  const { weights, description: described } = given
    ? { weights: path, description: given }
    : locateModel(path);
  const session = await openSession(weights, provider);
  const [input] = session.inputs;
  if (session.inputs.length !== 1 || !input.isTensor || input.type !== "float32") {
    throw fileError(weights, "a model must have exactly one input, of float32");
  }
  const description = described ?? assumeDescription(input.shape, weights);
  const { inputAxes, tiling, outputChannels } = description;
  const channelCount = inputAxes.includes("c") ? input.shape[inputAxes.indexOf("c")] : 1;

  const run: Model["run"] = async (values, shape, sample) => {
    const raw = values.map((channel, index) => {
      const joined = new Float32Array(channel.length + (sample?.[index].length ?? 0));
      joined.set(channel);
      joined.set(sample?.[index] ?? [], channel.length);
      return joined.map((value) => (Number.isFinite(value) ? value : 0));
    });
    const channels = raw.map((channel) => channel.slice());
    applyOperations(description.preprocessing, channels, raw, sample?.[0].length);
    const output = await inferTiled(channels, shape, tiling, (tile, size) =>
      infer(session, description, tile, size),
    );
    applyOperations(description.postprocessing, output, raw);
    return output;
  };
  return {
    channels: typeof channelCount === "number" ? channelCount : undefined,
    dimensions: inputAxes.includes("z") ? 3 : 2,
    run,
    async predict(values, shape, sample) {
      return predictionOf(await run(values, shape, sample), shape, outputs, rolesOfNames(outputChannels));
    },
  };
}

/** Describes a bare ONNX file by what is usual for segmentation networks: NC[Z]YX axes, and an input from 0 to 1. */
function assumeDescription(shape: readonly (number | string)[], weights: string): ModelDescription {
  if (shape.length !== 4 && shape.length !== 5) {
    throw fileError(
      weights,
      `its input has ${shape.length} axes, not NCYX or NCZYX; describe it in a bioimageio.yaml`,
    );
  }
  const last = shape[shape.length - 1];
  const channelsLast = typeof last === "number" && last <= MAX_TRAILING_CHANNELS;
  const space = shape.length === 5 ? "zyx" : "yx";
  const axes = channelsLast ? `b${space}c` : `bc${space}`;
  const lengths = [..."zyx"].map((letter) => (axes.includes(letter) ? shape[axes.indexOf(letter)] : 1));
  const tiling: ModelTiling = { min: [...SIZE_STEP], step: [...SIZE_STEP], halo: [0, 0, 0], crop: [0, 0, 0] };
  for (const [axis, length] of lengths.entries()) {
    tiling.halo[axis] = SIZE_STEP[axis] / 2;
    // A free axis has a name instead of a length.
    if (typeof length !== "number") continue;
    tiling.min[axis] = length;
    tiling.step[axis] = 0;
    tiling.halo[axis] = Math.min(tiling.halo[axis], Math.floor(length / LENGTH_PER_HALO));
  }
  return {
    inputAxes: axes,
    outputAxes: axes,
    tiling,
    preprocessing: [{ id: "scale_range", kwargs: { axes: "zyx", ...INPUT_PERCENTILES } }],
    postprocessing: [{ id: "sigmoid_of_logits", kwargs: {} }],
    outputChannels: [],
  };
}

async function infer(
  session: Session,
  { inputAxes, outputAxes, tiling }: ModelDescription,
  tile: Channels,
  size: Vector,
): Promise<Channels> {
  const dimsOf = (axes: string, lengths: number[]): number[] =>
    [...axes].map((letter) => lengths["czyx".indexOf(letter)] ?? 1);
  const inputDims = dimsOf(inputAxes, [tile.length, ...size]);
  const data = new Float32Array(sizeOf(inputDims));
  forEachValue(inputAxes, inputDims, (channel, pixel, at) => {
    data[at] = tile[channel][pixel];
  });
  const { dims, data: values } = await session.run({ data, dims: inputDims });
  const outputSize = size.map((length, axis) => length - 2 * tiling.crop[axis]);
  const channelCount = outputAxes.includes("c") ? dims[outputAxes.indexOf("c")] : 1;
  const expected = dimsOf(outputAxes, [channelCount, ...outputSize]);
  if (formatShape(dims) !== formatShape(expected)) {
    throw new CellwireError(
      "unsupported",
      `the model gives ${formatShape(dims)} for ${formatShape(inputDims)}, but its output must have the shape ${formatShape(expected)}`,
    );
  }
  const output = Array.from({ length: channelCount }, () => new Float32Array(sizeOf(outputSize)));
  forEachValue(outputAxes, dims, (channel, pixel, at) => {
    output[channel][pixel] = Number(values[at]);
  });
  return output;
}

/** Calls `each` with every value's channel, its pixel index in `[z, y, x]` order, and its index in the tensor. */
function forEachValue(
  axes: string,
  dims: readonly number[],
  each: (channel: number, pixel: number, at: number) => void,
): void {
  const axisIndices = [..."czyx"].map((letter) => axes.indexOf(letter));
  const [channels, depth, height, width] = axisIndices.map((index) => dims[index] ?? 1);
  const [strideC, strideZ, strideY, strideX] = axisIndices.map((index) => sizeOf(dims.slice(index + 1)));
  for (let c = 0; c < channels; c++) {
    for (let z = 0, pixel = 0; z < depth; z++) {
      for (let y = 0; y < height; y++) {
        for (let x = 0; x < width; x++)
          each(c, pixel++, c * strideC + z * strideZ + y * strideY + x * strideX);
      }
    }
  }
}
