import { existsSync, readdirSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { parse } from "yaml";
import { z } from "zod";
import { messageOf } from "../../protocol/errors.js";
import { validate } from "../../protocol/validate.js";
import type { Vector } from "../core/grid.js";
import { fileError, unreadable } from "../formats/errors.js";
import { readText } from "../formats/text.js";
import { OPERATIONS, type Operation } from "./operations.js";
import type { ModelTiling } from "./tiling.js";

/** How to call a model. Axes are letters: b for any of length 1, c, z, y, x. */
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
  weights: z.object({ onnx: z.object({ source: z.string() }, "the model has no ONNX weights") }),
});

type Tensor = z.infer<typeof tensor>;
type Axis = z.infer<typeof axis> & { letter: string };

const DESCRIPTION_NAME = /^(rdf|bioimageio|.*\.bioimageio)\.ya?ml$/;

/** Finds a model's weights and, where there is one, its bioimage.io description (format 0.4 or 0.5). */
export function locateModel(path: string): { weights: string; description?: ModelDescription } {
  try {
    if (/\.ya?ml$/.test(path)) return readDescription(path);
    const folder = statSync(path).isDirectory() ? path : dirname(path);
    const names = readdirSync(folder).sort();
    const described = names.find((name) => DESCRIPTION_NAME.test(name));
    if (folder !== path) {
      // A description beside the file counts only if it is about that file.
      const about = described && parse(readText(join(folder, described)))?.weights?.onnx?.source;
      return typeof about === "string" && resolve(folder, about) === resolve(path)
        ? readDescription(join(folder, described as string))
        : { weights: path };
    }
    if (described) return readDescription(join(folder, described));
    const models = names.filter((name) => name.endsWith(".onnx"));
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
    weights: { onnx },
  } = validate(documentSchema, parsed, "bad_file", `cannot read ${path}`);
  // A source may be a URL. Nothing is downloaded, but the file may lie beside the description.
  const weights = resolve(
    dirname(path),
    onnx.source.includes("://") ? (onnx.source.split("/").at(-1) as string) : onnx.source,
  );
  if (!existsSync(weights)) throw fileError(path, `its weights (${onnx.source}) are not in its folder`);

  const [input, output] = [axesOf(inputs[0]), axesOf(outputs[0])];
  const perAxis = (value: (from?: Axis, to?: Axis) => number | undefined, absent: number): Vector =>
    [..."zyx"].map((name) => {
      const from = input.find(({ letter }) => letter === name);
      return (
        (from &&
          value(
            from,
            output.find(({ letter }) => letter === name),
          )) ??
        absent
      );
    }) as Vector;
  // An input axis may take its size from another.
  const sizeOf = (from?: Axis): { min?: number; step?: number } => {
    const size = from?.size;
    if (typeof size === "number") return { min: size, step: 0 };
    const other = input.find(({ id }) => id === size?.axis_id && id !== from?.id)?.size;
    return (typeof other === "number" ? { min: other, step: 0 } : (other ?? size)) ?? {};
  };
  const tiling: ModelTiling = {
    min: perAxis((from) => sizeOf(from).min, 1),
    step: perAxis((from) => sizeOf(from).step, 0),
    halo: perAxis((_, to) => to?.halo, 0),
    crop: perAxis(
      (from, to) =>
        (typeof to?.size === "number" ? (sizeOf(from).min ?? 0) - to.size : -(to?.size?.offset ?? 0)) / 2,
      0,
    ),
  };
  if (tiling.min.some((min, i) => tiling.step[i] === 0 && min <= 2 * (tiling.halo[i] + tiling.crop[i]))) {
    throw fileError(path, "its halo leaves nothing of a tile");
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

/** Format 0.4 gives axes as letters, with lists beside them; they are brought into the form of 0.5. */
function axesOf({ axes, shape, halo }: Tensor): Axis[] {
  if (typeof axes !== "string") {
    return axes.map((one) => {
      const id = one.id ?? (one.type === "space" ? "x" : one.type);
      return { ...one, id, letter: one.type === "channel" ? "c" : one.type === "space" ? id : "b" };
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
