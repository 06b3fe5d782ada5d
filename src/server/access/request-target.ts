import type { IncomingMessage } from "node:http";

/**
 * Splits a request's URL at its first question mark. The path is left as the client sent it, neither decoded nor
 * normalised. The router and the ticket check both use this, so they cannot read one URL in two ways.
 */
export function targetOf({ url = "/" }: IncomingMessage): { path: string; query: URLSearchParams } {
  const mark = url.indexOf("?");
  if (mark < 0) return { path: url, query: new URLSearchParams() };
  return { path: url.slice(0, mark), query: new URLSearchParams(url.slice(mark + 1)) };
}
