import type { IncomingMessage, ServerResponse } from "node:http";
import { asCellwireError, CellwireError, type ErrorCode, messageOf } from "../../../protocol/errors.js";
import { validate } from "../../../protocol/validate.js";
import { demand } from "../access/authenticator.js";
import { checkOrigin } from "../access/origins.js";
import { type Context, registryOf } from "../common/context.js";
import { reply } from "./reply.js";
import { LINEAGE_ROUTES } from "./routes/lineage.js";
import { describeRoutes } from "./routes/openapi.js";
import { OPERATION_ROUTES } from "./routes/operations.js";
import type { Route } from "./routes/route.js";
import { RULE_ROUTES } from "./routes/rules.js";
import { STREAM_ROUTES } from "./routes/streams.js";
import { VIEWER_ROUTES } from "./routes/viewer.js";

export const ROUTES: Route[] = [
  ...OPERATION_ROUTES,
  ...STREAM_ROUTES,
  ...RULE_ROUTES,
  ...LINEAGE_ROUTES,
  ...VIEWER_ROUTES,
  {
    method: "GET",
    path: "/openapi.json",
    role: "public",
    summary: "This description",
    answer: () => describeRoutes(ROUTES),
  },
];

const MAX_BODY_BYTES = 2 ** 24;
const STATUS: Partial<Record<ErrorCode, number>> = {
  unauthorized: 401,
  forbidden: 403,
  over_limit: 429,
  disk_full: 507,
  not_found: 404,
  unsupported: 405,
  stale_edit: 409,
  stream_busy: 409,
  bad_file: 500,
  internal: 500,
  unavailable: 503,
};

const PREFLIGHT = {
  "access-control-allow-methods": "GET, PUT, POST, DELETE",
  "access-control-allow-headers": "authorization, content-type, range",
  "access-control-allow-private-network": "true",
};

export function httpListener(
  context: Context,
): (request: IncomingMessage, response: ServerResponse) => Promise<void> {
  const { authenticator, origins, limits } = context;
  let underWay = 0;
  return async (request, response) => {
    underWay++;
    try {
      const [target, search] = (request.url ?? "/").split(/\?(.*)/s);
      const isPublic = ROUTES.some(({ path, role }) => path === target && role === "public");
      const origin = checkOrigin(request, { guarded: authenticator.guarded, origins }, isPublic);
      if (origin) response.setHeader("access-control-allow-origin", origin);
      if (origin && request.method === "OPTIONS") return void response.writeHead(204, PREFLIGHT).end();
      if (underWay > limits.requests)
        throw new CellwireError(
          "over_limit",
          `the server is answering its limit of ${limits.requests} requests`,
        );
      await reply(request, response, 200, await answer(request, target, search, context));
    } catch (error) {
      const { code, message } = asCellwireError(error);
      context.noteRefusal(code, message, request.socket.remoteAddress);
      if (code === "unauthorized") response.setHeader("www-authenticate", "Bearer");
      // The rest of a refused body is not worth reading.
      if (request.method !== "GET") response.setHeader("connection", "close");
      await reply(request, response, STATUS[code] ?? 400, { code, message });
    } finally {
      underWay--;
    }
  };
}

async function answer(
  request: IncomingMessage,
  target: string,
  search: string,
  context: Context,
): Promise<object> {
  const { route, path } = findRoute(request.method === "HEAD" ? "GET" : request.method, target);
  const {
    stream: named,
    ticket: _,
    ...given
  } = { ...path, ...Object.fromEntries(new URLSearchParams(search)) };
  const grant = route.role === "public" ? { roles: [] } : await context.authenticator.admit(request);
  if (route.role === "edit" || route.role === "control") registryOf(context);
  if (route.role !== "public" && route.role !== "any") demand(grant, route.role, named);
  const found = <T>(stream: T | undefined): T => {
    if (!stream) throw new CellwireError("not_found", `there is no stream "${named}"`);
    return stream;
  };
  return route.answer({
    context,
    request,
    grant,
    parameters: route.parameters && validate(route.parameters, given, "bad_message", "bad parameters"),
    body: route.body && validate(route.body, await readJson(request), "bad_message", "bad body"),
    stream: () => found(context.catalogue.find(named)),
    own: () => found(registryOf(context).find(named)),
  });
}

function findRoute(
  method: string | undefined,
  target: string,
): { route: Route; path: Record<string, string> } {
  const parts = target.split("/");
  const fitting = ROUTES.filter((route) => {
    const pattern = route.path.split("/");
    const fits =
      pattern.length === parts.length || (pattern.at(-1) === "{path}" && parts.length > pattern.length);
    return fits && pattern.every((part, i) => part[0] === "{" || part === parts[i]);
  });
  if (fitting.length === 0) throw new CellwireError("not_found", "there is no such route");
  const route = fitting.find((candidate) => candidate.method === method);
  if (!route)
    throw new CellwireError(
      "unsupported",
      `this route takes ${fitting.map((other) => other.method).join(", ")}`,
    );
  try {
    const variables = route.path
      .split("/")
      .flatMap((part, i) =>
        part[0] === "{"
          ? [[part.slice(1, -1), decodeURIComponent(part === "{path}" ? parts.slice(i).join("/") : parts[i])]]
          : [],
      );
    return { route, path: Object.fromEntries(variables) };
  } catch {
    throw new CellwireError("bad_message", "the path is not valid percent-encoding");
  }
}

async function readJson(request: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES)
      throw new CellwireError("bad_message", `the body is over the limit of ${MAX_BODY_BYTES} bytes`);
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch (error) {
    throw new CellwireError("bad_message", `the body is not JSON: ${messageOf(error).slice(0, 100)}`);
  }
}
