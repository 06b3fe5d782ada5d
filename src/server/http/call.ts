import type { IncomingMessage } from "node:http";
import { allows, type Grant } from "../../../protocol/access.js";
import { CellwireError } from "../../../protocol/errors.js";
import { validate } from "../../../protocol/validate.js";
import { requireRole } from "../access/authenticator.js";
import { targetOf } from "../access/request-target.js";
import { type Context, registryOf } from "../common/context.js";
import type { Exchange } from "./adapter.js";
import { readJson } from "./body.js";
import type { Call, Route } from "./routes/route.js";

/** Checks a request against its route: first the path, then access, then the parameters, and last the body. */
export async function prepareCall(route: Route, exchange: Exchange, context: Context): Promise<Call> {
  const request = exchange.env.incoming;
  const { name, parameters } = readUrl(exchange);
  const grant = await authorize(route, request, name, context);
  const found = <T>(stream: T | undefined): T => {
    if (!stream) throw new CellwireError("not_found", `there is no stream "${name}"`);
    return stream;
  };
  return {
    context,
    request,
    grant,
    parameters: route.parameters && validate(route.parameters, parameters, "bad_message", "bad parameters"),
    body: route.body && validate(route.body, await readJson(exchange), "bad_message", "bad body"),
    stream: () => found(name === undefined ? undefined : context.catalogue.find(name)),
    own: () => found(name === undefined ? undefined : registryOf(context).find(name)),
  };
}

/** Returns the stream's name, if the route has one, and the other parameters. The path overrides the query. */
function readUrl({ req, env }: Exchange): { name?: string; parameters: Record<string, string> } {
  const { path, query } = targetOf(env.incoming);
  checkEncoding(path);
  const { stream: nameInPath, ...variables }: Record<string, string> = req.param();
  const { stream: nameInQuery, ticket: _ticket, ...fromQuery } = Object.fromEntries(query);
  // Browsers and most HTTP libraries remove `.` and `..` from a path. For these two names only, the protocol puts `-`
  // in the path and the name in the query.
  const isDotName = nameInPath === "-" && (nameInQuery === "." || nameInQuery === "..");
  return { name: isDotName ? nameInQuery : nameInPath, parameters: { ...fromQuery, ...variables } };
}

/** Hono passes a bad escape on undecoded, which would give a stream with `%` in its name a second spelling. */
function checkEncoding(path: string): void {
  try {
    decodeURIComponent(path);
  } catch {
    throw new CellwireError("bad_message", "the path is not valid percent-encoding");
  }
}

async function authorize(
  { role }: Route,
  request: IncomingMessage,
  stream: string | undefined,
  context: Context,
): Promise<Grant> {
  if (role === "public") return { roles: [] };
  const grant = await context.authenticator.authenticate(request);
  if (role === "any") return grant;
  // A relay refuses every change, whatever the token allows.
  if (role !== "observe") registryOf(context);
  const roles = [role].flat();
  requireRole(grant, roles.find((one) => allows(grant, one, stream)) ?? roles[0], stream);
  return grant;
}
