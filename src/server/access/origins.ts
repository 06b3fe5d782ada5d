import type { IncomingMessage } from "node:http";
import { CellwireError } from "../../../protocol/errors.js";
import { isLoopback } from "./addresses.js";

export interface OriginPolicy {
  /** Whether requests need a token, which a foreign web page does not have. */
  requiresToken: boolean;
  /** The other origins whose pages may use the server. */
  origins: string[];
}

export function parseOrigin(text: string): string {
  const origin = URL.canParse(text) ? new URL(text).origin : "null";
  if (origin === "null")
    throw new CellwireError("bad_settings", `"${text}" is not an origin, such as https://example.org`);
  return origin;
}

/**
 * Stops a foreign web page from using the server through its visitor's browser, whether by the server's address or by
 * pointing a name of its own at it (DNS rebinding). Links to public paths may be followed from anywhere. Returns the
 * request's origin if it is on the list of allowed ones, and so needs CORS headers.
 */
export function checkOrigin(
  { headers }: IncomingMessage,
  { requiresToken, origins }: OriginPolicy,
  isPublic: boolean,
): string | undefined {
  const { host = "", origin } = headers;
  if (!requiresToken && !isLoopback(host.replace(/:\d*$/, "")))
    throw new CellwireError(
      "forbidden",
      "a server without tokens answers only under the names localhost, 127.0.0.1 and [::1]",
    );
  if (origin !== undefined && origins.includes(origin)) return origin;
  // Browsers send no Origin for a link or an image, but Sec-Fetch-Site still tells where the request came from.
  const fromOtherSite = ["cross-site", "same-site"].includes(String(headers["sec-fetch-site"]));
  const isForeign =
    origin === undefined
      ? fromOtherSite && !isPublic
      : origin.replace(/^https?:\/\//, "") !== host.toLowerCase();
  if (isForeign)
    throw new CellwireError(
      "forbidden",
      "pages from other websites may not use this server; allow their origin with --allow-origin",
    );
  return undefined;
}
