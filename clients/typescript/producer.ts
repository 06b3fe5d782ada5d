import { encodeInto } from "../../protocol/codec.js";
import { CellwireError } from "../../protocol/errors.js";
import type { EventOf, ServerMessage } from "../../protocol/events.js";
import type { Command } from "../../protocol/feedback.js";
import { declareFrom, type Frame, toWireFrame } from "../../protocol/frames.js";
import type { Declaration } from "../../protocol/requests.js";
import { CommandDesk } from "./commands.js";
import { type ConnectionOptions, errorFrom, Link } from "./link.js";

export interface ProducerOptions extends Declaration, ConnectionOptions {
  /** How many bytes of frames may wait for their acknowledgement before `send` refuses more. Default: 2 GiB */
  maxQueuedBytes?: number;
  /**
   * Acts on each command of the stream's rules, in turn. Returning acknowledges it as done, and throwing as failed.
   * It is never called twice for one command, nor for a stale one.
   */
  onCommand?(command: Command): unknown;
}

interface Waiter<T> {
  resolve(value: T): void;
  reject(error: unknown): void;
}

/**
 * Sends one stream's frames. Frames that are not yet acknowledged are kept, and sent again after a reconnect.
 * What `options` leaves out of the geometry is taken from the first frame.
 *
 * @example
 * const producer = new Producer("ws://127.0.0.1:8765", "well-1");
 * await producer.send({ t: 0, image: { data: pixels, shape: [512, 512] } });
 * await producer.end();
 */
