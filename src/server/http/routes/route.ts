import type { IncomingMessage } from "node:http";
import type { Readable } from "node:stream";
import type { z } from "zod";
import type { Grant, Role } from "../../../../protocol/access.js";
import type { Context } from "../../common/context.js";
import type { ServedStream } from "../../streams/catalogue.js";
import type { Stream } from "../../streams/stream.js";

/** A request, with its parameters and body checked. */
export interface Call<Given = unknown, Payload = unknown> {
  context: Context;
  request: IncomingMessage;
  grant: Grant;
  /** From the path and the query. */
  parameters: Given;
  body: Payload;
  /** The stream that the path names. Throws where there is none. */
  stream(): ServedStream;
  /** The same, to be changed. Throws on a relay. */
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
  /** With variables in braces. `{path}` takes all the rest. */
  path: string;
  /** `any` is every token, and `public` needs none. */
  role: Role | "any" | "public";
  summary: string;
  parameters?: z.ZodType<Given>;
  body?: z.ZodType<Payload>;
  /** A schema, or a media type. */
  returns?: z.ZodType | string;
  /** A result other than `Content` is sent as JSON. */
  answer(call: Call<Given, Payload>): object | Promise<object>;
}

/** Infers a route's types, then forgets them, so that routes fit in one list. */
export function route<Given, Payload>(definition: Route<Given, Payload>): Route {
  return definition as Route;
}
