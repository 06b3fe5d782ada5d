import { type Options, Packr } from "msgpackr";
import { CellwireError, messageOf } from "./errors.js";

/** The WebSocket subprotocol that a client must ask for. */
export const SUBPROTOCOL = "cellwire.v1";

// These markers and sizes are those of the MessagePack specification.
const FIXMAP = 0x80;
const BIN32 = 0xc6;
const ARRAY16 = 0xdc;
const MAP16 = 0xde;
const MAX_BIN16_BYTES = 0xffff;
/** The decoder may quote the message in an error. This keeps the quote short. */
const MAX_CAUSE_LENGTH = 60;

const PLAIN = {
  useRecords: false,
  mapsAsObjects: true,
  int64AsType: "number",
  structuredClone: false,
} as const;
const packr = new Packr({ ...PLAIN, skipValues: [undefined] } as Options);
const densePackr = new Packr(PLAIN);

/**
 * Encodes a message as plain MessagePack.
 *
 * @example
 * socket.send(encode({ type: "subscribe", streams: ["well-1"], topics: ["tracks"] }));
 */
export function encode(message: object): Uint8Array {
  return packr.pack(message);
}

/** Encodes twice as fast as `encode`. The message must have no undefined value below its top level. */
export function encodeDense(message: object): Uint8Array {
  return densePackr.pack(
    Object.fromEntries(Object.entries(message).filter(([, value]) => value !== undefined)),
  );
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
    const cause = messageOf(error).slice(0, MAX_CAUSE_LENGTH);
    throw new CellwireError("bad_message", `the message is not valid MessagePack (${cause})`);
  }
  if (message === null || message === undefined || Object.getPrototypeOf(message) !== Object.prototype) {
    throw new CellwireError("bad_message", "a message must be a MessagePack map with a `type`");
  }
  return message as Record<string, unknown>;
}

/** Joins maps made by `encode` into one, so that stored parts are sent without being encoded again. */
export function joinEncoded(...maps: Uint8Array[]): Uint8Array {
  const parts = maps.map((map) =>
    map[0] === MAP16
      ? { count: (map[1] << 8) | map[2], entries: map.subarray(3) }
      : { count: map[0] - FIXMAP, entries: map.subarray(1) },
  );
  const count = parts.reduce((sum, part) => sum + part.count, 0);
  return concatenate(
    [Uint8Array.of(MAP16, count >> 8, count), ...parts.map(({ entries }) => entries)],
    (size) => new Uint8Array(size),
  );
}

/**
 * Encodes into a buffer from `allocate`. A large message's pixels are then copied only once, into memory that
 * the caller can reuse.
 */
export function encodeInto(message: object, allocate: (size: number) => Uint8Array): Uint8Array {
  const parts: Uint8Array[] = [];
  const visit = (value: unknown): void => {
    if (value instanceof Uint8Array && value.length > MAX_BIN16_BYTES) {
      const { length } = value;
      parts.push(Uint8Array.of(BIN32, length >>> 24, length >>> 16, length >>> 8, length), value);
    } else if (Array.isArray(value)) {
      parts.push(Uint8Array.of(ARRAY16, value.length >> 8, value.length));
      value.forEach(visit);
    } else if (typeof value === "object" && value !== null && !(value instanceof Uint8Array)) {
      const entries = Object.entries(value).filter(([, field]) => field !== undefined);
      parts.push(Uint8Array.of(MAP16, entries.length >> 8, entries.length));
      entries.flat().forEach(visit);
    } else parts.push(packr.pack(value));
  };
  visit(message);
  return concatenate(parts, allocate);
}

function concatenate(parts: Uint8Array[], allocate: (size: number) => Uint8Array): Uint8Array {
  const whole = allocate(parts.reduce((size, { length }) => size + length, 0));
  let end = 0;
  for (const part of parts) {
    whole.set(part, end);
    end += part.length;
  }
  return whole;
}
