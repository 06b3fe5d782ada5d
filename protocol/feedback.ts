import * as z from "zod";
import { bytesSchema, durable, printable, stageSchema } from "./fields.js";
import { MAX_LENGTH, MIN_LENGTH } from "./limits.js";

// These limits are choices. Each is far above any real use, and bounds the work and memory that one rule can
// ask for.
const MAX_TRACK_IDS = 10_000;
const MAX_LEAD_FRAMES = 100;
const MAX_REGION_CORNERS = 1000;
const MAX_MARGIN = 200;
const MAX_DEVICE_SIDE = 16_384;
/** The limit on a receipt's `detail`, as the protocol's README gives it. */
export const MAX_DETAIL_LENGTH = 1000;

const positive = z.number().positive();
const length = z.number().nonnegative();
const trackIds = z.array(z.int().positive()).max(MAX_TRACK_IDS);
const interval = z
  .tuple([z.number(), z.number()])
  .refine(([low, high]) => low <= high, "give the lower bound first");

/** A matrix of two rows. Its first two columns must form a matrix that can be inverted without overflow. */
function matrix(columns: number): z.ZodType<number[][]> {
  const invertible = ([[a, b], [c, d]]: number[][]): boolean =>
    Math.abs(a * d - b * c) >= MIN_LENGTH * MIN_LENGTH;
  return z
    .array(z.array(z.number().min(-MAX_LENGTH).max(MAX_LENGTH)).length(columns))
    .length(2)
    .refine((rows) => rows.length !== 2 || invertible(rows), "must be invertible");
}

/** How far the stage's x and y move for one pixel along the image's x and y. */
export const pixelToStageSchema = matrix(2);

const common = {
  id: z.string().regex(/^[\w-]{1,64}$/, "use 1 to 64 letters, digits, - and _"),
  on: z.enum(["provisional", "committed"]).optional(),
  ttl: positive.optional(),
};
const chosen = { tracks: trackIds.optional(), lineages: trackIds.optional() };
const lead = z.number().min(0).max(MAX_LEAD_FRAMES).optional();

const region = z
  .array(z.tuple([z.number(), z.number()]))
  .min(3)
  .max(MAX_REGION_CORNERS)
  .optional();
const frame = z.int().nonnegative();
/** In seconds: the time between the fast frames, and for how long they are taken. */
const burstSchema = z.strictObject({ interval: positive, duration: positive });

const followSchema = z.strictObject({
  ...common,
  kind: z.literal("follow"),
  track: z.int().positive().optional(),
  on_division: z.enum(["daughter", "lineage", "stop"]).optional(),
  on_loss: z.enum(["stop", "nearest"]).optional(),
  pixel_to_stage: pixelToStageSchema.optional(),
  dead_band: length.optional(),
  damping: z.number().min(0).lt(1).optional(),
  lead,
  max_step: length.optional(),
  max_step_z: length.optional(),
  max_travel: length.optional(),
  max_travel_z: length.optional(),
  limits: z.strictObject({ x: interval, y: interval, z: interval }).partial().optional(),
});

const triggerSchema = z
  .strictObject({
    ...common,
    ...chosen,
    kind: z.literal("trigger"),
    when: z.enum(["division", "appearance", "loss", "enter", "leave", "above", "below"]),
    name: printable.optional(),
    region,
    z_range: interval.optional(),
    feature: printable.optional(),
    threshold: z.number().optional(),
    min_confidence: z.number().min(0).max(1).optional(),
    cooldown: length.optional(),
    cooldown_seconds: length.optional(),
    burst: burstSchema.optional(),
  })
  .refine(
    ({ when, region, z_range }) => !["enter", "leave"].includes(when) || region || z_range,
    "enter and leave need a `region`",
  )
  .refine(
    ({ when, feature, threshold }) =>
      [feature, threshold].every((given) => ["above", "below"].includes(when) === (given !== undefined)),
    "`feature` and `threshold` go with above and below, which need both",
  );

