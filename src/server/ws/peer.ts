import type { WebSocket } from "ws";
import { encode } from "../../../protocol/codec.js";
import { asCellwireError, type ErrorCode } from "../../../protocol/errors.js";
import type { ServerMessage } from "../../../protocol/events.js";
import { Condition } from "../../runtime/condition.js";

/**
 * Once this much is unsent, durable events wait in the store instead of in memory. 1 MiB is a choice: enough to keep
 * a connection busy, while a slow subscriber costs little.
 */
const CONGESTED_BYTES = 2 ** 20;
/** A peer that asks for answers and never reads them is dropped here. 256 MiB is a choice that fits a large snapshot. */
const MAX_UNSENT_BYTES = 2 ** 28;
/** A refused peer has this long to read the error. A second is a choice, longer than a usual round trip. */
const REFUSAL_GRACE_MS = 1000;

// These close codes are defined in RFC 6455, section 7.4.1.
const GOING_AWAY = 1001;
const POLICY_VIOLATION = 1008;

/** The fields of an error that tell the client which of its messages failed. */
export interface ErrorContext {
  request?: string;
  stream?: string;
  t?: number;
}

/** The sending side of a connection. `send` delivers every message in order, and `sendLatest` may skip some. */
export class Peer {
  readonly #socket: WebSocket;
  readonly #drained = new Condition();
  /** Latest-only events that wait for the socket, by stream and type. */
  readonly #latest = new Map<string, Uint8Array>();

  readonly #onRefusal: (code: ErrorCode, message: string) => void;

  constructor(socket: WebSocket, onRefusal: (code: ErrorCode, message: string) => void) {
    this.#socket = socket;
    this.#onRefusal = onRefusal;
    // After an error, such as a message that is too large, `ws` has already sent the reason and begun to close.
    socket.on("error", ({ message }) => {
      onRefusal("bad_message", message);
      void this.close(REFUSAL_GRACE_MS);
    });
    socket.on("close", () => this.#drained.notify());
  }

  get open(): boolean {
    return this.#socket.readyState === this.#socket.OPEN;
  }

  get congested(): boolean {
    return this.open && this.#socket.bufferedAmount > CONGESTED_BYTES;
  }

  send(message: ServerMessage | Uint8Array): void {
    if (this.#socket.bufferedAmount > MAX_UNSENT_BYTES) this.#socket.terminate();
    if (this.open)
      this.#socket.send(message instanceof Uint8Array ? message : encode(message), this.#onWritten);
  }

  refuse(error: unknown, context: ErrorContext = {}): void {
    const { code, message, retry } = asCellwireError(error);
    this.#onRefusal(code, message);
    this.send({ type: "error", code, message, retry, ...context });
  }

  /** Sends the error, and then closes the connection. */
  refuseAndClose(error: unknown): void {
    if (!this.open) return;
    this.refuse(error);
    void this.close(REFUSAL_GRACE_MS, POLICY_VIOLATION);
  }

  /** Starts the closing handshake, and cuts the connection if that takes longer than `graceMs`. */
  async close(graceMs: number, status = GOING_AWAY): Promise<void> {
    const socket = this.#socket;
    if (graceMs === 0 || socket.readyState === socket.CLOSED) return socket.terminate();
    const timer = setTimeout(() => socket.terminate(), graceMs);
    socket.close(status);
    await new Promise((resolve) => socket.once("close", resolve));
    clearTimeout(timer);
  }

  /** Sends the event now if the socket is free. Otherwise it waits, and a newer event with the same key replaces it. */
  sendLatest(key: string, bytes: Uint8Array): void {
    if (this.#latest.size === 0 && this.#socket.bufferedAmount === 0) this.send(bytes);
    else this.#latest.set(key, bytes);
  }

  dropLatest(): void {
    this.#latest.clear();
  }

  uncongested(): Promise<void> {
    return this.#drained.until(() => !this.congested);
  }

  /** Latest-only events go before further durable ones, so a subscriber that is catching up still sees the current state. */
  readonly #onWritten = (): void => {
    if (this.#socket.bufferedAmount > 0) return;
    for (const [key, bytes] of this.#latest) {
      this.#latest.delete(key);
      this.send(bytes);
      if (this.#socket.bufferedAmount > 0) break;
    }
    this.#drained.notify();
  };
}
