import type { Readable } from "zarrita";
import * as z from "zod";
import { validate } from "../../../protocol/validate.js";

const sizes = (min: number): z.ZodType<number[]> => z.array(z.int().min(min));
const names = z.array(z.string().nullable()).nullish();
const attributes = z.object({ _ARRAY_DIMENSIONS: names });
const separator = z.enum([".", "/"]).nullish();
const fill = z.union([z.number(), z.boolean(), z.string(), z.array(z.number().or(z.string()))]).nullish();
const filter = z.object({ id: z.string() });
const codecs: z.ZodType = z.array(
  z.object({
    name: z.string(),
    configuration: z
      .object({ chunk_shape: sizes(1), codecs: z.lazy(() => codecs), index_codecs: z.lazy(() => codecs) })
      .partial()
      .nullish(),
  }),
);
const AXIS_COUNT_MISMATCH = "its chunks and its shape differ in their number of axes";

const array2 = z
  .object({
    shape: sizes(0),
    chunks: sizes(1),
    dtype: z.string(),
    order: z.enum(["C", "F"]).optional(),
    fill_value: fill,
    compressor: filter.nullish(),
    filters: z.array(filter).nullish(),
    dimension_separator: separator,
  })
  .refine(({ shape, chunks }) => shape.length === chunks.length, AXIS_COUNT_MISMATCH);
const array3 = z
  .object({
    node_type: z.literal("array"),
    shape: sizes(0),
    data_type: z.string(),
    fill_value: fill,
    chunk_grid: z.object({ configuration: z.object({ chunk_shape: sizes(1) }) }),
    chunk_key_encoding: z.object({ name: z.string(), configuration: z.object({ separator }).nullish() }),
    codecs,
    dimension_names: names,
    attributes: attributes.nullish(),
  })
  .refine(
    ({ shape, chunk_grid }) => shape.length === chunk_grid.configuration.chunk_shape.length,
    AXIS_COUNT_MISMATCH,
  );

const DOCUMENTS: Record<string, z.ZodType> = {
  "/.zarray": array2,
  "/.zattrs": attributes,
  "/.zgroup": z.object({}),
  "/zarr.json": z.discriminatedUnion("node_type", [array3, z.object({ node_type: z.literal("group") })]),
};

/** Wraps a store so that its metadata is validated as it is read, because zarrita does not validate it. */
export function withMetadataChecks(store: Required<Readable>, path: string): Readable {
  return {
    getRange: store.getRange.bind(store),
    async get(key, options) {
      const bytes = await store.get(key, options);
      if (bytes && DOCUMENTS[key])
        validate(
          DOCUMENTS[key],
          JSON.parse(new TextDecoder().decode(bytes)),
          "bad_file",
          `cannot read ${path}${key}`,
        );
      return bytes;
    },
  } as Readable;
}

/** The name of a group's member. It must lie below the group, or opening the group could recurse for ever. */
const member = z
  .string()
  .refine(
    (name) => /[^./\\]/.test(name) && !/(^|[/\\])\.\.([/\\]|$)|\0/.test(name),
    "must lie below the group",
  );
const members = z.array(z.object({ path: member })).nullish();
const text = z.string().nullish();
const transformations = z.array(z.object({ scale: z.array(z.number().nullable()).nullish() })).nullish();
const multiscale = z.object({
  axes: z.array(z.union([z.string(), z.object({ name: text, type: text, unit: text })])).nullish(),
  datasets: z
    .array(z.object({ path: z.string().regex(/^[^\0]*$/), coordinateTransformations: transformations }))
    .nullish(),
  coordinateTransformations: transformations,
});

/** The parts of a group's OME metadata that are read. */
export const omeSchema = z.object({
  plate: z.object({ wells: members }).nullish(),
  well: z.object({ images: members }).nullish(),
  labels: z.array(member).nullish(),
  multiscales: z.tuple([multiscale.optional()], z.unknown()).nullish(),
  omero: z
    .object({ channels: z.array(z.object({ label: z.union([text, z.number()]) })).nullish() })
    .nullish(),
});
