import { encodeInto } from "../../protocol/codec.js";
import { CellwireError } from "../../protocol/errors.js";
import type { EventOf, ReplyOf, ServerMessage, Verdict } from "../../protocol/events.js";
import type { Command } from "../../protocol/feedback.js";
import { declareFrom, type Frame, toWireFrame } from "../../protocol/frames.js";
import type { Declaration } from "../../protocol/requests.js";
import { CommandDispatcher } from "./commands.js";
import { type ConnectionOptions, errorFrom, ReconnectingSocket } from "./reconnecting-socket.js";
import { RemoteStream } from "./remote.js";

/** 2 GiB is chosen to outlast a server's restart without using up a workstation's memory. */
const DEFAULT_MAX_QUEUED_BYTES = 2 ** 31;
/**
 * A new buffer gets this much spare room, so that it also fits a later frame whose `t` or `time` takes more
 * bytes.
 */
const SPARE_BYTES = 64;

export interface ProducerOptions extends Declaration, ConnectionOptions {
  /** How many bytes of frames may wait for their acknowledgement before `send` refuses more. Default: 2 GiB */
  maxQueuedBytes?: number;
  /**
   * Acts on each command of the stream's rules, in turn. Returning acknowledges it as done, and throwing as failed.
   * It is never called twice for one command, nor for a stale one.
   */
  onCommand?(command: Command): unknown;
  /** Is told of each alert that begins or ends while this producer is connected. */
  onAlert?(alert: EventOf<"alert">): void;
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
  readonly #socket: ReconnectingSocket;
  readonly #remote: RemoteStream;
  readonly #stream: string;
  readonly #maxQueuedBytes: number;
  readonly #identity = Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) =>
    part.toString(36),
  ).join("");
  #declaration: Declaration;
  /**
   * The frames that the server has not answered, oldest first. The first `#sent` of them were sent on the
   * current connection.
   */
  readonly #queue: (Waiter<void> & { bytes: Uint8Array })[] = [];
  /**
   * The buffer of the last answered frame. It is reused, because a new buffer for each frame keeps the
   * garbage collector busy.
   */
  #spare?: ArrayBufferLike;
  #queuedBytes = 0;
  #verdict?: Verdict;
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
  readonly #dispatcher?: CommandDispatcher;
  readonly #awaited: (Waiter<void> & { t: number })[] = [];
  #trackedT = -1;
  #lastGivenT?: number;
  #provisional?: EventOf<"provisional">;

  constructor(url: string, stream: string, options: ProducerOptions = {}) {
    const {
      token,
      onConnection,
      onCommand,
      onAlert,
      maxQueuedBytes = DEFAULT_MAX_QUEUED_BYTES,
      ...declaration
    } = options;
    this.#stream = stream;
    this.#declaration = declaration;
    this.#maxQueuedBytes = maxQueuedBytes;
    this.#dispatcher =
      onCommand &&
      new CommandDispatcher(onCommand, (receipt) =>
        this.#socket.send({ type: "acknowledge", stream, ...receipt }),
      );
    this.#socket = new ReconnectingSocket(url, {
      token,
      onConnection,
      onWelcome: ({ limits }) => {
        this.#messageLimit = limits.message_bytes;
        this.#opened = false;
        this.#finishing = false;
        this.#connections++;
        this.#socket.send({
          type: "open",
          stream,
          producer: this.#identity,
          feedback: onCommand && true,
          alerts: onAlert && true,
          ...this.#declaration,
        });
      },
      onMessage: (message) => (message.type === "alert" ? onAlert?.(message) : this.#receive(message)),
    });
    this.#remote = new RemoteStream(url, stream, { token });
  }

  /** Resolves with the `t` of the last frame that the server has, or null. It needs `shape` or `dimensions`. */
  async open(): Promise<number | null> {
    if (this.#closedBy) throw this.#closedBy;
    if (this.#opened) return this.#lastT;
    this.#socket.start();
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
    this.#dispatcher?.noteFrame(frame.t);
    this.#lastGivenT = frame.t;
    this.#queuedBytes += bytes.length;
    return new Promise((resolve, reject) => {
      this.#queue.push({ bytes, resolve, reject });
      this.#socket.start();
      this.#sendPending();
    });
  }

  /**
   * Resolves with the newest provisional result, once frame `t` is tracked and `onCommand` has dealt with its commands.
   * There is none where every frame so far was skipped.
   */
  async result(t: number): Promise<EventOf<"provisional"> | undefined> {
    if (!this.#dispatcher)
      throw new CellwireError("not_open", "a producer gets results only with `onCommand`");
    if (t > this.#trackedT) {
      if (this.#closedBy) throw this.#closedBy;
      await new Promise<void>((resolve, reject) => this.#awaited.push({ t, resolve, reject }));
    }
    await this.#dispatcher.idle;
    return this.#provisional;
  }

  /** Says that no frame will follow the last one for this many seconds, so that no alert is raised meanwhile. */
  async announcePause(seconds: number): Promise<void> {
    const after = this.#lastGivenT;
    await this.open();
    await this.#remote.announcePause(seconds, after);
  }

  /** Ends the stream, and resolves when every frame is committed. */
  async end(): Promise<void> {
    if (this.#closedBy) throw this.#closedBy;
    return new Promise((resolve, reject) => {
      this.#ending.push({ resolve, reject });
      this.#socket.start();
      this.#sendPending();
    });
  }

  /** Once the stream has ended: a summary of its result, and whether that looks wrong. */
  get verdict(): Verdict | undefined {
    return this.#verdict;
  }

  /** Disconnects, and leaves the stream open for a later producer. Frames still waiting are rejected. */
  close(): void {
    this.#fail(new CellwireError("not_open", `the producer of "${this.#stream}" is closed`));
  }

  #allocate(size: number): Uint8Array {
    const buffer =
      this.#spare && this.#spare.byteLength >= size ? this.#spare : new ArrayBuffer(size + SPARE_BYTES);
    this.#spare = undefined;
    return new Uint8Array(buffer, 0, size);
  }

  #fail(error: CellwireError): void {
    this.#closedBy ??= error;
    this.#socket.stop();
    for (const waiters of [this.#queue, this.#opening, this.#ending, this.#awaited]) {
      for (const { reject } of waiters.splice(0)) reject(error);
    }
  }

  #sendPending(): void {
    if (!this.#opened) return;
    // Send only one frame until this connection has had an answer. If it keeps breaking, a burst of frames
    // could otherwise use it up before any answer arrives.
    const maxInFlight = this.#answered ? this.#queue.length : 1;
    while (this.#credit > 0 && this.#sent < Math.min(maxInFlight, this.#queue.length)) {
      const { bytes } = this.#queue[this.#sent];
      if (bytes.length > this.#messageLimit) {
        const message = `a frame of ${bytes.length} bytes is over the server's limit of ${this.#messageLimit}`;
        this.#removeFromQueue(this.#sent).reject(new CellwireError("bad_frame", message));
        continue;
      }
      this.#socket.send(bytes);
      this.#sent++;
      this.#credit--;
    }
    if (this.#ending.length && this.#queue.length === 0 && !this.#endSent) {
      this.#endSent = true;
      this.#socket.send({ type: "end", stream: this.#stream });
    }
  }

  #removeFromQueue(index: number): Waiter<void> {
    const [frame] = this.#queue.splice(index, 1);
    this.#queuedBytes -= frame.bytes.length;
    if (index < this.#sent) {
      this.#sent--;
      this.#answered = true;
      this.#spare = frame.bytes.buffer;
    }
    return frame;
  }

  /**
   * Waits for the last commands to be handled, then sends a ping. Its pong shows that their receipts have
   * arrived.
   */
  async #finish(): Promise<void> {
    const connection = this.#connections;
    await this.#dispatcher?.idle;
    // After a reconnect, the server asks again for the receipts that were lost, and then sends another
    // `ended`.
    if (connection !== this.#connections) return;
    this.#finishing = true;
    this.#socket.send({ type: "ping" });
  }

  /**
   * Starts sending on a new connection. Returns false if the stream is not the one that got the earlier
   * frames.
   */
  #onOpened({ epoch, credit, last_t }: ReplyOf<"opened">): boolean {
    this.#epoch ??= epoch;
    if (epoch !== this.#epoch && this.#lastT !== null) {
      const cause = `the server no longer has the earlier frames of "${this.#stream}"; is it on another data folder?`;
      this.#fail(new CellwireError("stream_mismatch", cause));
      return false;
    }
    this.#epoch = epoch;
    this.#opened = true;
    this.#endSent = false;
    this.#answered = false;
    this.#sent = 0;
    this.#credit = credit;
    this.#lastT = last_t;
    if (this.#dispatcher) this.#dispatcher.earlierRunT ??= last_t ?? -1;
    if (this.#queue.length === 0) this.#socket.markAccepted();
    for (const { resolve } of this.#opening.splice(0)) resolve(last_t);
    return true;
  }

  #onAck(t: number): void {
    this.#socket.markAccepted();
    this.#lastT = Math.max(t, this.#lastT ?? 0);
    this.#removeFromQueue(0).resolve();
  }

  #onTracked(t: number): void {
    this.#trackedT = Math.max(this.#trackedT, t);
    for (const waiter of this.#awaited.splice(0)) {
      if (waiter.t <= this.#trackedT) waiter.resolve();
      else this.#awaited.push(waiter);
    }
  }

  #onFinished(): void {
    for (const { resolve } of this.#ending.splice(0)) resolve();
    this.#fail(new CellwireError("stream_ended", `the stream "${this.#stream}" has ended`));
  }

  #onError(error: ReplyOf<"error">): void {
    // If we have never opened the stream, "busy" means another producer, and not our own lost connection.
    const hasOtherProducer = error.code === "stream_busy" && !this.#epoch;
    if (error.retry && !hasOtherProducer) this.#socket.restart(error.message);
    else if (error.request === "frame") this.#removeFromQueue(0).reject(errorFrom(error));
    else this.#fail(errorFrom(error));
  }

  #receive(message: ServerMessage): void {
    if (message.type === "opened") {
      const isSameStream = this.#onOpened(message);
      if (!isSameStream) return;
    } else if (message.type === "credit") this.#credit += message.frames;
    else if (message.type === "ack") this.#onAck(message.t);
    else if (message.type === "command") this.#dispatcher?.receive(message);
    else if (message.type === "provisional") this.#provisional = message;
    else if (message.type === "tracked") this.#onTracked(message.t);
    else if (message.type === "ended") {
      this.#verdict = message.verdict ?? undefined;
      void this.#finish();
    } else if (message.type === "pong" && this.#finishing) this.#onFinished();
    else if (message.type === "error") this.#onError(message);
    this.#sendPending();
  }
}
