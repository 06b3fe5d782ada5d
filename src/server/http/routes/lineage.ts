import * as z from "zod";
import { editRequestSchema } from "../../../../protocol/edits.js";
import { CellwireError } from "../../../../protocol/errors.js";
import { eventSchemas } from "../../../../protocol/events.js";
import { type ParametersOf, QUERIES, type QueryName } from "../../../../protocol/queries.js";
import { decodeEvent } from "../../../pipeline/steps.js";
import { authorOf, Content, json, route } from "./route.js";

export const LINEAGE_ROUTES = [
  ...Object.entries(QUERIES).map(([name, { path, summary, parameters, answer }]) =>
    route({
      method: "GET",
      path: `/streams/{stream}${path}`,
      role: "observe",
      summary,
      parameters: parameters as z.ZodObject,
      returns: answer,
      answer: async ({ stream, parameters: given }) =>
        json(await stream().reader.query(name as QueryName, given as ParametersOf<QueryName>)),
    }),
  ),
  route({
    method: "PUT",
    path: "/streams/{stream}/features",
    role: "edit",
    summary: "Switch features on or off",
    body: z.record(z.string(), z.boolean()),
    returns: QUERIES.features.answer,
    async answer({ own, body }) {
      const { edits, reader } = own();
      await edits.switchFeatures(body);
      return json(await reader.query("features", {}));
    },
  }),
  route({
    method: "POST",
    path: "/streams/{stream}/edits",
    role: "edit",
    summary: "Make an edit, and get its event",
    body: editRequestSchema,
    returns: eventSchemas.edit,
    async answer({ own, body, grant: { name } }) {
      const { edits, feed } = own();
      const event = await edits.edit({ ...body, author: authorOf(name, body.author) });
      return { ...feed.address, offset: event.offset, ...decodeEvent<object>(event) };
    },
  }),
  route({
    method: "GET",
    path: "/streams/{stream}/image.ome.zarr/{path}",
    role: "observe",
    summary: "A file of the stream's OME-Zarr. Give viewers the URL up to .zarr",
    parameters: z.strictObject({ path: z.string() }),
    returns: "application/octet-stream",
    async answer({ stream, parameters: { path } }) {
      const bytes = await stream().reader.zarrFile(path);
      if (!bytes) throw new CellwireError("not_found", "the OME-Zarr has no such file");
      return new Content(path.endsWith(".json") ? "application/json" : "application/octet-stream", bytes);
    },
  }),
];
