import { Subscription } from "rxjs";
import { sizeOf } from "../../../protocol/arrays.js";
import { asCellwireError, CellwireError } from "../../../protocol/errors.js";
import { parseRequest, type RequestOf } from "../../../protocol/requests.js";
import { clamp } from "../../core/numeric.js";
import type { Stream } from "../streams/stream.js";
import { sendFeedback } from "./feedback.js";
import type { Peer } from "./peer.js";

export const MAX_CREDIT = 8;
/** Large frames get less credit, since each one in flight is held in memory. */
const PIXELS_IN_FLIGHT = 2 ** 25;

const producerOf = new WeakMap<Stream, Producer>();

/** One connection's right to send frames to a stream. Each frame gets one answer, in order. */
export class Producer {
  readonly #peer: Peer;
  readonly #stream: Stream;
  readonly #identity?: string;
  readonly #feedback = new Subscription();
  readonly #briefed?: Promise<void>;
  #credit: number;
  #answers: Promise<void> = Promise.resolve();
  #closed = false;

  /** A producer with the same `producer` is one that has reconnected, and takes over. */
  constructor(peer: Peer, stream: Stream, { producer: identity, feedback }: RequestOf<"open">) {
    const { name, epoch, header } = stream.manifest;
    const other = producerOf.get(stream);
    if (other && other.#peer !== peer && (identity === undefined || identity !== other.#identity)) {
      throw new CellwireError("stream_busy", `the stream "${name}" already has a producer`);
    }
    other?.close();
    producerOf.set(stream, this);
    stream.producing = true;
    this.#peer = peer;
    this.#stream = stream;
    this.#identity = identity;
    this.#credit = clamp(Math.floor(PIXELS_IN_FLIGHT / sizeOf(header.shape ?? [])), 2, MAX_CREDIT);
    peer.send({
      type: "opened",
      stream: name,
      epoch,
      last_t: stream.frames.lastT ?? null,
      credit: this.#credit,
    });
    if (feedback) this.#briefed = sendFeedback(peer, stream, this.#feedback);
  }

  get closed(): boolean {
    return this.#closed;
  }

  receive(message: Record<string, unknown>, bytes: Uint8Array): void {
    const stream = this.#stream.manifest.name;
    const context = {
      request: "frame",
      stream,
      t: Number.isFinite(message.t) ? (message.t as number) : undefined,
    };
    // The bytes of a frame beyond the credit are not kept while it waits for its answer.
    const taken = this.#credit > 0 ? { message, bytes } : undefined;
    if (taken) this.#credit--;
    this.#answers = this.#answers.then(async () => {
      try {
        this.#checkOpen();
        if (!taken)
          throw new CellwireError("no_credit", "the frame was sent without credit; open the stream again");
        const frame = parseRequest(taken.message) as RequestOf<"frame">;
        const { duplicate } = await this.#stream.accept(frame, taken.bytes);
        this.#peer.send({ type: "ack", stream, t: frame.t, duplicate });
      } catch (error) {
        this.#peer.refuse(error, context);
        // Were the frames behind this one stored, it could not be sent again.
        if (asCellwireError(error).retry) this.close();
      }
      if (!this.#closed) void this.#grant();
    });
  }

  acknowledge({ id, status, detail }: RequestOf<"acknowledge">): Promise<void> {
    return this.#stream.acknowledge({ id, status, detail });
  }

  async end(): Promise<void> {
    // A producer leaves at `ended`, so commands from before its return must come first.
    await Promise.all([this.#answers, this.#briefed]);
    const { name: stream, epoch } = this.#stream.manifest;
    this.#checkOpen();
    await this.#stream.end();
    this.#peer.send({ type: "ended", stream, epoch, offset: this.#stream.feed.head });
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#feedback.unsubscribe();
    producerOf.delete(this.#stream);
    this.#stream.producing = false;
  }

  #checkOpen(): void {
    if (this.#closed)
      throw new CellwireError("not_open", `open the stream "${this.#stream.manifest.name}" again`, true);
  }

  async #grant(): Promise<void> {
    const { frames, manifest } = this.#stream;
    const { max_backlog, window } = manifest.header.settings;
    await frames.changed.until(() => this.#closed || frames.spooled < max_backlog + window);
    if (this.#closed) return;
    this.#credit++;
    this.#peer.send({ type: "credit", stream: manifest.name, frames: 1 });
  }
}