const stimulateSchema = z
  .strictObject({
    ...common,
    ...chosen,
    kind: z.literal("stimulate"),
    shape: z.array(z.int().positive().max(MAX_DEVICE_SIDE)).length(2).optional(),
    affine: matrix(3).optional(),
    lead,
    all: z.literal(true).optional(),
    region,
    feature: printable.optional(),
    above: z.number().optional(),
    below: z.number().optional(),
    part: z.enum(["whole", "front", "rear", "rim", "centre"]).optional(),
    share: positive.max(1).optional(),
    direction: z
      .tuple([z.number(), z.number()])
      .refine(([y, x]) => y !== 0 || x !== 0, "must not be zero")
      .optional(),
    margin: length.max(MAX_MARGIN).optional(),
    schedule: z
      .strictObject({
        from: frame,
        to: frame,
        every: z.int().positive(),
        frames: z.array(frame).max(MAX_TRACK_IDS),
      })
      .partial()
      .optional(),
  })
  .refine(
    ({ tracks, lineages, all, region, feature }) => tracks || lineages || all || region || feature,
    "give `tracks` or `lineages`, a `region`, a `feature`, or `all`",
  )
  .refine(
    ({ tracks, lineages, all }) => !(all && (tracks || lineages)),
    "`all` does not go with `tracks` or `lineages`",
  )
  .refine(
    ({ feature, above, below }) => (feature !== undefined) === ((above ?? below) !== undefined),
    "`feature` goes with `above` or `below`",
  )
  .refine(
    ({ part, direction }) => !direction || part === "front" || part === "rear",
    "`direction` needs the part front or rear",
  )
  .refine(({ part = "whole", share }) => share === undefined || part !== "whole", "`share` needs a `part`");

export const ruleSchema = z.discriminatedUnion("kind", [followSchema, triggerSchema, stimulateSchema]);

/** What to do with a stream's results. `docs/reference/feedback.md` explains the fields. */
export type Rule = z.infer<typeof ruleSchema>;
export type RuleOf<Kind extends Rule["kind"]> = Extract<Rule, { kind: Kind }>;

const issued = {
  type: z.literal("command"),
  ...durable,
  id: z.int(),
  rule: z.string(),
  t: z.int(),
  ttl: z.number().nullable(),
  expires: z.number().nullable(),
};

export const commandSchemas = {
  move: z.object({ ...issued, kind: z.literal("move"), position: stageSchema, tracks: z.array(z.int()) }),
  trigger: z.object({
    ...issued,
    kind: z.literal("trigger"),
    name: z.string(),
    when: z.string(),
    cause_t: z.int(),
    track_id: z.int(),
    z: z.number().optional(),
    y: z.number(),
    x: z.number(),
    confidence: z.number().nullable(),
    position: stageSchema.optional(),
    burst: burstSchema.optional(),
  }),
  withdraw: z.object({ ...issued, kind: z.literal("withdraw"), name: z.string(), withdraws: z.int() }),
  stimulate: z.object({
    ...issued,
    kind: z.literal("stimulate"),
    shape: z.array(z.int()),
    mask: bytesSchema,
    tracks: z.array(z.int()),
    position: stageSchema.optional(),
    ahead: z.array(z.number()).optional(),
    stage_to_device: z.array(z.array(z.number())).optional(),
  }),
  notice: z.object({ ...issued, kind: z.literal("notice"), code: z.string(), message: z.string() }),
};

const { move, trigger, withdraw, stimulate, notice } = commandSchemas;
export const commandSchema = z.discriminatedUnion("kind", [move, trigger, withdraw, stimulate, notice]);

/** What a rule asks of the microscope. */
export type Command = z.infer<typeof commandSchema>;

export const receiptFields = {
  id: z.int().positive(),
  status: z.enum(["done", "failed", "expired", "superseded"]),
  detail: z.string().max(MAX_DETAIL_LENGTH).optional(),
};
export type ReceiptStatus = z.infer<typeof receiptFields.status>;
