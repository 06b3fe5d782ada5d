import * as z from "zod";
import { cellSchema, provisionalCellSchema, timedCellSchema, trackSchema } from "./cells.js";
import { commandSchema, receiptFields, ruleSchema } from "./feedback.js";
import { bytesSchema, durable, stageSchema } from "./fields.js";
import { wireArraySchema } from "./requests.js";

const earlierFrameSchema = z.object({
  t: z.int(),
  track_id: z.array(z.int()),
  parent_track_id: z.array(z.int()),
  lineage_id: z.array(z.int()),
  z: z.array(z.number()).optional(),
  y: z.array(z.number()),
  x: z.array(z.number()),
  confidence: z.array(z.number().nullable()),
});

const solverSchema = z.object({
  cost: z.number(),
  bound: z.number(),
  gap: z.number(),
  variables: z.int(),
  contested: z.int(),
  rounded: z.boolean(),
});

const calibrationSchema = z.object({
  cell_radius: z.number().nullable(),
  step: z.number().nullable(),
  max_distance: z.number().nullable(),
  persistence: z.number(),
  drift: z.array(z.number()),
  polarity: z.enum(["bright", "dark"]).nullable(),
  noise: z.number().nullable(),
  segmenter: z.enum(["network", "threshold"]).nullish(),
});

const warningSchema = z.object({ code: z.string(), message: z.string() });

const verdictSchema = z.object({
  doubtful: z.boolean(),
  reasons: z.array(warningSchema),
  notes: z.array(warningSchema).optional(),
  frames: z.int(),
  cells_per_frame: z.number(),
  tracks: z.int(),
  divisions: z.int(),
  cell_radius: z.number().nullable(),
  continuing: z.number().nullable(),
});

/** `t` is the newest frame that the stream had then, and `time` is in Unix seconds. */
const alertFields = { code: z.string(), message: z.string(), t: z.int().nullable(), time: z.number() };
const openAlertSchema = z.object(alertFields);

/** A network that was taught on a stream's frames. `radius` is in pixels. */
export const taughtModelSchema = z.object({
  id: z.string(),
  radius: z.number(),
  channels: z.int(),
  channel: z.int().optional(),
});

const values = z.record(z.string(), z.unknown());
const stream = z.string();
const acquired = { t: z.int(), time: z.number().optional(), stage: stageSchema.optional() };
const masks = z.array(bytesSchema).optional();

export const eventSchemas = {
  stream: z.object({
    type: z.literal("stream"),
    stream,
    epoch: z.string(),
    dimensions: z.literal([2, 3]),
    shape: z.array(z.int()).optional(),
    scale: z.array(z.number()).optional(),
    unit: z.string().optional(),
    channels: z.array(z.string()).optional(),
    after: z.int().optional(),
  }),
  snapshot: z.object({
    type: z.literal("snapshot"),
    ...durable,
    t: z.int().nullable(),
    cells: z.array(cellSchema),
    masks,
    tracks: z.array(trackSchema),
  }),
  commit: z.object({
    type: z.literal("commit"),
    ...durable,
    ...acquired,
    cells: z.array(cellSchema),
    masks,
    solver: solverSchema,
  }),
  skip: z.object({ type: z.literal("skip"), ...durable, t: z.int(), reason: z.string() }),
  edit: z.object({
    type: z.literal("edit"),
    ...durable,
    author: z.string(),
    time: z.number(),
    edit: z.record(z.string(), z.unknown()),
    reverts: z.int().optional(),
    corrected_t: z.int().optional(),
    cells: z.array(timedCellSchema),
    removed: z.array(z.int()),
    tracks: z.array(trackSchema),
    removed_tracks: z.array(z.int()),
    repainted: z.array(z.int()),
    masks,
  }),
  features: z.object({
    type: z.literal("features"),
    ...durable,
    features: z.array(z.string()),
    columns: z.array(z.string()),
    filling: z.array(z.string()),
  }),
  measured: z.object({
    type: z.literal("measured"),
    ...durable,
    t: z.int(),
    ids: z.array(z.int()),
    values: z.record(z.string(), z.array(z.number().or(z.nan()))),
  }),
  settings: z.object({
    type: z.literal("settings"),
    ...durable,
    t: z.int(),
    author: z.string(),
    time: z.number(),
    changes: values,
    settings: values,
    model: taughtModelSchema.nullable(),
  }),
  alert: z.object({ type: z.literal("alert"), ...durable, ...alertFields, active: z.boolean() }),
  reopen: z.object({ type: z.literal("reopen"), ...durable }),
  deleted: z.object({ type: z.literal("deleted"), stream }),
  rules: z.object({ type: z.literal("rules"), ...durable, rules: z.array(ruleSchema) }),
  command: commandSchema,
  receipt: z.object({ type: z.literal("receipt"), ...durable, ...receiptFields }),
  end: z.object({ type: z.literal("end"), ...durable }),
  finished: z.object({ type: z.literal("finished"), stream }),
  provisional: z.object({
    type: z.literal("provisional"),
    stream,
    ...acquired,
    cells: z.array(provisionalCellSchema),
    masks,
    earlier: z.array(earlierFrameSchema),
    solver: solverSchema,
  }),
  preview: z.object({
    type: z.literal("preview"),
    stream,
    t: z.int(),
    step: z.int(),
    channels: z.array(z.object({ pixels: wireArraySchema, low: z.number(), high: z.number() })),
  }),
  status: z.object({
    type: z.literal("status"),
    stream,
    state: z.enum(["live", "idle", "paused", "ended", "failed", "damaged"]),
    received: z.int(),
    committed: z.int(),
    skipped: z.int(),
    backlog: z.int(),
    cells: z.int(),
    calibration: calibrationSchema.nullable(),
    solver: solverSchema.nullable(),
    t: z.int().nullable(),
    revision: z.int(),
    latency: z.number().nullable(),
    milliseconds: z.record(z.string(), z.number()),
    warnings: z.array(warningSchema),
    verdict: verdictSchema.nullish(),
    alerts: z.array(openAlertSchema).optional(),
    settings_revision: z.int().optional(),
    arrived: z.number().nullish(),
    paused_until: z.number().nullish(),
  }),
};

