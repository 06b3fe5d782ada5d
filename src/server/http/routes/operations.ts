import * as z from "zod";
import { allows, grantSchema } from "../../../../protocol/access.js";
import { VERSION } from "../../../core/version.js";
import { Content, route } from "./route.js";

export const OPERATION_ROUTES = [
  route({
    method: "GET",
    path: "/healthz",
    role: "public",
    summary: "Whether the server takes and tracks frames. The status is 503 where it does not",
    returns: z.object({ status: z.enum(["ok", "disk_full", "failing"]), version: z.string() }),
    async answer({ context: { catalogue } }) {
      const status = await catalogue.health();
      return new Content(
        "application/json",
        `${JSON.stringify({ status, version: VERSION })}\n`,
        {},
        status === "ok" ? 200 : 503,
      );
    },
  }),
  route({
    method: "GET",
    path: "/metrics",
    role: "observe",
    summary: "Metrics for Prometheus",
    returns: "text/plain",
    async answer({ context, grant }) {
      const { renderMetrics } = await import("./metrics.js");
      return renderMetrics(
        context,
        context.catalogue.list().filter(({ name }) => allows(grant, "observe", name)),
      );
    },
  }),
  route({
    method: "GET",
    path: "/access",
    role: "any",
    summary: "What the caller's token allows",
    returns: grantSchema,
    answer: ({ grant, context }) =>
      context.registry ? grant : { ...grant, roles: allows(grant, "observe") ? ["observe"] : [] },
  }),
  route({
    method: "POST",
    path: "/tickets",
    role: "observe",
    summary: "A `ticket` for the query of one GET path, which stands for the caller's token for a minute",
    body: z.strictObject({ path: z.string().max(4000) }),
    returns: z.object({ ticket: z.string() }),
    answer: ({ context, request, body }) => ({
      ticket: context.authenticator.issueTicket(request, body.path),
    }),
  }),
];
