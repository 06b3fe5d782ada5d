import type { IncomingMessage } from "node:http";
import type { Readable } from "node:stream";
import type { z } from "zod";
import type { Grant, Role } from "../../../../protocol/access.js";
import type { Context } from "../../common/context.js";
import type { ServedStream } from "../../streams/catalogue.js";
import type { Stream } from "../../streams/stream.js";

/** A request that has passed the access check, and whose parameters and body are valid. */
export interface Call<Given = unknown, Payload = unknown> {
  context: Context;
  request: IncomingMessage;
  grant: Grant;
  /** The path's variables and the query's parameters. Where both have a name, the path decides. */
  parameters: Given;
  body: Payload;
  /** Returns the stream that the path names, and throws if there is none. */
  stream(): ServedStream;
  /** Returns the same stream with the methods that change it. It throws on a relay. */
  own(): Stream;
}

/** An answer that is ready to be sent. */
export class Content {
  readonly type: string;
  readonly body: string | Uint8Array | Readable;
  readonly headers: Record<string, string>;
  readonly status?: number;

  constructor(type: string, body: Content["body"], headers: Content["headers"] = {}, status?: number) {
    this.status = status;
    this.type = type;
    this.body = body;
    this.headers = headers;
  }
}

export function json(text: string): Content {
  return new Content("application/json", `${text}\n`);
}

export interface Route<Given = unknown, Payload = unknown> {
  method: "GET" | "PUT" | "POST" | "DELETE";
  /** Variables are in braces. Each matches one segment, except `{path}`, which matches the rest of the path. */
  path: string;
  /** With `any`, every valid token is accepted. With `public`, no token is needed. Of a list, one role is enough. */
  role: Role | Role[] | "any" | "public";
  summary: string;
  parameters?: z.ZodType<Given>;
  body?: z.ZodType<Payload>;
  /** The answer's schema or media type, for the OpenAPI description. */
  returns?: z.ZodType | string;
  /** A result other than `Content` is sent as JSON. */
  answer(call: Call<Given, Payload>): object | Promise<object>;
}

/** Type-checks `answer` against the route's schemas, and returns a plain `Route` so that all routes fit in one list. */
export function route<Given, Payload>(definition: Route<Given, Payload>): Route {
  return definition as Route;
}

/** The token's name comes first, because a client can claim any author. */
export function authorOf(tokenName: string | undefined, claimed: string | undefined): string | undefined {
  if (!tokenName) return claimed;
  return claimed ? `${tokenName} (${claimed})` : tokenName;
}
