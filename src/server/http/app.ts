import type { MiddlewareHandler } from "hono";
import { cors } from "hono/cors";
import { CellwireError } from "../../../protocol/errors.js";
import { checkOrigin } from "../access/origins.js";
import type { Context } from "../common/context.js";
import { createApp, type Exchange, type HttpListener, toListener } from "./adapter.js";
import { prepareCall } from "./call.js";
import { reply, replyWithError } from "./reply.js";
import { ANALYSIS_ROUTES } from "./routes/analysis.js";
import { CONTROL_ROUTES } from "./routes/control.js";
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
  ...CONTROL_ROUTES,
  ...LINEAGE_ROUTES,
  ...ANALYSIS_ROUTES,
  ...VIEWER_ROUTES,
  {
    method: "GET",
    path: "/openapi.json",
    role: "public",
    summary: "This description",
    answer: () => describeRoutes(ROUTES),
  },
];

/** Returns the listener for a Node server's `request` event, which answers every route. */
export function httpListener(context: Context): HttpListener {
  const app = createApp();
  app.use(originPolicy(context), requestLimit(context.limits.requests));
  for (const route of ROUTES) {
    app.on(route.method, toHonoPattern(route.path), async (exchange) => {
      const call = await prepareCall(route, exchange, context);
      return reply(exchange.env, await route.answer(call));
    });
  }
  // Handlers run in the order in which they were added, so these get only the methods that no route takes.
  for (const path of new Set(ROUTES.map((route) => route.path))) {
    const methods = ROUTES.filter((route) => route.path === path).map((route) => route.method);
    app.all(toHonoPattern(path), () => {
      throw new CellwireError("unsupported", `this route takes ${methods.join(", ")}`);
    });
  }
  app.notFound(() => {
    throw new CellwireError("not_found", "there is no such route");
  });
  return toListener(app, (error, bindings) => replyWithError(bindings, error, context));
}

/** A variable may be empty, so that the error names what is missing instead of denying that the route exists. */
function toHonoPattern(path: string): string {
  return path.replace(/{(\w+)}/g, (_, name) => (name === "path" ? ":path{.*}" : `:${name}{[^/]*}`));
}

/** Refuses pages from other origins, except the allowed ones, which get CORS headers. */
function originPolicy({ authenticator, origins }: Context): MiddlewareHandler {
  const publicPaths = new Set(ROUTES.filter(({ role }) => role === "public").map(({ path }) => path));
  const applyCors = cors({
    origin: origins,
    allowMethods: ["GET", "PUT", "POST", "DELETE"],
    allowHeaders: ["authorization", "content-type", "range"],
  });
  return (exchange: Exchange, next) => {
    const { req, env } = exchange;
    const policy = { requiresToken: authenticator.requiresToken, origins };
    const allowedOrigin = checkOrigin(env.incoming, policy, publicPaths.has(req.path));
    if (!allowedOrigin) return next();
    // Chrome asks for this header before it lets a public page use a server on a private network.
    if (req.method === "OPTIONS") exchange.header("access-control-allow-private-network", "true");
    return applyCors(exchange, () => {
      // `reply` writes to Node's response, so the CORS headers must be there first.
      for (const [name, value] of exchange.res.headers) env.outgoing.setHeader(name, value);
      return next();
    });
  };
}

/** Limits how many requests are answered at once. A download counts until its last byte is sent. */
function requestLimit(limit: number): MiddlewareHandler {
  let active = 0;
  return async (_exchange, next) => {
    if (active + 1 > limit)
      throw new CellwireError("over_limit", `the server has reached its limit of ${limit} requests at once`);
    active++;
    try {
      await next();
    } finally {
      active--;
    }
  };
}
