import * as z from "zod";
import { timedCellSchema, trackSchema } from "./cells.js";
import { eventSchemas } from "./events.js";
import { commandSchema, receiptFields } from "./feedback.js";
import { bytesSchema, stageSchema } from "./fields.js";

/** Chosen to bound the memory and the time that one answer takes. */
const MAX_PER_PAGE = 20_000;

// A parameter may come from a URL, and is then text.
const number = z.preprocess(
  (value) => (typeof value === "string" && value.trim() ? Number(value) : value),
  z.number(),
);
export const whole = number.pipe(z.int().nonnegative());
export const flag = z.union([z.boolean(), z.stringbool()]);

const id = whole;
const paged = {
  limit: number.pipe(z.int().min(1).max(MAX_PER_PAGE)).optional(),
  after: z
    .string()
    .regex(/^-?[\d.]+_-?\d+$/, "must be the `next` of the page before")
    .optional(),
};
const during = { from: whole.optional(), to: whole.optional() };
const box = { z_min: number, z_max: number, y_min: number, y_max: number, x_min: number, x_max: number };
const optionalBox = z.object(box).partial().shape;

const cell = timedCellSchema.extend({ mask: bytesSchema.optional() });
const link = z.object({ source: cell, target: cell, confidence: z.number() });
const frame = z.object({
  t: z.int(),
  time: z.number().optional(),
  stage: stageSchema.optional(),
  cells: z.int(),
  divisions: z.int(),
});
const page = <Item extends z.ZodType>(item: Item) => ({ items: z.array(item), next: z.string().nullable() });

function query<Given extends z.ZodRawShape, Answer extends z.ZodRawShape>(
  path: string,
  summary: string,
  parameters: Given,
  answer: Answer,
) {
  return {
    path,
    summary,
    parameters: z.strictObject(parameters),
    answer: z.object({ offset: z.int(), ...answer }),
  };
}

/** Each query's path below its stream, its parameters and its answer. */
export const QUERIES = {
  cell: query("/cells/{id}", "A cell with its mask", { id }, { cell }),
  cells: query(
    "/cells",
    "The cells of a frame, a time range, a box or a track, by time and track",
    {
      t: whole.optional(),
      track: id.optional(),
      ...during,
      ...optionalBox,
      masks: flag.optional(),
      ...paged,
    },
    page(cell),
  ),
  ancestors: query(
    "/cells/{id}/ancestors",
    "The cells that lead to a cell, oldest first",
    { id, ...paged },
    page(cell),
  ),
  descendants: query(
    "/cells/{id}/descendants",
    "The cells that come from a cell",
    { id, ...paged },
    page(cell),
  ),
  frames: query("/frames", "The committed frames, with their counts", { ...during, ...paged }, page(frame)),
  tracks: query(
    "/tracks",
    "The tracks that overlap a time range; with an ID, only that track, that mother's daughters or that lineage",
    { track: id.optional(), mother: id.optional(), lineage: id.optional(), ...during, ...paged },
    page(trackSchema),
  ),
  track: query(
    "/tracks/{id}",
    "A track, its daughters' IDs and its cells",
    { id, ...during, ...paged },
    { track: trackSchema, daughters: z.array(z.int()), ...page(cell) },
  ),
  trackAt: query(
    "/tracks/{id}/at/{t}",
    "Whether a track exists at t, and its nearest cells before and after",
    { id, t: whole },
    { exists: z.boolean(), cell: cell.nullable(), before: cell.nullable(), after: cell.nullable() },
  ),
  lineage: query("/lineages/{id}", "The tracks of a lineage", { id, ...paged }, page(trackSchema)),
  lineageCells: query(
    "/lineages/{id}/cells",
    "The cells of a lineage",
    { id, ...during, ...paged },
    page(cell),
  ),
  nextIds: query("/next-ids", "The next free IDs", {}, { track_id: z.int(), lineage_id: z.int() }),
  links: query("/links", "The links into a time range, with both ends", { ...during, ...paged }, page(link)),
  doubtfulLinks: query(
    "/review/links",
    "Links other than divisions, least confident first",
    paged,
    page(link),
  ),
  doubtfulDivisions: query(
    "/review/divisions",
    "Divisions, least confident first",
    paged,
    page(z.object({ mother: cell, daughters: z.array(cell), confidence: z.number() })),
  ),
  napari: query(
    "/napari",
    "Rows of napari's tracks array, and the parent graph of their tracks",
    { ...during, ...paged },
    { ...page(z.array(z.number())), graph: z.record(z.string(), z.array(z.int())) },
  ),
  features: query(
    "/features",
    "The features that this stream can have, and how many past frames are still to be filled in",
    {},
    {
      features: z.array(
        z.object({ name: z.string(), enabled: z.boolean(), columns: z.array(z.string()), unit: z.string() }),
      ),
      pending: z.int(),
    },
  ),
  edits: query("/edits", "The edits, newest first, and how many can be undone and redone", paged, {
    ...page(
      z.object({
        offset: z.int(),
        author: z.string(),
        time: z.number(),
        edit: z.record(z.string(), z.unknown()),
      }),
    ),
    undoable: z.int(),
    redoable: z.int(),
  }),
  alerts: query(
    "/alerts",
    "The beginnings and ends of alerts, newest first",
    paged,
    page(eventSchemas.alert),
  ),
  settingChanges: query(
    "/settings/changes",
    "The changes of settings, newest first",
    paged,
    page(eventSchemas.settings),
  ),
  commands: query(
    "/commands",
    "The commands with their receipts, newest first",
    paged,
    page(
      z.object({
        command: commandSchema,
        status: receiptFields.status.nullable(),
        detail: z.string().nullable(),
      }),
    ),
  ),
};

export type QueryName = keyof typeof QUERIES;
export type ParametersOf<Name extends QueryName> = z.output<(typeof QUERIES)[Name]["parameters"]>;
/** A query's answer. Its `offset` is the last event in the log that the answer reflects. */
export type AnswerOf<Name extends QueryName> = z.output<(typeof QUERIES)[Name]["answer"]>;
export type PagedName = {
  [Name in QueryName]: AnswerOf<Name> extends { next: unknown } ? Name : never;
}[QueryName];
export type ItemOf<Name extends PagedName> = AnswerOf<Name> extends { items: (infer Item)[] } ? Item : never;
/** A cell as queries give it. */
export type FoundCell = z.output<typeof cell>;

/** A stream that answers queries. The library and the HTTP client both implement it. */
export abstract class Queryable {
  /** One answer, or one page of it. `docs/reference/lineage.md` lists the queries. */
  abstract query<Name extends QueryName>(
    name: Name,
    parameters?: ParametersOf<Name>,
  ): Promise<AnswerOf<Name>>;

  /** Yields the items of every page. */
  async *each<Name extends PagedName>(
    name: Name,
    parameters?: ParametersOf<Name>,
  ): AsyncGenerator<ItemOf<Name>> {
    let after = (parameters as { after?: string } | undefined)?.after;
    while (true) {
      const { items, next } = await this.query(name, { ...parameters, after } as ParametersOf<Name>);
      yield* items as ItemOf<Name>[];
      if (next === null) return;
      after = next;
    }
  }
}
