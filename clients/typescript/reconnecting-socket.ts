import NodeWebSocket from "ws";
import { TOKEN_PROTOCOL } from "../../protocol/access.js";
import { decode, encode, SUBPROTOCOL } from "../../protocol/codec.js";
import { CellwireError, type ErrorCode } from "../../protocol/errors.js";
import type { ReplyOf, ServerMessage } from "../../protocol/events.js";
import type { Request } from "../../protocol/requests.js";

export interface ConnectionOptions {
  /** Where the server needs one. */
  token?: string;
  /**
   * Is called when the server is reached, and with the reason when it is not. The client reconnects by
   * itself.
   */
  onConnection?(state: { connected: true } | { connected: false; reason: string }): void;
}

interface Handlers extends ConnectionOptions {
  onWelcome(welcome: ReplyOf<"welcome">): void;
  onMessage(message: ServerMessage): void;
}

// The pause before a reconnect doubles from the first of these to the second. They are chosen so that a brief
// break costs little time, and a server that is down is not flooded.
const MIN_PAUSE_MS = 50;
const MAX_PAUSE_MS = 2000;
// A silent server is pinged at each heartbeat. These are chosen to notice a dead connection in 80 s, and to
// tolerate a slow one.
const HEARTBEAT_MS = 20_000;
const MAX_SILENT_BEATS = 3;
/** The `readyState` of an open WebSocket, from the WebSocket standard. */
const OPEN = 1;
const LOOPBACK = ["127.0.0.1", "localhost", "[::1]"];
const IN_NODE = globalThis.process?.versions?.node !== undefined;

export function errorFrom({ code, message, retry }: ReplyOf<"error">): CellwireError {
  return new CellwireError(code as ErrorCode, message, retry);
}

/** Validates a server's URL, and returns it with the scheme ws or wss. */
export function checkUrl(url: string): string {
  if (!/^(ws|http)s?:\/\//.test(url) || !URL.canParse(url)) {
    throw new CellwireError("bad_message", `"${url}" is not a server's URL, such as ws://127.0.0.1:8765`);
  }
  return url.replace(/^http/, "ws").replace(/#.*/, "");
}

export function checkToken(token: string): string {
  if (/^[\w-]+$/.test(token.trim())) return token.trim();
  throw new CellwireError(
    "unauthorized",
    "the token is malformed: a token has only letters, digits, - and _",
  );
}

/** A WebSocket to a server that reconnects whenever the connection is lost. */
export class ReconnectingSocket {
  readonly #url: string;
  readonly #protocols: string[];
  readonly #handlers: Handlers;
  #socket?: WebSocket;
  #timer?: ReturnType<typeof setTimeout>;
  #pause = MIN_PAUSE_MS;
  /** Why the last connection failed. It is the empty string while the server has accepted the current one. */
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
          // Masking protects proxies, and costs two copies of each frame. A loopback connection has no proxy,
          // so its mask is zero.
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
    // Events of a socket that has since been replaced are ignored.
    socket.onclose = () => {
      if (this.#socket === socket) this.restart(cause);
    };
    socket.onmessage = ({ data }) => {
      if (this.#socket === socket) this.#receive(data);
    };
    this.#silentBeats = 0;
    this.#scheduleHeartbeat(socket, 0);
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const socket = this.#socket as WebSocket | NodeWebSocket | undefined;
    this.#socket = undefined;
    if (socket && "terminate" in socket) socket.terminate();
    else socket?.close();
  }

  /** Drops the connection, and tries again after a pause. The pause grows until `markAccepted` is called. */
  restart(reason: string): void {
    this.stop();
    // A random 50 to 100% of the pause keeps many clients from reconnecting at the same moment.
    const delay = this.#pause * (0.5 + Math.random() / 2);
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.start();
    }, delay);
    this.#pause = Math.min(MAX_PAUSE_MS, 2 * this.#pause);
    const repeated = reason === this.#reason;
    this.#reason = reason;
    if (!repeated) this.#handlers.onConnection?.({ connected: false, reason });
  }

  /** Call this once the server has accepted the subscription or the stream. It resets the pause. */
  markAccepted(): void {
    if (this.#reason === "") return;
    this.#pause = MIN_PAUSE_MS;
    this.#reason = "";
    this.#handlers.onConnection?.({ connected: true });
  }

  send(message: Request | Uint8Array): void {
    // Messages before the welcome are dropped, because the owner must first send its `open` or `subscribe`.
    if (this.#socket?.readyState !== OPEN || !this.#welcomed) return;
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

  /**
   * Pings the server, because a connection that has died silently would look open for ever. An upload that
   * makes progress also shows that it is alive.
   */
  #scheduleHeartbeat(socket: WebSocket, unsent: number): void {
    this.#timer = setTimeout(() => {
      if (socket.bufferedAmount !== unsent) this.#silentBeats = 0;
      this.#silentBeats++;
      if (this.#silentBeats > MAX_SILENT_BEATS) return this.restart("the server does not answer");
      if (socket.bufferedAmount === 0) this.send({ type: "ping" });
      this.#scheduleHeartbeat(socket, socket.bufferedAmount);
    }, HEARTBEAT_MS);
  }
}
