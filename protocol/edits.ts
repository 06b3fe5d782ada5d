import * as z from "zod";
import { attributeSchema } from "./cells.js";
import { printable } from "./fields.js";
import { MAX_LENGTH } from "./limits.js";

const id = z.int().positive();
const t = z.int().nonnegative();
const force = z.boolean().optional();
const coordinate = z.number().min(-MAX_LENGTH).max(MAX_LENGTH);
const position = { z: coordinate.optional(), y: coordinate, x: coordinate };
/** Starts and lengths of runs, in any order. */
const mask = z
  .array(z.int().nonnegative())
  .min(2)
  .refine((runs) => runs.length % 2 === 0, "give a start and a length for each run");
/** A line has at most this many points, which bounds the work for each pixel. */
export const MAX_LINE_POINTS = 64;
/** The points of a drawn line, each as `[y, x]`. */
const line = z
  .array(z.tuple([coordinate, coordinate]))
  .min(2)
  .max(MAX_LINE_POINTS);
/**
 * A cell in the window has no ID yet, so it is named by its frame and position. Other fields are ignored, so
 * a whole cell may be given.
 */
const sightingSchema = z.object({ t, ...position });
const windowLink = { source: sightingSchema, target: sightingSchema, force };

const action = <Name extends string, Shape extends z.ZodRawShape>(name: Name, shape: Shape) =>
  z.strictObject({ action: z.literal(name), ...shape });

const editSchema = z.discriminatedUnion("action", [
  action("add_link", { source: id, target: id, force }),
  action("delete_link", { source: id, target: id }),
  action("add_cell", {
    t,
    mask: mask.optional(),
    position: z.strictObject(position).optional(),
    track_id: id.optional(),
    force,
  }),
  action("delete_cell", { cell: id }),
  action("swap", { cells: z.tuple([id, id]) }),
  action("paint", { t, mask, cell: id.optional(), track_id: id.optional(), force }),
  action("erase", { t, mask, cell: id.optional() }),
  action("outline", { t, mask }),
  action("split", { cell: id, line, along_track: z.boolean().optional() }),
  action("merge", { cells: z.tuple([id, id]), along_track: z.boolean().optional() }),
  action("set_attribute", {
    cell: id,
    name: printable.refine((name) => name !== "__proto__", "is reserved"),
    value: attributeSchema.nullable(),
  }),
  action("undo", {}),
  action("redo", {}),
  action("pin_link", windowLink),
  action("forbid_link", windowLink),
  action("release_link", windowLink),
]);

export const editRequestSchema = z.strictObject({
  edit: editSchema,
  /** The offset of the state that the author saw. */
  base: z.int().nonnegative(),
  author: printable.optional(),
});

/** A correction of the lineage. `docs/reference/lineage.md` explains the actions. */
export type Edit = z.infer<typeof editSchema>;
export type EditOf<Action extends Edit["action"]> = Extract<Edit, { action: Action }>;
export type EditRequest = z.infer<typeof editRequestSchema>;
export type Sighting = z.infer<typeof sightingSchema>;
