import type { IncomingMessage } from "node:http";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import { constants, gzip } from "node:zlib";
import type { HttpBindings } from "@hono/node-server";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import { asCellwireError, type ErrorCode } from "../../../protocol/errors.js";
import { toJson } from "../../../protocol/json.js";
import { isLoopback } from "../access/addresses.js";
import type { Context } from "../common/context.js";
import { Content, json } from "./routes/route.js";

/** This is a choice: a smaller body fits in one or two network packets anyway. */
const MIN_COMPRESSED_BYTES = 2048;

/** Every other error code is a fault in the request, and has the status 400. */
const STATUS_OF: Partial<Record<ErrorCode, number>> = {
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

/**
 * Sends `Content` as it is, and anything else as JSON. It writes to Node's response and not through Hono, which would
 * leave a download's file open after a HEAD request, or when the client has already left.
 */
export async function reply(
  { incoming, outgoing }: HttpBindings,
  value: object,
  defaultStatus = 200,
): Promise<Response> {
  const content = value instanceof Content ? value : json(toJson(value));
  const { type, body, status = defaultStatus } = content;
  const headers = {
    "content-type": type,
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
    ...content.headers,
  };
  if (body instanceof Readable) {
    outgoing.writeHead(status, headers);
    // It is too late to send an error. A failed pipeline closes the connection, which tells the client.
    await pipeline(body, outgoing).catch(() => {});
    return RESPONSE_ALREADY_SENT;
  }
  const compress = shouldCompress(incoming, type, body.length);
  const bytes = compress ? await promisify(gzip)(body, { level: constants.Z_BEST_SPEED }) : body;
  outgoing.writeHead(status, {
    ...headers,
    "content-length": Buffer.byteLength(bytes),
    ...(compress && { "content-encoding": "gzip" }),
  });
  outgoing.end(bytes);
  return RESPONSE_ALREADY_SENT;
}

/** Counts the refusal, and sends its code and message. */
export function replyWithError(bindings: HttpBindings, error: unknown, context: Context): Promise<Response> {
  const { incoming, outgoing } = bindings;
  const { code, message } = asCellwireError(error);
  context.noteRefusal(code, message, incoming.socket.remoteAddress);
  if (code === "unauthorized") outgoing.setHeader("www-authenticate", "Bearer");
  // Closing the connection saves reading the rest of a refused body.
  if (incoming.method !== "GET") outgoing.setHeader("connection", "close");
  return reply(bindings, { code, message }, STATUS_OF[code] ?? 400);
}

function shouldCompress({ headers, socket }: IncomingMessage, type: string, length: number): boolean {
  return (
    length >= MIN_COMPRESSED_BYTES &&
    type !== "application/octet-stream" &&
    /\bgzip\b/.test(headers["accept-encoding"] ?? "") &&
    // On loopback, compressing would only cost time.
    !isLoopback(socket.remoteAddress ?? "")
  );
}
