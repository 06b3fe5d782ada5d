import type { IncomingMessage, ServerResponse } from "node:http";
import { getRequestListener, type HttpBindings } from "@hono/node-server";
import { Hono, type Context as HonoContext } from "hono";
import { TrieRouter } from "hono/router/trie-router";
import { targetOf } from "../access/request-target.js";

type Environment = { Bindings: HttpBindings };
export type App = Hono<Environment>;
/** One request and its response, as Hono sees them. Node's own objects are in `env`. */
export type Exchange = HonoContext<Environment>;
export type HttpListener = (incoming: IncomingMessage, outgoing: ServerResponse) => Promise<void>;

/**
 * The adapter is shown this URL instead of the request's. It would resolve `.` and `..` in the path, so that a request
 * for one stream could reach another. It would also refuse `%2e%2e`, backslashes and unusual Host headers before our
 * own checks run. So handlers must read the URL with `targetOf`, never with `req.url` or `req.query`.
 */
const PLACEHOLDER_URL = "http://localhost/";

/** Creates an app that routes by the path exactly as the client sent it. */
export function createApp(): App {
  return new Hono<Environment>({
    // Hono would otherwise choose a router by the set of routes, so a new route could change how paths match.
    router: new TrieRouter(),
    getPath: (_request, options) => targetOf((options as { env: HttpBindings }).env.incoming).path,
  });
}

/** Connects an app to Node's HTTP server. Whatever a handler throws is passed to `sendError`. */
export function toListener(
  app: App,
  sendError: (error: unknown, bindings: HttpBindings) => Promise<Response>,
): HttpListener {
  app.onError((error, { env }) => sendError(error, env));
  return (incoming, outgoing) => {
    const bindings = { incoming, outgoing };
    const { url } = incoming;
    const handle = (request: Request): Response | Promise<Response> => {
      incoming.url = url;
      return app.fetch(request, bindings);
    };
    const listener = getRequestListener(handle, {
      // By default the adapter replaces the global Request and Response, also for a program that embeds the server.
      overrideGlobalObjects: false,
      // Node discards an unread body itself. The adapter would also cut off a client that is slow to send it.
      autoCleanupIncoming: false,
      // Hono's own handler gets only instances of Error.
      errorHandler: (error) => sendError(error, bindings),
    });
    incoming.url = PLACEHOLDER_URL;
    return listener(incoming, outgoing);
  };
}
