import * as z from "zod";

/** Chosen to hold a long note, while keeping events small. */
const MAX_ATTRIBUTE_LENGTH = 10_000;

export const provisionalCellSchema = z.object({
  track_id: z.int(),
  parent_track_id: z.int(),
  lineage_id: z.int(),
  z: z.number().optional(),
  y: z.number(),
  x: z.number(),
  area: z.int(),
  source_label: z.int(),
  confidence: z.number().nullable(),
  features: z.record(z.string(), z.number().or(z.nan())),
});

export const attributeSchema = z.union([z.number(), z.boolean(), z.string().max(MAX_ATTRIBUTE_LENGTH)]);

export const cellSchema = provisionalCellSchema.extend({
  id: z.int(),
  parent_id: z.int(),
  attributes: z.record(z.string(), attributeSchema).optional(),
});

export const timedCellSchema = cellSchema.extend({ t: z.int() });

export const trackSchema = z.object({
  track_id: z.int(),
  parent_track_id: z.int(),
  lineage_id: z.int(),
  first_t: z.int(),
  last_t: z.int(),
});

export type ProvisionalCell = z.infer<typeof provisionalCellSchema>;
export type Cell = z.infer<typeof cellSchema>;
/** A committed cell with its `t`, for use outside its frame. */
export type TimedCell = z.infer<typeof timedCellSchema>;
export type Track = z.infer<typeof trackSchema>;
