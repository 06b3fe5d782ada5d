import { Subscription } from "rxjs";
import { sizeOf } from "../../../protocol/arrays.js";
import { asCellwireError, CellwireError } from "../../../protocol/errors.js";
import { parseRequest, type RequestOf } from "../../../protocol/requests.js";
import { clamp } from "../../core/numeric.js";
import type { Stream } from "../streams/stream.js";
import { sendAlerts, sendFeedback } from "./feedback.js";
import type { Peer } from "./peer.js";

/** Credit is how many frames a producer may send ahead. Eight is a choice, so that it seldom waits for a round trip. */
export const MAX_CREDIT = 8;
/** With two, one frame can travel while the one before it is being stored. */
const MIN_CREDIT = 2;
/** Frames in flight are held in memory, so large ones get less credit. This allows full credit up to 2048 × 2048. */
const MAX_PIXELS_IN_FLIGHT = 2 ** 25;

const producerOf = new WeakMap<Stream, Producer>();

/** Receives one connection's frames for one stream. Each frame gets one answer, in order. */
export class Producer {
  readonly #peer: Peer;
  readonly #stream: Stream;
  readonly #identity?: string;
  readonly #feedback = new Subscription();
  readonly #waitingCommandsSent?: Promise<void>;
  #credit: number;
  #answers: Promise<void> = Promise.resolve();
  #closed = false;

  /** A stream has one producer at a time. One with the same identity has reconnected, so it replaces the old one. */
  constructor(peer: Peer, stream: Stream, { producer: identity, feedback, alerts }: RequestOf<"open">) {
    const { name, epoch, header } = stream.manifest;
    const other = producerOf.get(stream);
    if (other && other.#peer !== peer && (identity === undefined || identity !== other.#identity)) {
      throw new CellwireError("stream_busy", `the stream "${name}" already has a producer`);
    }
    if (stream.isCopying)
      throw new CellwireError(
        "stream_busy",
        `the stream "${name}" is still copying its frames from another stream`,
      );
    other?.close();
    producerOf.set(stream, this);
    stream.producing = true;
    this.#peer = peer;
    this.#stream = stream;
    this.#identity = identity;
    const framesThatFit = Math.floor(MAX_PIXELS_IN_FLIGHT / sizeOf(header.shape ?? []));
    this.#credit = clamp(framesThatFit, MIN_CREDIT, MAX_CREDIT);
    peer.send({
      type: "opened",
      stream: name,
      epoch,
      last_t: stream.frames.lastT ?? null,
      credit: this.#credit,
    });
    if (feedback) this.#waitingCommandsSent = sendFeedback(peer, stream, this.#feedback);
    if (alerts) this.#feedback.add(sendAlerts(peer, stream));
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
    // A frame sent without credit is dropped at once, so that it takes no memory while its error waits in line.
    const kept = this.#credit > 0 ? { message, bytes } : undefined;
    if (kept) this.#credit--;
    this.#answers = this.#answers.then(async () => {
      try {
        this.#checkOpen();
        if (!kept)
          throw new CellwireError("no_credit", "the frame was sent without credit; open the stream again");
        const frame = parseRequest(kept.message) as RequestOf<"frame">;
        const { duplicate } = await this.#stream.accept(frame, kept.bytes);
        this.#peer.send({ type: "ack", stream, t: frame.t, duplicate });
      } catch (error) {
        this.#peer.refuse(error, context);
        // Refuse the later frames too: t must rise, so storing them would block a resend of this one.
        if (asCellwireError(error).retry) this.close();
      }
      if (!this.#closed) void this.#returnCredit();
    });
  }

  acknowledge({ id, status, detail }: RequestOf<"acknowledge">): Promise<void> {
    return this.#stream.acknowledge({ id, status, detail });
  }

  async end(): Promise<void> {
    // A producer disconnects when it gets `ended`, so its answers and waiting commands must be sent first.
    await Promise.all([this.#answers, this.#waitingCommandsSent]);
    const { name: stream, epoch } = this.#stream.manifest;
    this.#checkOpen();
    await this.#stream.end();
    this.#peer.send({
      type: "ended",
      stream,
      epoch,
      offset: this.#stream.feed.head,
      verdict: this.#stream.status().verdict,
    });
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

  async #returnCredit(): Promise<void> {
    const { frames, manifest } = this.#stream;
    await frames.changed.until(() => this.#closed || this.#stream.hasRoom);
    if (this.#closed) return;
    this.#credit++;
    this.#peer.send({ type: "credit", stream: manifest.name, frames: 1 });
  }
}
