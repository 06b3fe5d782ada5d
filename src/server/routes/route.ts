import type { z } from "zod";
import type { Registry } from "../registry.js";
import type { Stream } from "../stream.js";

/** A request, with its query and body checked. */
export interface Call<Query = unknown, Payload = unknown> {
  registry: Registry;
  /** The path's variables, decoded. */
  path: Record<string, string>;
  query: Query;
  body: Payload;
  /** The stream that the path names. Throws where there is none. */
  stream(): Stream;
}

export interface Route<Query = unknown, Payload = unknown> {
  method: "GET" | "PUT" | "POST" | "DELETE";
  /** With variables in braces. */
  path: string;
  summary: string;
  query?: z.ZodType<Query>;
  body?: z.ZodType<Payload>;
  /** Its result is sent as JSON. */
  answer(call: Call<Query, Payload>): object | Promise<object>;
}

/** Infers a route's types, then forgets them, so that routes fit in one list. */
export function route<Query, Payload>(definition: Route<Query, Payload>): Route {
  return definition as Route;
}
