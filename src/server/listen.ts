import { once } from "node:events";
import { mkdir } from "node:fs/promises";
import { createServer, type Server as HttpServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import { resolve } from "node:path";
import { CellwireError, messageOf } from "../../protocol/errors.js";
import { errorCodeOf } from "../formats/errors.js";
import { SILENT } from "../runtime/logger.js";
import { DiskMonitor } from "../store/files/disk.js";
import { lockFolder } from "../store/files/lock.js";
import { isLoopback } from "./access/addresses.js";
import { Authenticator } from "./access/authenticator.js";
import { parseOrigin } from "./access/origins.js";
import { type Context, refusalCounter, type ServerResources } from "./common/context.js";
import { DEFAULT_LIMITS, type Limits } from "./common/limits.js";
import { httpListener } from "./http/app.js";
import type { HostOptions, Server } from "./options.js";
import { Sockets } from "./ws/sockets.js";

/** After draining, how long peers get to take what has been sent. */
const GOODBYE_MS = 1000;

/** Serves the streams that `create` gives, over sockets and HTTP: all that a server and a relay have in common. */
export async function listen(
  options: HostOptions,
  create: (site: ServerResources) => Pick<Context, "catalogue" | "registry">,
): Promise<Server> {
  const { host = "127.0.0.1", logger = SILENT } = options;
  const data = resolve(options.data);
  const limits = { ...DEFAULT_LIMITS, ...options.limits };
  const origins = (options.origins ?? []).map(parseOrigin);
  await mkdir(data, { recursive: true }).catch((error) => {
    throw new CellwireError("bad_file", `cannot use ${data} as the data folder: ${messageOf(error)}`);
  });

  /** Run last to first, also when the start fails half way. */
  const closers: ((drainMs: number) => unknown)[] = [];
  const shutDown = async (drainMs: number): Promise<void> => {
    for (const close of closers.reverse()) await close(drainMs);
  };
  try {
    closers.push(lockFolder(data));
    const authenticator = await Authenticator.open(data, logger);
    closers.push(() => authenticator.close());
    if (!isLoopback(host) && !authenticator.guarded) {
      const fix = `make one first with \`cellwire token create NAME --data ${options.data}\``;
      throw new CellwireError("bad_settings", `listening on "${host}" needs tokens; ${fix}`);
    }
    if (!isLoopback(host) && !options.tls)
      logger.warn({ event: "no_tls" }, "without TLS, tokens and images cross the network in the clear");
    const http = await openPort(options, host, limits);
    closers.push(() => http.close().closeAllConnections());

    const disk = new DiskMonitor(data, limits.reserve_bytes);
    const { catalogue, registry } = create({ data, logger, limits, disk });
    closers.push(() => catalogue.close());
    const context: Context = {
      catalogue,
      registry,
      disk,
      authenticator,
      origins,
      limits,
      logger,
      ...refusalCounter(logger),
      connections: () => sockets.peers.size,
    };
    const sockets: Sockets = new Sockets(context);
    closers.push(async (drainMs) => {
      http.close();
      await catalogue.drain(drainMs);
      await sockets.close(drainMs && GOODBYE_MS);
      http.closeAllConnections();
    });

    const loaded = catalogue.load();
    const whenLoaded = (work: () => unknown): void => void loaded.then(work).catch(() => {});
    const onRequest = httpListener(context);
    http.on("request", (request, response) => whenLoaded(() => onRequest(request, response)));
    http.on("upgrade", (request, transport, head) => {
      transport.on("error", () => transport.destroy());
      whenLoaded(() => sockets.upgrade(request, transport, head));
    });
    await loaded;
    const url = `ws${options.tls ? "s" : ""}://${host.includes(":") ? `[${host}]` : host}:${(http.address() as AddressInfo).port}`;
    let closing: Promise<void> | undefined;
    return { url, close: (how) => (closing ??= shutDown(1000 * (how?.drainSeconds ?? 0))) };
  } catch (error) {
    await shutDown(0);
    throw error;
  }
}

async function openPort(
  { tls, port = 8765 }: HostOptions,
  host: string,
  limits: Limits,
): Promise<HttpServer> {
  const patience = Math.ceil(1000 * limits.greeting_seconds);
  const timeouts = {
    headersTimeout: patience,
    requestTimeout: 4 * patience,
    connectionsCheckingInterval: Math.ceil(patience / 4),
  };
  let http: HttpServer;
  try {
    http = tls
      ? createTlsServer({
          ...timeouts,
          handshakeTimeout: patience,
          cert: Buffer.from(tls.cert),
          key: Buffer.from(tls.key),
        })
      : createServer(timeouts);
  } catch (error) {
    throw new CellwireError(
      "bad_settings",
      `the TLS certificate and key cannot be used: ${messageOf(error)}`,
    );
  }
  http.maxConnections = 2 * (limits.connections + limits.requests);
  await once(http.listen(port, host), "listening").catch((error) => {
    const cause =
      errorCodeOf(error) === "EADDRINUSE"
        ? "the port is in use; choose another with --port"
        : messageOf(error);
    throw new CellwireError("unavailable", `cannot listen on ${host}:${port}: ${cause}`);
  });
  return http;
}
