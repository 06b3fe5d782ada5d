import { once } from "node:events";
import { mkdir } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { resolve } from "node:path";
import { type WebSocket, WebSocketServer } from "ws";
import { SUBPROTOCOL } from "../../protocol/codec.js";
import { CellwireError, messageOf } from "../../protocol/errors.js";
import { type Config, checkConfig } from "../formats/config.js";
import { errorCodeOf } from "../formats/errors.js";
import { Workers } from "../pipeline/workers.js";
import { Store } from "../store/store.js";
import { MAX_MESSAGE_BYTES, serveConnection } from "./connection.js";
import { serveHttp } from "./http.js";
import { Registry } from "./registry.js";

export interface ServerOptions extends Config {
  /** The folder in which streams are kept. */
  data: string;
  /** Default: 127.0.0.1 */
  host?: string;
  /** Default: 8765. With 0, any free port. */
  port?: number;
  /** Receives messages about trouble that no client caused. */
  report?(message: string): void;
}

export interface Server {
  url: string;
  /** Stops without ending any stream; a server on the same folder carries on. */
  close(): Promise<void>;
}

const HEARTBEAT_MS = 30_000;

/**
 * Starts a server, and resumes the streams in its data folder.
 *
 * @example
 * const server = await serve({ data: "experiment", port: 0 });
 */
export async function serve(options: ServerOptions): Promise<Server> {
  const { host = "127.0.0.1", port = 8765, report = () => {} } = options;
  const data = resolve(options.data);
  checkConfig(options);
  await mkdir(data, { recursive: true }).catch((error) => {
    throw new CellwireError("bad_file", `cannot use ${data} as the data folder: ${messageOf(error)}`);
  });

  const http = createServer();
  await once(http.listen(port, host), "listening").catch((error) => {
    const cause =
      errorCodeOf(error) === "EADDRINUSE"
        ? "the port is in use; choose another with --port"
        : messageOf(error);
    throw new CellwireError("unavailable", `cannot listen on ${host}:${port}: ${cause}`);
  });
  const services = { workers: new Workers(), store: new Store(), report };
  const registry = new Registry(data, options, services);
  const loaded = registry.load();

  const sockets = new WebSocketServer({
    noServer: true,
    maxPayload: MAX_MESSAGE_BYTES,
    handleProtocols: () => SUBPROTOCOL,
    verifyClient: ({ req }, decide) => {
      const offered = (req.headers["sec-websocket-protocol"] ?? "").split(",").map((name) => name.trim());
      decide(offered.includes(SUBPROTOCOL), 400, `ask for the WebSocket subprotocol ${SUBPROTOCOL}`);
    },
  });
  const whenLoaded = (work: () => void): void => void loaded.then(work, () => {});
  http.on("request", (request, response) => whenLoaded(() => void serveHttp(request, response, registry)));
  http.on("upgrade", (request, socket, head) => {
    socket.on("error", () => socket.destroy());
    whenLoaded(() =>
      sockets.handleUpgrade(request, socket, head, (webSocket) => {
        dropWhenSilent(webSocket, request.socket);
        serveConnection(webSocket, registry);
      }),
    );
  });

  let closing: Promise<void> | undefined;
  const shutDown = async (): Promise<void> => {
    http.close();
    http.closeAllConnections();
    sockets.close();
    for (const socket of sockets.clients) socket.terminate();
    await registry.close();
    await Promise.all([services.workers.close(), services.store.close()]);
  };
  await loaded.catch((error) => shutDown().then(() => Promise.reject(error)));
  const url = `ws://${host.includes(":") ? `[${host}]` : host}:${(http.address() as AddressInfo).port}`;
  return { url, close: () => (closing ??= shutDown()) };
}

/** A peer from which no byte has come for a whole beat after a ping is dead, and must not hold its stream. */
function dropWhenSilent(socket: WebSocket, transport: { bytesRead: number }): void {
  let readAtPing = -1;
  const timer = setInterval(() => {
    if (transport.bytesRead === readAtPing) return socket.terminate();
    readAtPing = transport.bytesRead;
    socket.ping();
  }, HEARTBEAT_MS).unref();
  socket.on("close", () => clearInterval(timer));
}
