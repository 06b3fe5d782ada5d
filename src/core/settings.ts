import * as z from "zod";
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

/**
 * Every setting is optional; `docs/reference/settings.md` explains them. The upper limits are generous, and catch
 * mistakes.
 */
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

function checkNames(names: string[], subject: string): void {
  const unknown = names.filter((name) => !SETTING_NAMES.includes(name)).map((name) => `"${name}"`);
  if (unknown.length === 0) return;
  const message = `${subject}: unknown setting ${unknown.join(", ")}. The settings are ${SETTING_NAMES.join(", ")}`;
  throw new CellwireError("bad_settings", message);
}

export function parseOverrides(value: object, subject = "bad settings"): SettingOverrides {
  const given = Object.fromEntries(Object.entries(value).filter(([, setting]) => setting !== undefined));
  checkNames(Object.keys(given), subject);
  return validate(overridesSchema, given, "bad_settings", subject);
}

function checked(settings: Settings): Settings {
  const contradiction = contradictionIn(settings);
  if (contradiction) throw new CellwireError("bad_settings", `bad settings: ${contradiction}`);
  return settings;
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
  return checked({
    ...DEFAULTS,
    segmenter: "auto",
    overlap: (given.window ?? DEFAULTS.window) - 1,
    ...given,
  });
}

/** These have routes of their own, which also bring the past frames or the commands up to date. */
const CHANGED_ELSEWHERE: Record<string, string> = {
  rules: "set or remove each rule by its own route (/streams/NAME/rules/ID), or in the viewer's Control tab",
  features: "switch features by their own route (/streams/NAME/features), or in the viewer's Export tab",
};

/** Applies changes to a stream's settings. With null, a setting goes back to its default. */
export function changeSettings(current: Settings, changes: Record<string, unknown>): Settings {
  const names = Object.keys(changes).filter((name) => changes[name] !== undefined);
  checkNames(names, "bad settings");
  for (const [name, advice] of Object.entries(CHANGED_ELSEWHERE))
    if (names.includes(name))
      throw new CellwireError("bad_settings", `${name} cannot be changed like a setting; ${advice}`);
  const given = withSegmenter(
    parseOverrides(Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== null))),
  );
  const dropped = [...names];
  if (names.includes("segmenter") && given.segmenter !== "threshold") dropped.push(...THRESHOLD_SETTINGS);
  if (names.includes("max_distance_pixels")) dropped.push("max_distance");
  if (names.includes("max_distance")) dropped.push("max_distance_pixels");
  const kept = Object.entries({ segmenter: "threshold", ...current }).filter(
    ([name]) => !dropped.includes(name),
  );
  const settings = { ...DEFAULTS, segmenter: "auto", ...Object.fromEntries(kept), ...given } as Settings;
  // Unless it is given, the overlap keeps the number of frames that are committed at once.
  const committedAtOnce = names.includes("overlap") ? 1 : current.window - current.overlap;
  settings.overlap = given.overlap ?? Math.max(0, settings.window - committedAtOnce);
  return checked(settings);
}

/** What the cells look like is estimated anew when one of these changes. */
const CALIBRATING = ["segmenter", "cell_radius", "channel", "labels_mode", ...THRESHOLD_SETTINGS] as const;

export function needsRecalibrating(before: Settings, after: Settings): boolean {
  const read = (settings: Settings, name: (typeof CALIBRATING)[number]): unknown =>
    name === "segmenter" ? (settings.segmenter ?? "threshold") : settings[name];
  return CALIBRATING.some((name) => read(before, name) !== read(after, name));
}
