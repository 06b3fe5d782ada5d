import { type DataType, formatShape, sizeOf } from "../protocol/arrays.js";
import { CellwireError } from "../protocol/errors.js";
import { type Declaration, declarationSchema } from "../protocol/requests.js";
import { validate } from "../protocol/validate.js";
import { resolveSettings, type SettingOverrides, type Settings } from "./settings.js";

export const MAX_FRAME_PIXELS = 2 ** 30;

/** What stays fixed for the life of a stream. */
export interface Header {
  dimensions: 2 | 3;
  /** Absent only for points without an image. */
  shape?: number[];
  scale?: number[];
  unit?: string;
  channels?: string[];
  settings: Settings;
  /** A file or folder on the machine that tracks. It never comes from a client. */
  model?: ModelChoice & ModelNeeds;
}

export interface ModelChoice {
  /** An ONNX file, or a folder with a bioimage.io description. */
  path: string;
  /** An execution provider of ONNX Runtime. Default: cpu */
  provider?: string;
}

/** What a model asks of the image. */
export interface ModelNeeds {
  channels?: number;
  dimensions: 2 | 3;
}

/** The layers that every frame of a stream has, fixed by its first frame. */
export interface Layout {
  image: DataType[];
  labels: number;
  /** Foreground and contours, or nothing. */
  maps: DataType[];
  points: boolean;
  features: string[];
}

export const NO_LAYERS: Layout = { image: [], labels: 0, maps: [], points: false, features: [] };

/** Checks a declaration, and lays its settings over `base`. */
export function createHeader(given: Declaration, base?: SettingOverrides, model?: Header["model"]): Header {
  const declaration = validate(declarationSchema, given, "bad_message", "bad stream declaration");
  const { shape, scale, unit, channels } = declaration;
  const dimensions = declaration.dimensions ?? (shape?.length as 2 | 3 | undefined);
  if (!dimensions) {
    throw new CellwireError("bad_message", "declare the stream's `shape`, or `dimensions` for bare points");
  }
  for (const [name, values] of Object.entries({ shape, scale })) {
    if (values && values.length !== dimensions) {
      const message = `${name} has ${values.length} values, but the stream has ${dimensions} dimensions`;
      throw new CellwireError("bad_message", message);
    }
  }
  if (shape && sizeOf(shape) > MAX_FRAME_PIXELS) {
    const message = `a frame of ${formatShape(shape)} is over the limit of ${MAX_FRAME_PIXELS} pixels`;
    throw new CellwireError("bad_message", message);
  }
  if (channels && new Set(channels).size < channels.length) {
    throw new CellwireError("bad_message", `channel names must differ: ${channels.join(", ")}`);
  }
  const settings = resolveSettings(base, declaration.settings);
  return { dimensions, shape, scale, unit, channels, settings, model };
}

/** The names of the channels' means and of the points' features, in the order in which they are measured. */
export function measuredNames({ channels }: Header, layout: Layout): string[] {
  return [...layout.image.map((_, index) => `intensity_${channels?.[index] ?? index}`), ...layout.features];
}

/** The keys of each cell's `features`. */
export function featureNames(header: Header, layout: Layout): string[] {
  return [...measuredNames(header, layout), ...(layout.labels > 1 ? ["source_image"] : [])];
}
