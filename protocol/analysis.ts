import * as z from "zod";
import { whole } from "./queries.js";

/** More states than this could not be told apart in a figure. */
export const MAX_STATES = 50;

/** Chooses the streams to analyse together, and says how. Without `prefix` and `streams`, all streams are taken. */
export const selectionSchema = z
  .strictObject({
    prefix: z.string(),
    streams: z.array(z.string()),
    /** How many cell states to fit. */
    states: whole.pipe(z.int().min(1).max(MAX_STATES)),
    /** The bytes of a plate layout's CSV file. */
    layout: z.base64(),
  })
  .partial();

export const MEASURES = ["doubling_time", "median_cycle", "division_rate", "speed", "confluence"] as const;
export const CURVES = ["cells", "division_rate", "confluence", "speed", "msd", "undivided"] as const;

const known = z.number().nullable();
const numbers = z.array(z.number());

const unitsSchema = z.object({ length: z.string(), time: z.enum(["h", "frame"]) });

/** `t` is the frame at each point, in the well's first stream. */
const curveSchema = z.object({ x: numbers, y: numbers, t: numbers.optional() });

const wellSchema = z.object({
  name: z.string(),
  condition: z.string(),
  streams: z.array(z.string()),
  doubtful: z.boolean(),
  tracks: z.int(),
  divisions: z.int(),
  /** How many tracks were seen from their birth to their division. */
  cycles: z.int(),
  measures: z.record(z.enum(MEASURES), known),
  /** The fit of `cells = start × exp(rate × time)`, and its R² on the logarithms. */
  growth: z.object({ start: z.number(), rate: z.number(), r2: z.number() }).nullable(),
  curves: z.record(z.enum(CURVES), curveSchema),
  /** The share of its cells in each state. */
  states: numbers,
});

/** The mean and the standard deviation of those wells that have a value. */
const spreadSchema = z.object({ mean: known, sd: known, wells: z.int() });

const conditionSchema = z.object({
  name: z.string(),
  wells: z.int(),
  measures: z.record(z.enum(MEASURES), spreadSchema),
  curves: z.record(z.enum(CURVES), z.object({ x: numbers, mean: numbers, sd: z.array(known) })),
  states: z.array(spreadSchema),
});

const featureSchema = z.object({ name: z.string(), unit: z.string() });

const exampleSchema = z.object({
  stream: z.string(),
  t: z.int(),
  id: z.int(),
  track_id: z.int(),
  z: z.number().optional(),
  y: z.number(),
  x: z.number(),
  /** A PNG as a data URL. */
  picture: z.string().optional(),
});

const stateSchema = z.object({
  state: z.int(),
  description: z.string(),
  share: z.number(),
  /** One value for each feature: its mean by the hard assignment, by the soft one, and in standard units. */
  mean: z.array(known),
  soft_mean: z.array(known),
  score: z.array(known),
  compactness: known,
  separation: known,
  /** The condition that most of its cells come from, and their share. */
  condition: z.string(),
  purity: known,
  examples: z.array(exampleSchema),
});

const statesSchema = z.object({
  measured: z.array(featureSchema),
  /** How many cells the states were fitted on, and how many these figures count. */
  fitted: z.int(),
  counted: z.int(),
  neighbours: z.int(),
  items: z.array(stateSchema),
  /** For each state, the share of its cells that are in each state at the next frame of their track. */
  transitions: z.array(z.array(known)),
  /** The side of an example's picture, in the unit of length. */
  picture_side: z.number(),
});

export const analysisSchema = z.object({
  units: unitsSchema,
  /** What a reader must know before trusting the figures. */
  notes: z.array(z.string()),
  cells: z.int(),
  wells: z.array(wellSchema),
  conditions: z.array(conditionSchema),
  states: statesSchema.nullable(),
});

/** A table whose column names hold their units. */
export const tableSchema = z.object({
  offset: z.int(),
  columns: z.array(z.string()),
  rows: z.array(z.array(z.union([z.number(), z.string(), z.null()]))),
});

/** A frame's cells by track, each with its state or the value of a feature. */
export const colouringSchema = z.object({
  track_id: z.array(z.int()),
  values: z.array(known),
  unit: z.string(),
  /** The names that `by` may have for this stream. */
  choices: z.array(z.string()),
  /** The description of each state. */
  states: z.array(z.string()),
});

export type Selection = z.output<typeof selectionSchema>;
export type Measure = (typeof MEASURES)[number];
export type CurveName = (typeof CURVES)[number];
export type Units = z.infer<typeof unitsSchema>;
export type Curve = z.infer<typeof curveSchema>;
export type Well = z.infer<typeof wellSchema>;
export type Spread = z.infer<typeof spreadSchema>;
export type Condition = z.infer<typeof conditionSchema>;
export type NamedFeature = z.infer<typeof featureSchema>;
export type Example = z.infer<typeof exampleSchema>;
export type State = z.infer<typeof stateSchema>;
export type States = z.infer<typeof statesSchema>;
export type Analysis = z.infer<typeof analysisSchema>;
export type SummaryTable = z.infer<typeof tableSchema>;
export type Colouring = z.infer<typeof colouringSchema>;

/** The unit of a measure, or of a curve's values. */
export function unitOf(name: Measure | CurveName, { length, time }: Units): string {
  const duration = time === "h" ? "h" : "frames";
  return {
    doubling_time: duration,
    median_cycle: duration,
    division_rate: `1/${time}`,
    speed: `${length}/${time}`,
    confluence: "%",
    cells: "",
    msd: `${length}²`,
    undivided: "%",
  }[name];
}