export class Producer {
  readonly #link: Link;
  readonly #stream: string;
  readonly #maxQueuedBytes: number;
  readonly #identity = Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) =>
    part.toString(36),
  ).join("");
  #declaration: Declaration;
  /** Frames without an answer, oldest first. The first `#sent` are on the present connection. */
  readonly #queue: (Waiter<void> & { bytes: Uint8Array })[] = [];
  /** The buffer of the last frame that was answered. Fresh ones would keep the garbage collector busy. */
  #spare?: ArrayBufferLike;
  #queuedBytes = 0;
  #sent = 0;
  #credit = 0;
  #messageLimit = Infinity;
  #epoch?: string;
  #lastT: number | null = null;
  #opened = false;
  #opening: Waiter<number | null>[] = [];
  #ending: Waiter<void>[] = [];
  #endSent = false;
  #finishing = false;
  #connections = 0;
  #answered = false;
  #closedBy?: CellwireError;
  readonly #desk?: CommandDesk;
  readonly #awaited: (Waiter<void> & { t: number })[] = [];
  #trackedT = -1;
  #provisional?: EventOf<"provisional">;

  constructor(url: string, stream: string, options: ProducerOptions = {}) {
    const { token, onConnection, onCommand, maxQueuedBytes = 2 ** 31, ...declaration } = options;
    this.#stream = stream;
    this.#declaration = declaration;
    this.#maxQueuedBytes = maxQueuedBytes;
    this.#desk =
      onCommand &&
      new CommandDesk(onCommand, (receipt) => this.#link.send({ type: "acknowledge", stream, ...receipt }));
    this.#link = new Link(url, {
      token,
      onConnection,
      onWelcome: ({ limits }) => {
        this.#messageLimit = limits.message_bytes;
        this.#opened = false;
        this.#finishing = false;
        this.#connections++;
        this.#link.send({
          type: "open",
          stream,
          producer: this.#identity,
          feedback: onCommand && true,
          ...this.#declaration,
        });
      },
      onMessage: (message) => this.#receive(message),
    });
  }

  /** Resolves with the `t` of the last frame that the server has, or null. It needs `shape` or `dimensions`. */
  async open(): Promise<number | null> {
    if (this.#closedBy) throw this.#closedBy;
    if (this.#opened) return this.#lastT;
    this.#link.start();
    return new Promise((resolve, reject) => this.#opening.push({ resolve, reject }));
  }

  /**
   * Resolves when the frame is durable, and rejects if the server refuses it; later frames go on. The pixels
   * are copied at once. Several calls may be under way, and keep their order.
   */
  async send(frame: Frame): Promise<void> {
    if (this.#closedBy) throw this.#closedBy;
    if (this.#ending.length)
      throw new CellwireError("stream_ended", `the stream "${this.#stream}" is ending`);
    const wire = toWireFrame(frame);
    const bytes = encodeInto({ type: "frame", stream: this.#stream, ...wire }, (size) =>
      this.#allocate(size),
    );
    if (this.#queue.length && this.#queuedBytes + bytes.length > this.#maxQueuedBytes) {
      const message = `${this.#queue.length} frames are waiting for the server; await send, or raise maxQueuedBytes`;
      throw new CellwireError("unavailable", message);
    }
    this.#declaration = declareFrom(this.#declaration, wire);
    this.#desk?.noteFrame(frame.t);
    this.#queuedBytes += bytes.length;
    return new Promise((resolve, reject) => {
      this.#queue.push({ bytes, resolve, reject });
      this.#link.start();
      this.#pump();
    });
  }

  /**
   * Resolves with the newest provisional result, once frame `t` is tracked and `onCommand` has dealt with its commands.
   * There is none where every frame so far was skipped.
   */
  async result(t: number): Promise<EventOf<"provisional"> | undefined> {
    if (!this.#desk) throw new CellwireError("not_open", "a producer gets results only with `onCommand`");
    if (t > this.#trackedT) {
      if (this.#closedBy) throw this.#closedBy;
      await new Promise<void>((resolve, reject) => this.#awaited.push({ t, resolve, reject }));
    }
    await this.#desk.idle;
    return this.#provisional;
  }

  /** Ends the stream for good, and resolves when every frame is committed. */
  async end(): Promise<void> {
    if (this.#closedBy) throw this.#closedBy;
    return new Promise((resolve, reject) => {
      this.#ending.push({ resolve, reject });
      this.#link.start();
      this.#pump();
    });
  }

  /** Disconnects, and leaves the stream open for a later producer. Frames still waiting are rejected. */
  close(): void {
    this.#fail(new CellwireError("not_open", `the producer of "${this.#stream}" is closed`));
  }

  #allocate(size: number): Uint8Array {
    const buffer = this.#spare && this.#spare.byteLength >= size ? this.#spare : new ArrayBuffer(size + 64);
    this.#spare = undefined;
    return new Uint8Array(buffer, 0, size);
  }

  #fail(error: CellwireError): void {
    this.#closedBy ??= error;
    this.#link.stop();
    for (const waiters of [this.#queue, this.#opening, this.#ending, this.#awaited]) {
      for (const { reject } of waiters.splice(0)) reject(error);
    }
  }

  #pump(): void {
    if (!this.#opened) return;
    // On a link that keeps breaking, a burst of frames could crowd out every answer.
    const window = this.#answered ? this.#queue.length : 1;
    while (this.#credit > 0 && this.#sent < Math.min(window, this.#queue.length)) {
      const { bytes } = this.#queue[this.#sent];
      if (bytes.length > this.#messageLimit) {
        const message = `a frame of ${bytes.length} bytes is over the server's limit of ${this.#messageLimit}`;
        this.#take(this.#sent).reject(new CellwireError("bad_frame", message));
        continue;
      }
      this.#link.send(bytes);
      this.#sent++;
      this.#credit--;
    }
    if (this.#ending.length && this.#queue.length === 0 && !this.#endSent) {
      this.#endSent = true;
      this.#link.send({ type: "end", stream: this.#stream });
    }
  }

  #take(index: number): Waiter<void> {
    const [frame] = this.#queue.splice(index, 1);
    this.#queuedBytes -= frame.bytes.length;
    if (index < this.#sent) {
      this.#sent--;
      this.#answered = true;
      this.#spare = frame.bytes.buffer;
    }
    return frame;
  }

  /** The last commands are acted on, and a ping's answer shows that their receipts have arrived. */
  async #finish(): Promise<void> {
    const connection = this.#connections;
    await this.#desk?.idle;
    // A new connection first asks for the receipts that the old one lost, and then has its own `ended`.
    if (connection !== this.#connections) return;
    this.#finishing = true;
    this.#link.send({ type: "ping" });
  }

  #receive(message: ServerMessage): void {
    if (message.type === "opened") {
      this.#epoch ??= message.epoch;
      if (message.epoch !== this.#epoch && this.#lastT !== null) {
        const cause = `the server no longer has the earlier frames of "${this.#stream}"; is it on another data folder?`;
        this.#fail(new CellwireError("stream_mismatch", cause));
        return;
      }
      this.#epoch = message.epoch;
      this.#opened = true;
      this.#endSent = false;
      this.#answered = false;
      this.#sent = 0;
      this.#credit = message.credit;
      this.#lastT = message.last_t;
      if (this.#desk) this.#desk.inherited ??= message.last_t ?? -1;
      if (this.#queue.length === 0) this.#link.settle();
      for (const { resolve } of this.#opening.splice(0)) resolve(message.last_t);
    } else if (message.type === "credit") this.#credit += message.frames;
    else if (message.type === "ack") {
      this.#link.settle();
      this.#lastT = Math.max(message.t, this.#lastT ?? 0);
      this.#take(0).resolve();
    } else if (message.type === "command") this.#desk?.receive(message);
    else if (message.type === "provisional") this.#provisional = message;
    else if (message.type === "tracked") {
      this.#trackedT = Math.max(this.#trackedT, message.t);
      for (const waiter of this.#awaited.splice(0)) {
        if (waiter.t <= this.#trackedT) waiter.resolve();
        else this.#awaited.push(waiter);
      }
    } else if (message.type === "ended") void this.#finish();
    else if (message.type === "pong" && this.#finishing) {
      for (const { resolve } of this.#ending.splice(0)) resolve();
      this.#fail(new CellwireError("stream_ended", `the stream "${this.#stream}" has ended`));
    } else if (message.type === "error") {
      // Before the first frame, a busy stream is somebody else's, not our own lost connection.
      if (message.retry && (message.code !== "stream_busy" || this.#epoch))
        this.#link.restart(message.message);
      else if (message.request === "frame") this.#take(0).reject(errorFrom(message));
      else this.#fail(errorFrom(message));
    }
    this.#pump();
  }
}
