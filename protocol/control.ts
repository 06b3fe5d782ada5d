// The HTTP bodies and answers by which a running stream is changed.

import * as z from "zod";
import { taughtModelSchema } from "./events.js";
import { bytesSchema, printable } from "./fields.js";

/** A year. A longer pause is a mistake in its unit. */
const MAX_PAUSE_SECONDS = 366 * 86_400;
/** More frames would add little to a taught network, and they take time and memory. */
export const MAX_TAUGHT_FRAMES = 16;
/** Ten times the default, which bounds the work that one request can ask for. */
const MAX_TEACHING_STEPS = 8000;

const t = z.int().nonnegative();

/** A model is named by an ID that the server gave it, and never by a path. */
const modelId = z.string().regex(/^[0-9a-f]{16}$/, "must be the ID of a model that was taught on the server");

export const changeSchema = z.strictObject({
  /** The settings to change. With null, a setting goes back to its default or is estimated again. */
  settings: z.record(z.string(), z.unknown()).optional(),
  /** The taught model to segment with, or null to stop using one. */
  model: modelId.nullable().optional(),
  /** The stream that the model was taught on, if it is another one. */
  model_from: printable.optional(),
  author: printable.optional(),
});

export const settingsSchema = z.object({
  settings: z.record(z.string(), z.unknown()),
  model: taughtModelSchema.nullable(),
  /** The frame from which they apply, or null if they have never been changed. */
  t: z.int().nullable(),
});

export const previewRequestSchema = changeSchema.extend({ t });
export const previewSchema = z.object({
  t,
  masks: z.array(bytesSchema),
  segmenter: z.enum(["network", "threshold"]).nullable(),
  cell_radius: z.number().nullable(),
});

export const retrackRequestSchema = changeSchema.extend({ stream: printable });
/** `missing` counts the frames whose pixels are no longer stored. */
export const retrackSchema = z.object({ stream: z.string(), frames: z.int(), missing: z.int() });

export const pauseSchema = z.strictObject({
  seconds: z.number().min(0).max(MAX_PAUSE_SECONDS),
  /** The last frame before the pause. Default: the newest that the server has. */
  after: t.optional(),
});

export const teachRequestSchema = z.strictObject({
  /** Default: the frames whose outlines have been corrected. */
  frames: z.array(t).min(1).max(MAX_TAUGHT_FRAMES).optional(),
  steps: z.int().min(1).max(MAX_TEACHING_STEPS).optional(),
});

const scoreSchema = z.object({ cells: z.int(), found: z.int(), overlap: z.number() });
/** `before` and `after` are scores on the cells that were held out. */
export const lessonReportSchema = z.object({
  time: z.number(),
  frames: z.array(t),
  cells: z.int(),
  before: scoreSchema,
  after: scoreSchema,
});

export const teachingSchema = z.object({
  /** The frames whose outlines have been corrected. */
  corrected: z.array(t),
  /** The share of the work that is done, or null while the network is not learning. */
  progress: z.number().nullable(),
  /** Why the last attempt has failed. */
  failure: z.string().nullable(),
  /** The models that were taught on this stream, newest first. */
  models: z.array(lessonReportSchema.extend({ id: z.string() })),
});

export type Change = z.infer<typeof changeSchema>;
export type CurrentSettings = z.infer<typeof settingsSchema>;
export type SettingsPreview = z.infer<typeof previewSchema>;
export type Retracked = z.infer<typeof retrackSchema>;
export type TeachRequest = z.infer<typeof teachRequestSchema>;
export type LessonReport = z.infer<typeof lessonReportSchema>;
export type TeachingState = z.infer<typeof teachingSchema>;
