import * as z from "zod";
import { DATA_TYPES } from "./arrays.js";
import { CellwireError } from "./errors.js";
import { receiptFields } from "./feedback.js";
import { bytesSchema, MAX_NAME_LENGTH, printable, stageSchema } from "./fields.js";
import { MAX_LENGTH, MIN_LENGTH } from "./limits.js";
import { validate } from "./validate.js";

// These limits are choices. Each is far above any real use, and bounds the work that one message can ask for.
const MAX_ARRAY_AXES = 8;
const MAX_CHANNELS = 64;
const MAX_LABEL_IMAGES = 64;
const MAX_POINT_FEATURES = 1000;
const MAX_SUBSCRIBED_STREAMS = 10_000;
const MAX_TOPICS = 64;
/** An error quotes at most this much of an unknown `type`, so that the message stays short. */
const MAX_QUOTED_TYPE = 60;

export const wireArraySchema = z.strictObject({
  dtype: z.enum(DATA_TYPES),
  shape: z.array(z.int().nonnegative()).min(1).max(MAX_ARRAY_AXES),
  data: bytesSchema,
});

export const streamNameSchema = printable;

/** What a producer declares about a stream. */
export const declarationSchema = z.strictObject({
  shape: z.array(z.int().positive()).min(2).max(3).optional(),
  dimensions: z.literal([2, 3]).optional(),
  scale: z.array(z.number().min(MIN_LENGTH).max(MAX_LENGTH)).min(2).max(3).optional(),
  unit: printable.optional(),
  channels: z.array(printable).max(MAX_CHANNELS).optional(),
  settings: z.record(z.string(), z.unknown()).optional(),
});

export const wireFrameSchema = z.strictObject({
  t: z.int().nonnegative(),
  time: z.number().optional(),
  stage: stageSchema.optional(),
  image: z.array(wireArraySchema).min(1).max(MAX_CHANNELS).optional(),
  labels: z.array(wireArraySchema).min(1).max(MAX_LABEL_IMAGES).optional(),
  foreground: wireArraySchema.optional(),
  contours: wireArraySchema.optional(),
  points: wireArraySchema.optional(),
  features: z
    .record(printable, wireArraySchema)
    .refine((all) => Object.keys(all).length <= MAX_POINT_FEATURES, `at most ${MAX_POINT_FEATURES}`)
    .optional(),
});

const topicSchema = z.enum(["tracks", "labels", "provisional", "previews", "status", "commands", "alerts"]);
const cursorSchema = z.strictObject({
  stream: streamNameSchema,
  epoch: z.string().optional(),
  offset: z.int().nonnegative(),
});

export const requestSchemas = {
  open: declarationSchema.extend({
    type: z.literal("open"),
    stream: streamNameSchema,
    producer: z.string().max(MAX_NAME_LENGTH).optional(),
    feedback: z.boolean().optional(),
    alerts: z.boolean().optional(),
  }),
  frame: wireFrameSchema.extend({ type: z.literal("frame"), stream: streamNameSchema }),
  end: z.strictObject({ type: z.literal("end"), stream: streamNameSchema }),
  acknowledge: z.strictObject({ type: z.literal("acknowledge"), stream: streamNameSchema, ...receiptFields }),
  subscribe: z.strictObject({
    type: z.literal("subscribe"),
    streams: z.array(streamNameSchema).max(MAX_SUBSCRIBED_STREAMS).optional(),
    prefix: z.string().max(MAX_NAME_LENGTH).optional(),
    topics: z.array(topicSchema).min(1).max(MAX_TOPICS),
    cursors: z.array(cursorSchema).max(MAX_SUBSCRIBED_STREAMS).optional(),
    snapshot: z.boolean().optional(),
  }),
  unsubscribe: z.strictObject({ type: z.literal("unsubscribe") }),
  ping: z.strictObject({ type: z.literal("ping") }),
};

export type Stage = z.infer<typeof stageSchema>;
export type Declaration = z.infer<typeof declarationSchema>;
export type WireFrame = z.infer<typeof wireFrameSchema>;
export type Topic = z.infer<typeof topicSchema>;
export type Cursor = z.infer<typeof cursorSchema>;
export type RequestOf<T extends keyof typeof requestSchemas> = z.infer<(typeof requestSchemas)[T]>;

/** A message from a client to the server. */
export type Request = RequestOf<keyof typeof requestSchemas>;

/** Removes the nil fields from a map. Any other value is returned unchanged. */
export function withoutNils<T>(value: T): T {
  if (typeof value !== "object" || value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).filter(([, field]) => field !== null)) as T;
}

/** Checks a decoded client message. A nil field counts as absent. */
export function parseRequest(message: Record<string, unknown>): Request {
  const { type } = message;
  if (typeof type !== "string" || !Object.hasOwn(requestSchemas, type)) {
    const found =
      typeof type === "string"
        ? `unknown message type "${type.slice(0, MAX_QUOTED_TYPE)}"`
        : "no message `type`";
    throw new CellwireError("bad_message", `${found}; use one of ${Object.keys(requestSchemas).join(", ")}`);
  }
  const schema: z.ZodType<Request> = requestSchemas[type as Request["type"]];
  const present = withoutNils(message);
  if (present.stage) present.stage = withoutNils(present.stage);
  if (Array.isArray(present.cursors)) present.cursors = present.cursors.map(withoutNils);
  return validate(schema, present, type === "frame" ? "bad_frame" : "bad_message", `bad ${type} message`);
}
