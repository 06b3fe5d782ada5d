import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { type WebSocket, WebSocketServer } from "ws";
import { allows, type Grant } from "../../../protocol/access.js";
import { SUBPROTOCOL } from "../../../protocol/codec.js";
import { asCellwireError, CellwireError } from "../../../protocol/errors.js";
import { subprotocolsOf } from "../access/authenticator.js";
import { checkOrigin } from "../access/origins.js";
import type { Context } from "../common/context.js";
import { SMALL_MESSAGE_BYTES } from "../common/limits.js";
import { serveConnection } from "./connection.js";
import { Peer } from "./peer.js";

/** Lets WebSockets in, and clears away those that are dead, silent or no longer allowed. */
export class Sockets {
  readonly peers = new Set<Peer>();
  readonly #context: Context;
  /** Only a producer can make the server hold a large message. */
  readonly #doors: Record<"large" | "small", WebSocketServer>;
  #closed = false;

  constructor(context: Context) {
    const door = (maxPayload: number): WebSocketServer =>
      new WebSocketServer({
        noServer: true,
        clientTracking: false,
        maxPayload,
        handleProtocols: () => SUBPROTOCOL,
      });
    const { message_bytes } = context.limits;
    this.#context = context;
    this.#doors = { large: door(message_bytes), small: door(Math.min(message_bytes, SMALL_MESSAGE_BYTES)) };
  }

  async upgrade(request: IncomingMessage, transport: Duplex, head: Buffer): Promise<void> {
    const { authenticator, origins, limits, logger } = this.#context;
    const remote = request.socket.remoteAddress;
    try {
      checkOrigin(request, { guarded: authenticator.guarded, origins }, false);
      if (!subprotocolsOf(request).includes(SUBPROTOCOL))
        throw new CellwireError("bad_message", `ask for the WebSocket subprotocol ${SUBPROTOCOL}`);
    } catch (error) {
      const { code, message } = asCellwireError(error);
      this.#context.noteRefusal(code, message, remote);
      const status = code === "forbidden" ? "403 Forbidden" : "400 Bad Request";
      transport.end(
        `HTTP/1.1 ${status}\r\nConnection: close\r\nContent-Type: text/plain\r\n\r\n${message}\n`,
        () => transport.destroy(),
      );
      return;
    }
    // A browser cannot read why a handshake failed, so other refusals are told on the socket.
    let verdict: Grant | CellwireError = await authenticator.admit(request).catch(asCellwireError);
    if (this.#closed) return void transport.destroy();
    if (this.peers.size >= limits.connections)
      verdict = new CellwireError(
        "over_limit",
        `the server has its limit of ${limits.connections} connections`,
      );
    const grant = verdict instanceof CellwireError ? undefined : verdict;
    this.#doors[
      grant && this.#context.registry && allows(grant, "produce") ? "large" : "small"
    ].handleUpgrade(request, transport, head, (socket) => {
      const peer = new Peer(socket, (code, message) => this.#context.noteRefusal(code, message, remote));
      if (!grant) return peer.dismiss(verdict);
      const fields = { remote, token: grant.name };
      logger.info({ event: "connected", ...fields }, "a client has connected");
      this.peers.add(peer);
      const stopWatching = this.#watch(socket, peer, request, grant);
      socket.on("close", () => {
        logger.info({ event: "disconnected", ...fields }, "a client has left");
        this.peers.delete(peer);
        stopWatching();
      });
      serveConnection(socket, peer, grant, this.#context);
    });
  }

  /** With time to spare, peers first get what is on its way to them. */
  async close(graceMs: number): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.peers].map((peer) => peer.leave(graceMs)));
  }

  #watch(socket: WebSocket, peer: Peer, request: IncomingMessage, grant: Grant): () => void {
    const { authenticator, limits } = this.#context;
    const revoking = authenticator.changed.subscribe(() => {
      const present = authenticator.grantOf(request);
      if (JSON.stringify(present) === JSON.stringify(grant)) return;
      peer.dismiss(
        new CellwireError("unauthorized", "the server's tokens have changed", present !== undefined),
      );
    });
    const greeting = setTimeout(
      () =>
        peer.dismiss(
          new CellwireError(
            "over_limit",
            `no message came within ${limits.greeting_seconds} s; send one, if only \`ping\``,
          ),
        ),
      1000 * limits.greeting_seconds,
    );
    socket.once("message", () => clearTimeout(greeting));
    // A peer from which no byte has come for a whole beat after a ping is dead, and must not hold its stream.
    let readAtPing = -1;
    const heartbeat = setInterval(() => {
      if (request.socket.bytesRead === readAtPing && !socket.isPaused) return socket.terminate();
      readAtPing = request.socket.bytesRead;
      socket.ping();
    }, 1000 * limits.heartbeat_seconds);
    return () => {
      revoking.unsubscribe();
      clearTimeout(greeting);
      clearInterval(heartbeat);
    };
  }
}
