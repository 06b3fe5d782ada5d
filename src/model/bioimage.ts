import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { unescape as decodeName } from "node:querystring";
import { parse } from "yaml";
import * as z from "zod";
import { messageOf } from "../../protocol/errors.js";
import { validate } from "../../protocol/validate.js";
import { fileError, unreadable } from "../formats/errors.js";
import { readText } from "../formats/text.js";
import { OPERATIONS, type Operation } from "./operations.js";
import type { ModelTiling } from "./tiling.js";

/** How to call a model. Each axis is a letter: c, z, y or x, or b for any other axis, which has length 1. */
export interface ModelDescription {
  inputAxes: string;
  outputAxes: string;
  tiling: ModelTiling;
  preprocessing: Operation[];
  postprocessing: Operation[];
  /** The names of the output's channels, where they are known. */
  outputChannels: string[];
}

const operations = z
  .array(
    z.object({
      id: z.string().optional(),
      name: z.string().optional(),
      kwargs: z.record(z.string(), z.unknown()).nullish(),
    }),
  )
  .nullish();
const axis = z.object({
  type: z.string(),
  id: z.string().optional(),
  halo: z.number().optional(),
  scale: z.number().optional(),
  channel_names: z.array(z.string()).optional(),
  size: z
    .union([
      z.number(),
      z.object({
        min: z.number().optional(),
        step: z.number().optional(),
        axis_id: z.string().optional(),
        offset: z.number().optional(),
      }),
    ])
    .nullish(),
});
const numbers = z.array(z.number().nullable());
const tensor = z.object({
  axes: z.union([z.string(), z.array(axis)]),
  shape: z
    .union([
      numbers,
      z.object({ min: numbers.optional(), step: numbers.optional(), offset: numbers.optional() }),
    ])
    .optional(),
  halo: numbers.nullish(),
  preprocessing: operations,
  postprocessing: operations,
});
const documentSchema = z.object({
  inputs: z.array(tensor).length(1, "a model must have exactly one input"),
  outputs: z.array(tensor).min(1),
  weights: z.looseObject({ onnx: z.object({ source: z.string() }).optional() }),
});

type Tensor = z.infer<typeof tensor>;
type Axis = z.infer<typeof axis> & { letter: string };

/** What to do with a model whose weights are in another format. */
const CONVERSION_ADVICE =
  "Convert them with torch.onnx.export for PyTorch, or with tf2onnx for TensorFlow, and name the ONNX file in the description or give it as the model. " +
  'Or run the model in Python and send its labels. See "Models" in docs/reference/segmentation.md';
const OTHER_WEIGHTS = /\.(pt|pth|torch|ckpt|safetensors|h5|hdf5|keras|pb)$/i;
const DESCRIPTION_NAME = /^(rdf|bioimageio|.*\.bioimageio)\.ya?ml$/;

/** Finds a model's weights and, where there is one, its bioimage.io description (format 0.4 or 0.5). */
export function locateModel(path: string): { weights: string; description?: ModelDescription } {
  try {
    if (/\.ya?ml$/.test(path)) return readDescription(path);
    const folder = statSync(path).isDirectory() ? path : dirname(path);
    const names = readdirSync(folder).sort();
    const described = names.find((name) => DESCRIPTION_NAME.test(name));
    if (folder !== path) {
      if (OTHER_WEIGHTS.test(path))
        throw fileError(path, `the weights are not in ONNX format. ${CONVERSION_ADVICE}`);
      // A description beside the file counts only if it is about that file.
      const about = described && parse(readText(join(folder, described)))?.weights?.onnx?.source;
      return typeof about === "string" && weightsPathOf(about, folder) === resolve(path)
        ? readDescription(join(folder, described as string))
        : { weights: path };
    }
    if (described) return readDescription(join(folder, described));
    const models = names.filter((name) => name.endsWith(".onnx"));
    if (models.length === 0 && names.some((name) => OTHER_WEIGHTS.test(name)))
      throw fileError(path, `the model has no ONNX weights. ${CONVERSION_ADVICE}`);
    if (models.length !== 1)
      throw fileError(path, "a model's folder needs a bioimageio.yaml, or exactly one .onnx file");
    return { weights: join(folder, models[0]) };
  } catch (error) {
    throw unreadable(path, error);
  }
}

