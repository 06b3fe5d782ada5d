import { z } from "zod";
import { DATA_TYPES } from "./arrays.js";
import { CellwireError } from "./errors.js";
import { receiptFields } from "./feedback.js";
import { bytesSchema, printable, stageSchema } from "./fields.js";
import { MAX_LENGTH, MIN_LENGTH } from "./limits.js";
import { validate } from "./validate.js";

export const wireArraySchema = z.strictObject({
  dtype: z.enum(DATA_TYPES),
  shape: z.array(z.int().nonnegative()).min(1).max(8),
  data: bytesSchema,
});

export const streamNameSchema = printable;

/** What a producer declares about a stream. */
export const declarationSchema = z.strictObject({
  shape: z.array(z.int().positive()).min(2).max(3).optional(),
  dimensions: z.literal([2, 3]).optional(),
  scale: z.array(z.number().min(MIN_LENGTH).max(MAX_LENGTH)).min(2).max(3).optional(),
  unit: printable.optional(),
  channels: z.array(printable).max(64).optional(),
  settings: z.record(z.string(), z.unknown()).optional(),
});

export const wireFrameSchema = z.strictObject({
  t: z.int().nonnegative(),
  time: z.number().optional(),
  stage: stageSchema.optional(),
  image: z.array(wireArraySchema).min(1).max(64).optional(),
  labels: z.array(wireArraySchema).min(1).max(64).optional(),
  foreground: wireArraySchema.optional(),
  contours: wireArraySchema.optional(),
  points: wireArraySchema.optional(),
  features: z
    .record(printable, wireArraySchema)
    .refine((all) => Object.keys(all).length <= 1000, "at most 1000")
    .optional(),
});

const topicSchema = z.enum(["tracks", "labels", "provisional", "previews", "status", "commands"]);
const cursorSchema = z.strictObject({
  stream: streamNameSchema,
  epoch: z.string().optional(),
  offset: z.int().nonnegative(),
});

export const requestSchemas = {
  open: declarationSchema.extend({
    type: z.literal("open"),
    stream: streamNameSchema,
    producer: z.string().max(200).optional(),
    feedback: z.boolean().optional(),
  }),
  frame: wireFrameSchema.extend({ type: z.literal("frame"), stream: streamNameSchema }),
  end: z.strictObject({ type: z.literal("end"), stream: streamNameSchema }),
  acknowledge: z.strictObject({ type: z.literal("acknowledge"), stream: streamNameSchema, ...receiptFields }),
  subscribe: z.strictObject({
    type: z.literal("subscribe"),
    streams: z.array(streamNameSchema).max(10_000).optional(),
    prefix: z.string().max(200).optional(),
    topics: z.array(topicSchema).min(1).max(64),
    cursors: z.array(cursorSchema).max(10_000).optional(),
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

/** A map without its nil fields; anything else as it is. */
export function withoutNils<T>(value: T): T {
  if (typeof value !== "object" || value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).filter(([, field]) => field !== null)) as T;
}

/** Checks a decoded client message. A nil field counts as absent. */
export function parseRequest(message: Record<string, unknown>): Request {
  const { type } = message;
  if (typeof type !== "string" || !Object.hasOwn(requestSchemas, type)) {
    const found =
      typeof type === "string" ? `unknown message type "${type.slice(0, 60)}"` : "no message `type`";
    throw new CellwireError("bad_message", `${found}; use one of ${Object.keys(requestSchemas).join(", ")}`);
  }
  const schema: z.ZodType<Request> = requestSchemas[type as Request["type"]];
  const present = withoutNils(message);
  if (present.stage) present.stage = withoutNils(present.stage);
  if (Array.isArray(present.cursors)) present.cursors = present.cursors.map(withoutNils);
  return validate(schema, present, type === "frame" ? "bad_frame" : "bad_message", `bad ${type} message`);
}
