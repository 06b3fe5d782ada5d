import type { WebSocket } from "ws";
import { encode } from "../../../protocol/codec.js";
import { asCellwireError, type ErrorCode } from "../../../protocol/errors.js";
import type { ServerMessage } from "../../../protocol/events.js";
import { Condition } from "../../runtime/condition.js";

/** Durable events wait in the store, not in memory, once this much is unsent. */
const CONGESTED_BYTES = 2 ** 20;

/** A peer that asks for answers and does not read them is dropped. */
const MAX_UNSENT_BYTES = 2 ** 28;
const FAREWELL_MS = 1000;
const [GOING_AWAY, POLICY_VIOLATION] = [1001, 1008];

/** What an error answers. */
export interface ErrorContext {
  request?: string;
  stream?: string;
  t?: number;
}

/** The sending side of a connection, with its two classes of delivery. */
export class Peer {
  readonly #socket: WebSocket;
  readonly #drained = new Condition();
  /** Latest-only events that wait for the socket, by stream and type. */
  readonly #latest = new Map<string, Uint8Array>();

  readonly #onRefusal: (code: ErrorCode, message: string) => void;

  constructor(socket: WebSocket, onRefusal: (code: ErrorCode, message: string) => void) {
    this.#socket = socket;
    this.#onRefusal = onRefusal;
    // The library has sent its reason, such as a message that is too large, and closes.
    socket.on("error", ({ message }) => {
      onRefusal("bad_message", message);
      void this.leave(FAREWELL_MS);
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

  /** Says why, and closes. */
  dismiss(error: unknown): void {
    if (!this.open) return;
    this.refuse(error);
    void this.leave(FAREWELL_MS, POLICY_VIOLATION);
  }

  /** Closes in good order, and after `graceMs` by force. */
  async leave(graceMs: number, status = GOING_AWAY): Promise<void> {
    const socket = this.#socket;
    if (graceMs === 0 || socket.readyState === socket.CLOSED) return socket.terminate();
    const timer = setTimeout(() => socket.terminate(), graceMs);
    socket.close(status);
    await new Promise((resolve) => socket.once("close", resolve));
    clearTimeout(timer);
  }

  /** Sends now if the socket is free. Else it waits, and a newer event with the same key replaces it. */
  offer(key: string, bytes: Uint8Array): void {
    if (this.#latest.size === 0 && this.#socket.bufferedAmount === 0) this.send(bytes);
    else this.#latest.set(key, bytes);
  }

  dropOffers(): void {
    this.#latest.clear();
  }

  uncongested(): Promise<void> {
    return this.#drained.until(() => !this.congested);
  }

  /** Offers go out before the backlog moves on, so that a subscriber who is catching up still sees the present. */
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
