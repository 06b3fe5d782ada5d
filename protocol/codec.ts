import { Packr } from "msgpackr";
import type { z } from "zod";
import { CellwireError, messageOf } from "./errors.js";
import { type Request, requestSchemas } from "./requests.js";
import { validate } from "./validate.js";

/** The WebSocket subprotocol that a client must ask for. */
export const SUBPROTOCOL = "cellwire.v1";

const packr = new Packr({
  useRecords: false,
  mapsAsObjects: true,
  int64AsType: "number",
  structuredClone: false,
  skipValues: [undefined],
} as ConstructorParameters<typeof Packr>[0]);

/**
 * Encodes a message as plain MessagePack.
 *
 * @example
 * socket.send(encode({ type: "subscribe", streams: ["well-1"], topics: ["tracks"] }));
 */
export function encode(message: object): Uint8Array {
  return packr.pack(message);
}

/**
 * Decodes one message, without checking its fields.
 *
 * @example
 * const message = decode(bytes) as ServerMessage;
 */
export function decode(bytes: Uint8Array): Record<string, unknown> {
  let message: unknown;
  try {
    message = packr.unpack(bytes);
  } catch (error) {
    const cause = messageOf(error).slice(0, 60);
    throw new CellwireError("bad_message", `the message is not valid MessagePack (${cause})`);
  }
  if (message === null || Object.getPrototypeOf(message ?? 0) !== Object.prototype) {
    throw new CellwireError("bad_message", "a message must be a MessagePack map with a `type`");
  }
  return message as Record<string, unknown>;
}

/** Checks a decoded client message. A nil field counts as absent. */
export function parseRequest(message: Record<string, unknown>): Request {
  const { type } = message;
  if (typeof type !== "string" || !Object.hasOwn(requestSchemas, type)) {
    const found =
      typeof type === "string" ? `unknown message type "${type.slice(0, 60)}"` : "no message `type`";
    throw new CellwireError("bad_message", `${found}; use one of ${Object.keys(requestSchemas).join(", ")}`);
  }
  const schema: z.ZodType<Request> = requestSchemas[type as Request["type"]];
  const present = Object.fromEntries(Object.entries(message).filter(([, value]) => value !== null));
  return validate(schema, present, type === "frame" ? "bad_frame" : "bad_message", `bad ${type} message`);
}

const FIXMAP = 0x80;
const MAP16 = 0xde;

/** Joins maps made by `encode` into one, so that stored parts are sent without being encoded again. */
export function joinEncoded(...maps: Uint8Array[]): Uint8Array {
  const parts = maps.map((map) =>
    map[0] === MAP16
      ? { count: (map[1] << 8) | map[2], entries: map.subarray(3) }
      : { count: map[0] - FIXMAP, entries: map.subarray(1) },
  );
  const count = parts.reduce((sum, part) => sum + part.count, 0);
  const joined = new Uint8Array(parts.reduce((size, { entries }) => size + entries.length, 3));
  joined.set([MAP16, count >> 8, count & 0xff]);
  let end = 3;
  for (const { entries } of parts) {
    joined.set(entries, end);
    end += entries.length;
  }
  return joined;
}
