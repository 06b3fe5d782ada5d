import type { Subscription } from "rxjs";
import type { WebSocket } from "ws";
import type { Grant, Role } from "../../../protocol/access.js";
import { decode } from "../../../protocol/codec.js";
import { CellwireError } from "../../../protocol/errors.js";
import { checkPlain } from "../../../protocol/limits.js";
import { parseRequest, type Request, type RequestOf } from "../../../protocol/requests.js";
import { MAX_FRAME_PIXELS } from "../../core/header.js";
import { VERSION } from "../../core/version.js";
import { requireRole } from "../access/authenticator.js";
import { type Context, registryOf } from "../common/context.js";
import type { ErrorContext, Peer } from "./peer.js";
import { MAX_CREDIT, Producer } from "./producer.js";
import { RateLimiter } from "./rate-limiter.js";
import { subscribe } from "./subscriber.js";

/**
 * The socket is not read while this many messages wait to be handled, which bounds the memory that they take. The
 * number is a choice: it leaves room for a producer's full credit of frames, and as many other messages.
 */
const MAX_QUEUED_MESSAGES = 16;
/** An error repeats fields of the message that caused it. They are cut to the longest name that a stream can have. */
const MAX_ECHOED_LENGTH = 200;

const ROLE_OF: Record<Request["type"], Role | undefined> = {
  open: "produce",
  frame: "produce",
  end: "produce",
  acknowledge: "produce",
  subscribe: "observe",
  unsubscribe: "observe",
  ping: undefined,
};

/** Handles one socket's messages, in order. A bad message gets an error, and the connection stays open. */
export class Connection {
  readonly #socket: WebSocket;
  readonly #peer: Peer;
  readonly #grant: Grant;
  readonly #context: Context;
  readonly #rateLimiter: RateLimiter;
  /** The key is the stream's name. It is typed `unknown` because a frame is looked up before it is validated. */
  readonly #producers = new Map<unknown, Producer>();
  #subscription?: Subscription;
  #receiptsStored = Promise.resolve();
  /** Resolves when every message so far has been handled. */
  #queue = Promise.resolve();
  #queued = 0;

  constructor(socket: WebSocket, peer: Peer, grant: Grant, context: Context) {
    this.#socket = socket;
    this.#peer = peer;
    this.#grant = grant;
    this.#context = context;
    this.#rateLimiter = new RateLimiter(context.limits.messages_per_second);
  }

  /** Starts reading messages, and sends the welcome. */
  start(): void {
    this.#socket.on("ping", () => this.#enforceRate());
    this.#socket.on("message", (bytes: Buffer, binary) => {
      this.#enforceRate();
      if (this.#peer.open) this.#enqueue(bytes, binary);
    });
    this.#socket.on("close", () => {
      this.#queue = this.#queue.then(() => this.#release());
    });
    const { message_bytes } = this.#context.limits;
    const limits = { message_bytes, frame_pixels: MAX_FRAME_PIXELS, credit: MAX_CREDIT };
    this.#peer.send({ type: "welcome", protocol: 1, server: VERSION, limits });
  }

  #enforceRate(): void {
    if (this.#rateLimiter.take()) return;
    const limit = this.#context.limits.messages_per_second;
    this.#peer.refuseAndClose(
      new CellwireError("over_limit", `the client sent more than ${limit} messages a second`),
    );
  }

  #enqueue(bytes: Buffer, binary: boolean): void {
    this.#queued++;
    if (this.#queued === MAX_QUEUED_MESSAGES) this.#socket.pause();
    this.#queue = this.#queue.then(async () => {
      await this.#handle(bytes, binary);
      if (this.#queued === MAX_QUEUED_MESSAGES) this.#socket.resume();
      this.#queued--;
    });
  }

  async #handle(bytes: Buffer, binary: boolean): Promise<void> {
    let errorContext: ErrorContext = {};
    try {
      if (!binary) throw new CellwireError("bad_message", "messages are binary MessagePack, not text");
      checkPlain(bytes);
      const message = decode(bytes);
      errorContext = errorContextOf(message);
      // A producer validates its own frames, so that their acknowledgements and errors stay in order.
      const producer = message.type === "frame" && this.#producers.get(message.stream);
      if (producer) producer.receive(message, bytes);
      else await this.#answer(parseRequest(message), errorContext);
    } catch (error) {
      this.#peer.refuse(error, errorContext);
    }
  }

  async #answer(request: Request, errorContext: ErrorContext): Promise<void> {
    this.#authorize(request);
    const refuse = (error: unknown): void => this.#peer.refuse(error, errorContext);
    switch (request.type) {
      case "open":
        return this.#open(request);
      case "frame":
        // A frame comes here only when its stream has not been opened.
        throw notOpen();
      case "end":
        // This is not awaited, so that the connection's other streams go on while this one is flushed.
        this.#producerFor(request.stream).end().catch(refuse);
        return;
      case "acknowledge":
        // This is not awaited, so that frames do not wait for the disk.
        this.#receiptsStored = this.#producerFor(request.stream).acknowledge(request).catch(refuse);
        return;
      case "subscribe":
        this.#subscription?.unsubscribe();
        this.#subscription = subscribe(this.#peer, this.#grant, this.#context, request);
        return;
      case "unsubscribe":
        this.#subscription?.unsubscribe();
        return this.#peer.send({ type: "unsubscribed" });
      case "ping":
        // The pong tells a producer that the receipts which it sent before the ping are stored.
        await this.#receiptsStored;
        return this.#peer.send({ type: "pong" });
    }
  }

  #authorize(request: Request): void {
    const role = ROLE_OF[request.type];
    // A relay refuses producers, whatever the token allows.
    if (role === "produce") registryOf(this.#context);
    if (role) requireRole(this.#grant, role, "stream" in request ? request.stream : undefined);
  }

  async #open(request: RequestOf<"open">): Promise<void> {
    const {
      type: _,
      stream: name,
      producer: _identity,
      feedback: _feedback,
      alerts: _alerts,
      ...declaration
    } = request;
    if (declaration.settings?.rules) requireRole(this.#grant, "control", name);
    const stream = await registryOf(this.#context).open(name, declaration);
    if (this.#peer.open) this.#producers.set(name, new Producer(this.#peer, stream, request));
  }

  #producerFor(stream: string): Producer {
    const producer = this.#producers.get(stream);
    if (!producer) throw notOpen();
    return producer;
  }

  #release(): void {
    this.#subscription?.unsubscribe();
    for (const producer of this.#producers.values()) producer.close();
  }
}

function notOpen(): CellwireError {
  return new CellwireError("not_open", "send `open` for the stream first");
}

/** The message has not been validated yet, so its fields may hold anything. */
function errorContextOf({ type, stream, t }: Record<string, unknown>): ErrorContext {
  const text = (value: unknown): string | undefined =>
    typeof value === "string" ? value.slice(0, MAX_ECHOED_LENGTH) : undefined;
  return { request: text(type), stream: text(stream), t: Number.isFinite(t) ? (t as number) : undefined };
}
