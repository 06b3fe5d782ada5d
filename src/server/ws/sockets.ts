import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { type WebSocket, WebSocketServer } from "ws";
import { allows, type Grant } from "../../../protocol/access.js";
import { SUBPROTOCOL } from "../../../protocol/codec.js";
import { asCellwireError, CellwireError } from "../../../protocol/errors.js";
import { subprotocolsOf } from "../access/authenticator.js";
import { checkOrigin } from "../access/origins.js";
import type { Context } from "../common/context.js";
import { MAX_NON_PRODUCER_MESSAGE_BYTES } from "../common/limits.js";
import { Connection } from "./connection.js";
import { Peer } from "./peer.js";

/** Accepts WebSockets, and closes those that are dead, silent or no longer allowed. */
export class Sockets {
  readonly peers = new Set<Peer>();
  readonly #context: Context;
  // The `ws` library has one size limit for each server. With two, only producers can send large messages.
  readonly #producerServer: WebSocketServer;
  readonly #nonProducerServer: WebSocketServer;
  #closed = false;

  constructor(context: Context) {
    const { message_bytes } = context.limits;
    this.#context = context;
    this.#producerServer = createSocketServer(message_bytes);
    this.#nonProducerServer = createSocketServer(Math.min(message_bytes, MAX_NON_PRODUCER_MESSAGE_BYTES));
  }

  async upgrade(request: IncomingMessage, transport: Duplex, head: Buffer): Promise<void> {
    const { authenticator, limits, registry, noteRefusal } = this.#context;
    const remote = request.socket.remoteAddress;
    try {
      this.#checkHandshake(request);
    } catch (error) {
      const refusal = asCellwireError(error);
      noteRefusal(refusal.code, refusal.message, remote);
      refuseHandshake(transport, refusal);
      return;
    }

    // A browser cannot read why a handshake failed, so the remaining refusals are sent over the open socket.
    let grantOrError = await authenticator.authenticate(request).catch(asCellwireError);
    if (this.#closed) {
      transport.destroy();
      return;
    }
    if (this.peers.size >= limits.connections) {
      const message = `the server has reached its limit of ${limits.connections} connections`;
      grantOrError = new CellwireError("over_limit", message);
    }
    const grant = grantOrError instanceof CellwireError ? undefined : grantOrError;
    const mayProduce = grant && registry && allows(grant, "produce");
    const server = mayProduce ? this.#producerServer : this.#nonProducerServer;
    server.handleUpgrade(request, transport, head, (socket) => {
      const peer = new Peer(socket, (code, message) => noteRefusal(code, message, remote));
      if (grant) this.#accept(socket, peer, request, grant);
      else peer.refuseAndClose(grantOrError);
    });
  }

  /** Closes every socket. Peers have `graceMs` to receive what has already been sent to them. */
  async close(graceMs: number): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.peers].map((peer) => peer.close(graceMs)));
  }

  #checkHandshake(request: IncomingMessage): void {
    const { authenticator, origins } = this.#context;
    checkOrigin(request, { requiresToken: authenticator.requiresToken, origins }, false);
    if (!subprotocolsOf(request).includes(SUBPROTOCOL))
      throw new CellwireError("bad_message", `ask for the WebSocket subprotocol ${SUBPROTOCOL}`);
  }

  #accept(socket: WebSocket, peer: Peer, request: IncomingMessage, grant: Grant): void {
    const { logger } = this.#context;
    const fields = { remote: request.socket.remoteAddress, token: grant.name };
    logger.info({ event: "connected", ...fields }, "a client has connected");
    this.peers.add(peer);
    socket.on("close", () => {
      logger.info({ event: "disconnected", ...fields }, "a client has left");
      this.peers.delete(peer);
    });
    this.#closeWhenGrantChanges(socket, peer, request, grant);
    this.#closeWithoutGreeting(socket, peer);
    this.#closeWhenDead(socket, request);
    new Connection(socket, peer, grant, this.#context).start();
  }

  #closeWhenGrantChanges(socket: WebSocket, peer: Peer, request: IncomingMessage, grant: Grant): void {
    const { authenticator } = this.#context;
    const subscription = authenticator.changed.subscribe(() => {
      const current = authenticator.grantOf(request);
      if (JSON.stringify(current) === JSON.stringify(grant)) return;
      const mayReconnect = current !== undefined;
      peer.refuseAndClose(
        new CellwireError("unauthorized", "the server's tokens have changed", mayReconnect),
      );
    });
    socket.on("close", () => subscription.unsubscribe());
  }

  #closeWithoutGreeting(socket: WebSocket, peer: Peer): void {
    const seconds = this.#context.limits.greeting_seconds;
    const message = `no message came within ${seconds} s; send one, such as \`ping\``;
    const timer = setTimeout(
      () => peer.refuseAndClose(new CellwireError("over_limit", message)),
      1000 * seconds,
    );
    socket.once("message", () => clearTimeout(timer));
    socket.on("close", () => clearTimeout(timer));
  }

  /** A peer that sends nothing from one ping to the next is dropped, so that a dead producer frees its stream. */
  #closeWhenDead(socket: WebSocket, request: IncomingMessage): void {
    // Any byte counts, because a pong can be held up behind a large frame.
    let bytesReadAtPing: number | undefined;
    const timer = setInterval(() => {
      if (request.socket.bytesRead === bytesReadAtPing && !socket.isPaused) return socket.terminate();
      bytesReadAtPing = request.socket.bytesRead;
      socket.ping();
    }, 1000 * this.#context.limits.heartbeat_seconds);
    socket.on("close", () => clearInterval(timer));
  }
}

function createSocketServer(maxPayload: number): WebSocketServer {
  return new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload,
    handleProtocols: () => SUBPROTOCOL,
  });
}

function refuseHandshake(transport: Duplex, { code, message }: CellwireError): void {
  const status = code === "forbidden" ? "403 Forbidden" : "400 Bad Request";
  const response = `HTTP/1.1 ${status}\r\nConnection: close\r\nContent-Type: text/plain\r\n\r\n${message}\n`;
  transport.end(response, () => transport.destroy());
}
