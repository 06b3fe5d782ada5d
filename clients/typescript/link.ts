import NodeWebSocket from "ws";
import { TOKEN_PROTOCOL } from "../../protocol/access.js";
import { decode, encode, SUBPROTOCOL } from "../../protocol/codec.js";
import { CellwireError, type ErrorCode } from "../../protocol/errors.js";
import type { ReplyOf, ServerMessage } from "../../protocol/events.js";
import type { Request } from "../../protocol/requests.js";

export interface ConnectionOptions {
  /** Where the server needs one. */
  token?: string;
  /** Hears when the server is reached, and why it is not. Reconnecting needs no help. */
  onConnection?(state: { connected: true } | { connected: false; reason: string }): void;
}

interface Handlers extends ConnectionOptions {
  onWelcome(welcome: ReplyOf<"welcome">): void;
  onMessage(message: ServerMessage): void;
}

const FIRST_PAUSE_MS = 50;
const MAX_PAUSE_MS = 2000;
const HEARTBEAT_MS = 20_000;
const LOOPBACK = ["127.0.0.1", "localhost", "[::1]"];
const IN_NODE = globalThis.process?.versions?.node !== undefined;

export function errorFrom({ code, message, retry }: ReplyOf<"error">): CellwireError {
  return new CellwireError(code as ErrorCode, message, retry);
}

/** Returns a server's URL as a WebSocket's. */
export function checkUrl(url: string): string {
  if (!/^(ws|http)s?:\/\//.test(url) || !URL.canParse(url)) {
    throw new CellwireError("bad_message", `"${url}" is not a server's URL, such as ws://127.0.0.1:8765`);
  }
  return url.replace(/^http/, "ws").replace(/#.*/, "");
}

export function checkToken(token: string): string {
  if (/^[\w-]+$/.test(token.trim())) return token.trim();
  throw new CellwireError("unauthorized", "a token has only letters, digits, - and _");
}

/** A WebSocket to a server that comes back by itself. */
export class Link {
  readonly #url: string;
  readonly #protocols: string[];
  readonly #handlers: Handlers;
  #socket?: WebSocket;
  #timer?: ReturnType<typeof setTimeout>;
  #pause = FIRST_PAUSE_MS;
  #reason?: string;
  #silentBeats = 0;
  #welcomed = false;

  constructor(url: string, handlers: Handlers) {
    this.#url = checkUrl(url);
    this.#protocols = [SUBPROTOCOL, ...(handlers.token ? [TOKEN_PROTOCOL + checkToken(handlers.token)] : [])];
    this.#handlers = handlers;
  }

  /** Does nothing while connected or about to reconnect. */
  start(): void {
    if (this.#timer !== undefined) return;
    const socket = IN_NODE
      ? (new NodeWebSocket(this.#url, this.#protocols, {
          maxPayload: 0,
          perMessageDeflate: false,
          // Masking protects proxies, and costs two copies of each frame. On loopback there is none.
          generateMask: LOOPBACK.includes(new URL(this.#url).hostname) ? (mask) => mask.fill(0) : undefined,
        }) as unknown as WebSocket)
      : new WebSocket(this.#url, this.#protocols);
    this.#socket = socket;
    this.#welcomed = false;
    if (!IN_NODE) socket.binaryType = "arraybuffer";
    let cause = "the connection was closed";
    socket.onerror = (event) => {
      cause = (event as ErrorEvent).message || "the connection failed";
    };
    socket.onclose = () => this.#socket === socket && this.restart(cause);
    socket.onmessage = ({ data }) => this.#socket === socket && this.#receive(data);
    this.#silentBeats = 0;
    this.#watch(socket, 0);
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const socket = this.#socket as WebSocket | NodeWebSocket | undefined;
    this.#socket = undefined;
    if (socket && "terminate" in socket) socket.terminate();
    else socket?.close();
  }

  /** Drops the connection, and tries again after a pause that grows until `settle` is called. */
  restart(reason: string): void {
    this.stop();
    this.#timer = setTimeout(
      () => {
        this.#timer = undefined;
        this.start();
      },
      this.#pause * (0.5 + Math.random() / 2),
    );
    this.#pause = Math.min(MAX_PAUSE_MS, 2 * this.#pause);
    const repeated = reason === this.#reason;
    this.#reason = reason;
    if (!repeated) this.#handlers.onConnection?.({ connected: false, reason });
  }

  /** Says that the server has accepted what the connection is for. */
  settle(): void {
    if (this.#reason === "") return;
    this.#pause = FIRST_PAUSE_MS;
    this.#reason = "";
    this.#handlers.onConnection?.({ connected: true });
  }

  send(message: Request | Uint8Array): void {
    // Nothing goes out before the welcome, at which the connection's owner says what it is for.
    if (this.#socket?.readyState !== 1 || !this.#welcomed) return;
    this.#socket.send((message instanceof Uint8Array ? message : encode(message)) as Uint8Array<ArrayBuffer>);
  }

  #receive(data: ArrayBuffer | Uint8Array): void {
    this.#silentBeats = 0;
    let message: ServerMessage;
    try {
      message = decode(data instanceof Uint8Array ? data : new Uint8Array(data)) as ServerMessage;
    } catch {
      this.restart("the server sent a malformed message");
      return;
    }
    this.#welcomed ||= message.type === "welcome";
    if (message.type === "welcome") this.#handlers.onWelcome(message);
    else this.#handlers.onMessage(message);
  }

  /** A link that has died in silence looks open for ever, so it is tested. An upload that moves counts as life. */
  #watch(socket: WebSocket, unsent: number): void {
    this.#timer = setTimeout(() => {
      if (socket.bufferedAmount !== unsent) this.#silentBeats = 0;
      if (++this.#silentBeats > 3) return this.restart("the server does not answer");
      if (socket.bufferedAmount === 0) this.send({ type: "ping" });
      this.#watch(socket, socket.bufferedAmount);
    }, HEARTBEAT_MS);
  }
}
