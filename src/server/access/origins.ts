import type { IncomingMessage } from "node:http";
import { CellwireError } from "../../../protocol/errors.js";
import { isLoopback } from "./addresses.js";

export interface OriginPolicy {
  /** Whether requests need a token, which a web page does not have. */
  guarded: boolean;
  /** Pages elsewhere that may use the server. */
  origins: string[];
}

export function parseOrigin(text: string): string {
  const origin = URL.canParse(text) ? new URL(text).origin : "null";
  if (origin === "null")
    throw new CellwireError("bad_settings", `"${text}" is not an origin, such as https://example.org`);
  return origin;
}

/**
 * Keeps web pages from using the server through their visitor's browser: by its address, or by pointing a name of their
 * own at it. Returns the origin where it is one of those allowed. A link to a public page may be followed from anywhere.
 */
export function checkOrigin(
  { headers }: IncomingMessage,
  { guarded, origins }: OriginPolicy,
  isPublic: boolean,
): string | undefined {
  const { host = "", origin } = headers;
  if (!guarded && !isLoopback(host.replace(/:\d*$/, "")))
    throw new CellwireError(
      "forbidden",
      "a server without tokens answers only under the names localhost, 127.0.0.1 and [::1]",
    );
  if (origin !== undefined && origins.includes(origin)) return origin;
  const foreign =
    origin === undefined
      ? ["cross-site", "same-site"].includes(String(headers["sec-fetch-site"])) && !isPublic
      : origin.replace(/^https?:\/\//, "") !== host.toLowerCase();
  if (foreign)
    throw new CellwireError(
      "forbidden",
      "pages from elsewhere may not use this server; name their origin with --allow-origin",
    );
  return undefined;
}