export const replySchemas = {
  welcome: z.object({
    type: z.literal("welcome"),
    protocol: z.literal(1),
    server: z.string(),
    limits: z.object({ message_bytes: z.int(), frame_pixels: z.int(), credit: z.int() }),
  }),
  opened: z.object({
    type: z.literal("opened"),
    stream,
    epoch: z.string(),
    last_t: z.int().nullable(),
    credit: z.int(),
  }),
  ack: z.object({ type: z.literal("ack"), stream, t: z.int(), duplicate: z.boolean() }),
  credit: z.object({ type: z.literal("credit"), stream, frames: z.int() }),
  tracked: z.object({ type: z.literal("tracked"), stream, t: z.int() }),
  ended: z.object({ type: z.literal("ended"), ...durable, verdict: verdictSchema.nullish() }),
  subscribed: z.object({ type: z.literal("subscribed") }),
  unsubscribed: z.object({ type: z.literal("unsubscribed") }),
  pong: z.object({ type: z.literal("pong") }),
  error: z.object({
    type: z.literal("error"),
    code: z.string(),
    message: z.string(),
    retry: z.boolean(),
    request: z.string().optional(),
    stream: stream.optional(),
    t: z.number().optional(),
  }),
};

export type EarlierFrame = z.infer<typeof earlierFrameSchema>;
export type SolverReport = z.infer<typeof solverSchema>;
export type Calibration = z.infer<typeof calibrationSchema>;
export type Verdict = z.infer<typeof verdictSchema>;
export type OpenAlert = z.infer<typeof openAlertSchema>;
export type TaughtModel = z.infer<typeof taughtModelSchema>;
export type Warning = z.infer<typeof warningSchema>;

export type EventOf<T extends keyof typeof eventSchemas> = z.infer<(typeof eventSchemas)[T]>;
export type ReplyOf<T extends keyof typeof replySchemas> = z.infer<(typeof replySchemas)[T]>;

/** What a subscriber receives. */
export type StreamEvent = EventOf<keyof typeof eventSchemas>;
export type Reply = ReplyOf<keyof typeof replySchemas>;
export type ServerMessage = StreamEvent | Reply;

/** An event without its address: the stream's name and the place in its log. */
export type Body<T extends keyof typeof eventSchemas> = Without<EventOf<T>, "stream" | "epoch" | "offset">;

/** `Omit`, for each member of a union. */
export type Without<T, Keys extends string> = T extends unknown ? Omit<T, Keys> : never;
