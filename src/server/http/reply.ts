import type { IncomingMessage, ServerResponse } from "node:http";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { toJson } from "../../../protocol/json.js";
import { isLoopback } from "../access/addresses.js";
import { Content, json } from "./routes/route.js";

const MIN_COMPRESSED = 2048;

/** Sends `Content` as it is, and anything else as JSON. */
export async function reply(
  request: IncomingMessage,
  response: ServerResponse,
  usual: number,
  value: object,
): Promise<void> {
  const { type, body, headers, status = usual } = value instanceof Content ? value : json(toJson(value));
  const head = {
    "content-type": type,
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
    ...headers,
  };
  if (body instanceof Readable) return pipeline(body, response.writeHead(status, head)).catch(() => {});
  // On loopback, compressing would only cost time.
  const compress =
    body.length >= MIN_COMPRESSED &&
    type !== "application/octet-stream" &&
    /\bgzip\b/.test(request.headers["accept-encoding"] ?? "") &&
    !isLoopback(request.socket.remoteAddress ?? "");
  const bytes = compress ? await promisify(gzip)(body, { level: 1 }) : body;
  response.writeHead(status, {
    ...head,
    "content-length": Buffer.byteLength(bytes),
    ...(compress && { "content-encoding": "gzip" }),
  });
  response.end(bytes);
}
