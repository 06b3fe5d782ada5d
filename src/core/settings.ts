import { z } from "zod";
import { CellwireError } from "../../protocol/errors.js";
import { pixelToStageSchema, ruleSchema } from "../../protocol/feedback.js";
import { MAX_LENGTH, MIN_LENGTH } from "../../protocol/limits.js";
import { validate } from "../../protocol/validate.js";

const positive = z.number().positive();
const length = z.number().min(MIN_LENGTH).max(MAX_LENGTH);
/** Chosen far below the largest float, so that sums of costs stay finite. */
const MAX_WEIGHT = 1e30;
const weight = z.number().min(-MAX_WEIGHT).max(MAX_WEIGHT);
const count = z.int().nonnegative();

const featureSchema = z.enum([
  "intensity",
  "position",
  "size",
  "bbox",
  "perimeter",
  "surface",
  "circularity",
  "sphericity",
  "axes",
  "iou",
  "speed",
  "age",
]);

export type FeatureName = z.infer<typeof featureSchema>;

/** Every setting is optional; `docs/settings.md` explains them. The upper limits are generous, and catch mistakes. */
const overridesSchema = z
  .strictObject({
    window: z.int().min(1).max(1000),
    overlap: count,
    solution_gap: z.number().min(0).max(1),

    segmenter: z.enum(["auto", "network", "threshold"]),
    cell_radius: length,
    polarity: z.enum(["bright", "dark"]),
    noise: positive,
    gamma: positive.max(4),
    channel: z.union([count, z.string()]),
    threshold: z.number(),
    min_area: count,
    max_area: z.int().positive(),
    min_frontier: z.number(),
    tile_shape: z.array(z.int().positive()).min(2).max(3),
    tile_overlap: z.array(count).min(2).max(3),
    labels_mode: z.enum(["keep", "refine", "contours"]),
    sigma: z.number().min(0).max(100),

    step: length,
    max_distance: positive,
    max_distance_pixels: positive,
    max_neighbors: z.int().min(1).max(50),
    max_gap: count.max(20),
    divisions: z.boolean(),
    z_score_threshold: positive,
    image_border_size: z.array(z.number().nonnegative()).min(2).max(3),

    objective: z.enum(["cellwire", "ultrack"]),
    appear_weight: weight,
    disappear_weight: weight,
    division_weight: weight,
    distance_weight: weight,
    link_function: z.enum(["power", "identity"]),
    power: positive,
    bias: weight,

    features: z.array(featureSchema),
    pixel_to_stage: pixelToStageSchema,
    rules: z.array(ruleSchema),

    when_behind: z.enum(["queue", "skip"]),
    max_backlog: z.int().positive(),
    keep_frames_hours: z.number().nonnegative(),
  })
  .partial();

/** Settings as a user gives them. What is left out is estimated from the stream, or has a default. */
export type SettingOverrides = z.infer<typeof overridesSchema>;

export const SETTING_NAMES = Object.keys(overridesSchema.shape);

const DEFAULTS = {
  window: 5,
  solution_gap: 0,
  gamma: 0.5,
  threshold: 0.5,
  labels_mode: "keep",
  sigma: 0,
  max_neighbors: 5,
  max_gap: 1,
  divisions: true,
  objective: "cellwire",
  features: ["intensity"],
  when_behind: "queue",
  max_backlog: 1000,
} satisfies SettingOverrides;

/** A stream that the first release stored has no `segmenter`, and uses the threshold segmenter. */
export type Settings = SettingOverrides & Required<Pick<SettingOverrides, keyof typeof DEFAULTS | "overlap">>;

export const ULTRACK_WEIGHTS = [
  "appear_weight",
  "disappear_weight",
  "division_weight",
  "distance_weight",
  "link_function",
  "power",
  "bias",
] as const;

export function parseOverrides(value: object, subject = "bad settings"): SettingOverrides {
  const given = Object.entries(value).filter(([, setting]) => setting !== undefined);
  const unknown = given.map(([name]) => name).filter((name) => !SETTING_NAMES.includes(name));
  if (unknown.length) {
    const names = unknown.map((name) => `"${name}"`).join(", ");
    const message = `${subject}: unknown setting ${names}. The settings are ${SETTING_NAMES.join(", ")}`;
    throw new CellwireError("bad_settings", message);
  }
  return validate(overridesSchema, Object.fromEntries(given), "bad_settings", subject);
}

function contradictionIn(settings: Settings): string | undefined {
  const { window, overlap, min_area = 0, max_area = Infinity } = settings;
  if (overlap >= window) return `overlap (${overlap}) must be less than window (${window})`;
  if (min_area > max_area) return `min_area (${min_area}) must not be above max_area (${max_area})`;
  const given = ULTRACK_WEIGHTS.find((name) => settings[name] !== undefined);
  if (given && settings.objective !== "ultrack") return `${given} applies only with objective = "ultrack"`;
  return undefined;
}

/** Only the threshold segmenter has these, so setting one selects it. */
const THRESHOLD_SETTINGS = ["gamma", "noise", "polarity"] as const;

export function withSegmenter(layer: SettingOverrides): SettingOverrides {
  const given = THRESHOLD_SETTINGS.find((name) => layer[name] !== undefined);
  if (given && layer.segmenter === "network")
    throw new CellwireError(
      "bad_settings",
      `bad settings: ${given} applies only to the threshold segmenter, not with segmenter = "network"`,
    );
  return given ? { ...layer, segmenter: "threshold" } : layer;
}

/** Applies the layers of settings to the defaults. A later layer overrides an earlier one. */
export function resolveSettings(...layers: (object | undefined)[]): Settings {
  const given: SettingOverrides = Object.assign(
    {},
    ...layers.map((layer) => withSegmenter(parseOverrides(layer ?? {}))),
  );
  const settings: Settings = {
    ...DEFAULTS,
    segmenter: "auto",
    overlap: (given.window ?? DEFAULTS.window) - 1,
    ...given,
  };
  const contradiction = contradictionIn(settings);
  if (contradiction) throw new CellwireError("bad_settings", `bad settings: ${contradiction}`);
  return settings;
}
