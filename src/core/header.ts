import { formatShape, sizeOf } from "../../protocol/arrays.js";
import { CellwireError } from "../../protocol/errors.js";
import { type Declaration, declarationSchema } from "../../protocol/requests.js";
import { validate } from "../../protocol/validate.js";
import { gridOf } from "./grid.js";
import { resolveSettings, type SettingOverrides, type Settings } from "./settings.js";
import { MAX_TILES, tileCounts } from "./tile-counts.js";

/** Chosen so that a pixel's index fits a signed 32-bit integer with room to spare. */
export const MAX_FRAME_PIXELS = 2 ** 30;

/** What a stream is declared with. Only its settings and its model can change later. */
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
  /** An ONNX file, a folder with a bioimage.io description, or a folder that `cellwire teach` has written. */
  path: string;
  /** An execution provider of ONNX Runtime. Default: cpu */
  provider?: string;
  /** What each of the output's channels means. Default: by their names, or the foreground and then the boundaries. */
  outputs?: OutputRole[];
}

export const OUTPUT_ROLES = ["foreground", "boundaries", "background", "ignore"] as const;
export type OutputRole = (typeof OUTPUT_ROLES)[number];

/** The kind of image that a model requires. */
export interface ModelNeeds {
  channels?: number;
  dimensions: 2 | 3;
  /** Only for a network that `cellwire teach` has made. */
  taught?: TaughtView;
}

/** How the network looked at the frames that it was taught on. */
export interface TaughtView {
  /** The radius in pixels that frames are scaled for. */
  radius: number;
  /** The one channel that it reads. Without it, it reads their sum. */
  channel?: number;
}

/** Checks a declaration, and builds its header. The declaration's settings override `base`. */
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
  const header = { dimensions, shape, scale, unit, channels, settings, model };
  checkSettingsFitShape(header);
  return header;
}

export function checkSettingsFitShape(header: Header): void {
  const grid = gridOf(header);
  if (header.settings.segmenter === "network" && grid.depth > 1)
    throw new CellwireError(
      "bad_settings",
      'the network segments only flat images; for volumes, set segmenter = "auto" or "threshold"',
    );
  const tiles = sizeOf(tileCounts(grid, header.settings));
  if (tiles > MAX_TILES)
    throw new CellwireError(
      "bad_settings",
      `tile_shape gives ${tiles} tiles, over the limit of ${MAX_TILES}; make them larger`,
    );
}