function readDescription(path: string): { weights: string; description: ModelDescription } {
  const text = readText(path);
  let parsed: unknown;
  try {
    parsed = parse(text);
  } catch (error) {
    throw fileError(path, messageOf(error));
  }
  const {
    inputs,
    outputs,
    weights: { onnx, ...otherWeights },
  } = validate(documentSchema, parsed, "bad_file", `cannot read ${path}`);
  if (!onnx) {
    const others = Object.keys(otherWeights).join(", ") || "none";
    throw fileError(path, `the model has no ONNX weights (it has ${others}). ${CONVERSION_ADVICE}`);
  }
  const weights = weightsPathOf(onnx.source, dirname(path));
  if (!existsSync(weights)) throw fileError(path, `its weights (${onnx.source}) are not in its folder`);

  const input = axesOf(inputs[0]);
  const output = axesOf(outputs[0]);
  const tiling = tilingOf(input, output);
  if (tiling.min.some((min, i) => tiling.step[i] === 0 && min <= 2 * (tiling.halo[i] + tiling.crop[i]))) {
    throw fileError(path, "its halo is so wide that nothing of a tile is left");
  }
  const lettersOf = (axes: Axis[]): string => axes.map(({ letter }) => letter).join("");
  return {
    weights,
    description: {
      inputAxes: lettersOf(input),
      outputAxes: lettersOf(output),
      tiling,
      preprocessing: operationsOf(inputs[0].preprocessing, path),
      postprocessing: operationsOf(outputs[0].postprocessing, path),
      outputChannels: output.find(({ letter }) => letter === "c")?.channel_names ?? [],
    },
  };
}

/** A source may be a URL. Nothing is downloaded, but the file may lie beside the description. */
function weightsPathOf(source: string, folder: string): string {
  if (!source.includes("://") || !URL.canParse(source)) return resolve(folder, source);
  // Zenodo's addresses end in the file's name and then "/content".
  const name = basename(new URL(source).pathname.replace(/\/content\/?$/, ""));
  return resolve(folder, basename(decodeName(name)));
}

function tilingOf(input: Axis[], output: Axis[]): ModelTiling {
  // The values start as those of an axis that the model does not have.
  const tiling: ModelTiling = { min: [1, 1, 1], step: [0, 0, 0], halo: [0, 0, 0], crop: [0, 0, 0] };
  for (const [index, name] of ["z", "y", "x"].entries()) {
    const from = input.find(({ letter }) => letter === name);
    if (!from) continue;
    const to = output.find(({ letter }) => letter === name);
    const { min, step } = allowedSizes(from, input);
    const lostPixels = typeof to?.size === "number" ? (min ?? 0) - to.size : -(to?.size?.offset ?? 0);
    tiling.min[index] = min ?? 1;
    tiling.step[index] = step ?? 0;
    tiling.halo[index] = to?.halo ?? 0;
    tiling.crop[index] = lostPixels / 2;
  }
  return tiling;
}

/** The lengths that an input axis accepts. It may take them from another axis of the input. */
function allowedSizes({ id, size }: Axis, input: Axis[]): { min?: number; step?: number } {
  if (typeof size === "number") return { min: size, step: 0 };
  const referenced = input.find((other) => other.id === size?.axis_id && other.id !== id)?.size;
  if (typeof referenced === "number") return { min: referenced, step: 0 };
  return referenced ?? size ?? {};
}

/** A tensor's axes in the form of format 0.5. Format 0.4 gives letters, with the sizes and halos in separate lists. */
function axesOf({ axes, shape, halo }: Tensor): Axis[] {
  if (typeof axes !== "string") {
    return axes.map((given) => {
      const id = given.id ?? (given.type === "space" ? "x" : given.type);
      if (given.type === "space") return { ...given, id, letter: id };
      return { ...given, id, letter: given.type === "channel" ? "c" : "b" };
    });
  }
  return [...axes].map((id, i) => ({
    type: "space",
    id,
    letter: "czyx".includes(id) ? id : "b",
    halo: halo?.[i] ?? undefined,
    size: Array.isArray(shape)
      ? shape[i]
      : {
          min: shape?.min?.[i] ?? undefined,
          step: shape?.step?.[i] ?? undefined,
          // Format 0.4 gives the offset for each side, and 0.5 for both together.
          offset: 2 * (shape?.offset?.[i] ?? 0),
        },
  }));
}

function operationsOf(steps: Tensor["preprocessing"], path: string): Operation[] {
  return (steps ?? []).map(({ name, id = name ?? "", kwargs }) => {
    if (!Object.hasOwn(OPERATIONS, id)) throw fileError(path, `its processing step "${id}" is not supported`);
    return { id, kwargs: kwargs ?? {} };
  });
}
