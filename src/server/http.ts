import type { IncomingMessage, ServerResponse } from "node:http";
import { asCellwireError, CellwireError, type ErrorCode, messageOf } from "../../protocol/errors.js";
import { validate } from "../../protocol/validate.js";
import type { Registry } from "./registry.js";
import { reply } from "./reply.js";
import { LINEAGE_ROUTES } from "./routes/lineage.js";
import { describeRoutes } from "./routes/openapi.js";
import type { Route } from "./routes/route.js";
import { RULE_ROUTES } from "./routes/rules.js";
import { STREAM_ROUTES } from "./routes/streams.js";
import { VIEWER_ROUTES } from "./routes/viewer.js";

export const ROUTES: Route[] = [
  ...STREAM_ROUTES,
  ...RULE_ROUTES,
  ...LINEAGE_ROUTES,
  ...VIEWER_ROUTES,
  { method: "GET", path: "/openapi.json", summary: "This description", answer: () => describeRoutes(ROUTES) },
];

const MAX_BODY_BYTES = 2 ** 24;
const STATUS: Partial<Record<ErrorCode, number>> = {
  not_found: 404,
  unsupported: 405,
  stale_edit: 409,
  stream_busy: 409,
  bad_file: 500,
  internal: 500,
  unavailable: 503,
};

export async function serveHttp(
  request: IncomingMessage,
  response: ServerResponse,
  registry: Registry,
): Promise<void> {
  try {
    await reply(request, response, 200, await answer(request, registry));
  } catch (error) {
    const { code, message } = asCellwireError(error);
    await reply(request, response, STATUS[code] ?? 400, { code, message });
  }
}

async function answer(request: IncomingMessage, registry: Registry): Promise<object> {
  const [target, search] = (request.url ?? "/").split(/\?(.*)/s);
  const { route, path } = findRoute(request.method === "HEAD" ? "GET" : request.method, target);
  const { stream: named, ...given } = { ...path, ...Object.fromEntries(new URLSearchParams(search)) };
  return route.answer({
    registry,
    parameters: route.parameters && validate(route.parameters, given, "bad_message", "bad parameters"),
    body: route.body && validate(route.body, await readJson(request), "bad_message", "bad body"),
    stream() {
      const stream = registry.find(named);
      if (!stream) throw new CellwireError("not_found", `there is no stream "${named}"`);
      return stream;
    },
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
