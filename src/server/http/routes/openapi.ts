import * as z from "zod";
import { bytesSchema } from "../../../../protocol/fields.js";
import { VERSION } from "../../../core/version.js";
import type { Route } from "./route.js";

const errorSchema = z.object({ code: z.string(), message: z.string() });

/** Describes values as they are written in JSON, where a mask is a list and NaN is null. */
function schemaOf(schema: z.ZodType): z.core.JSONSchema.BaseSchema {
  const { $schema: _, ...described } = z.toJSONSchema(schema, {
    unrepresentable: "any",
    override({ zodSchema, jsonSchema }) {
      const { def } = zodSchema._zod;
      if (zodSchema === (bytesSchema as unknown))
        Object.assign(jsonSchema, { type: "array", items: { type: "integer" } });
      if (def.type === "nan") jsonSchema.type = "null";
      // A later version may add fields to an answer, so the schema must not forbid them.
      if (def.type === "object" && !def.catchall) delete jsonSchema.additionalProperties;
    },
  });
  return described;
}

function contentOf(schema: z.ZodType | string = z.unknown()): object {
  return typeof schema === "string" ? { [schema]: {} } : { "application/json": { schema: schemaOf(schema) } };
}

function securityOf(role: Route["role"]): object[] {
  if (role === "public") return [];
  return role === "any" ? [{ token: [] }] : [role].flat().map((one) => ({ token: [one] }));
}

function operationOf({ path, role, summary, parameters, body, returns }: Route): object {
  const declared = Object.entries((parameters && schemaOf(parameters).properties) ?? {});
  const streamParameter = path.includes("{stream}") ? [["stream", { type: "string" }] as const] : [];
  return {
    summary,
    security: securityOf(role),
    parameters: [...streamParameter, ...declared].map(([name, schema]) => {
      const inPath = path.includes(`{${name}}`);
      return { name, in: inPath ? "path" : "query", required: inPath, schema };
    }),
    requestBody: body && { required: true, content: contentOf(body) },
    responses: {
      200: { description: "The answer", content: contentOf(returns) },
      default: { description: "An error", content: contentOf(errorSchema) },
    },
  };
}

export function describeRoutes(routes: Route[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes)
    paths[route.path] = { ...paths[route.path], [route.method.toLowerCase()]: operationOf(route) };
  return {
    openapi: "3.1.0",
    info: { title: "cellwire", version: VERSION },
    paths,
    components: { securitySchemes: { token: { type: "http", scheme: "bearer" } } },
  };
}
