import { decode, encode, encodeDense } from "../../protocol/codec.js";
import type { Acquisition } from "../core/acquisition.js";
import type { Findings } from "../lineage/tracker.js";

/** An event in MessagePack, ready to be stored and sent. Its masks are encoded apart, since few subscribers want them. */
export interface EncodedEvent {
  type: string;
  t?: number;
  /** For a provisional result: when and where its frame was taken. */
  acquisition?: Acquisition;
  body: Uint8Array;
  masks?: Uint8Array;
}

/** The result of tracking one frame, or of ending the stream. */
export interface Step {
  provisional?: EncodedEvent;
  /** The result for a frame that is tracked again. It is not published, and only its outlines are of use. */
  replayed?: EncodedEvent;
  /** The durable events. They are stored together with the checkpoint, or not at all. */
  events: EncodedEvent[];
  checkpoint?: Uint8Array;
  findings?: Findings;
  /** Time spent, by stage. */
  milliseconds: Record<string, number>;
}

/** Encodes into a buffer of its own, which can be moved to another thread. */
export function encodeAlone(value: object): Uint8Array {
  return new Uint8Array(encode(value));
}

export function encodeEvent<E extends { type: string; t?: number | null; masks?: Uint8Array[] }>(
  event: E,
): EncodedEvent {
  const { masks, ...body } = event;
  return {
    type: event.type,
    t: event.t ?? undefined,
    body: new Uint8Array(encodeDense(body)),
    masks: masks && encodeAlone({ masks }),
  };
}

export function decodeEvent<E>({ body, masks }: EncodedEvent): E {
  return Object.assign(decode(body), masks && decode(masks)) as E;
}
