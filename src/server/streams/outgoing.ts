import { encode, joinEncoded } from "../../../protocol/codec.js";
import type { EncodedEvent } from "../../pipeline/steps.js";

/** An event with its stream and offset added. Its message is built once, however many subscribers get it. */
export class Outgoing {
  readonly type: string;
  readonly t?: number;
  readonly offset?: number;
  readonly event: EncodedEvent;
  readonly #parts: Uint8Array[];
  #plain?: Uint8Array;
  #masked?: Uint8Array;

  constructor(event: EncodedEvent, address: { stream: string; epoch?: string; offset?: number }) {
    this.event = event;
    this.type = event.type;
    this.t = event.t;
    this.offset = address.offset;
    this.#parts = [new Uint8Array(encode(address)), event.body];
  }

  bytes(withMasks: boolean): Uint8Array {
    if (withMasks && this.event.masks) {
      this.#masked ??= joinEncoded(...this.#parts, this.event.masks);
      return this.#masked;
    }
    this.#plain ??= joinEncoded(...this.#parts);
    return this.#plain;
  }
}
