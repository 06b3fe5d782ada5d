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
import type { Context, ServerResources } from "./common/context.js";
import { DEFAULT_LIMITS, type Limits } from "./common/limits.js";
import { refusalCounter } from "./common/refusals.js";
import { httpListener } from "./http/app.js";
import { DEFAULT_PORT, type HostOptions, type Server } from "./options.js";
import { Sockets } from "./ws/sockets.js";

/** After draining, peers have this long to receive what was sent. It is short so that a stalled peer cannot delay the exit. */
const SHUTDOWN_GRACE_MS = 1000;
/** A whole request may take this many times as long as its headers. Node's own defaults have a similar ratio, 5. */
const REQUEST_TIMEOUT_FACTOR = 4;
/** Node looks for expired requests this often within one timeout, so a timeout acts at most a quarter late. */
const CHECKS_PER_TIMEOUT = 4;
/** More TCP connections are accepted than the limits allow, so that a client over a limit can be told why. */
const TCP_CONNECTION_FACTOR = 2;

/** Serves the streams that `create` returns, over WebSockets and HTTP. A server and a relay both start here. */
export async function listen(
  options: HostOptions,
  create: (resources: ServerResources) => Pick<Context, "catalogue" | "registry">,
): Promise<Server> {
  const { host = "127.0.0.1", logger = SILENT } = options;
  const data = resolve(options.data);
  const limits = { ...DEFAULT_LIMITS, ...options.limits };
  const origins = (options.origins ?? []).map(parseOrigin);
  await mkdir(data, { recursive: true }).catch((error) => {
    throw new CellwireError("bad_file", `cannot use ${data} as the data folder: ${messageOf(error)}`);
  });

  // These run in reverse order, at shutdown or when starting fails part of the way through.
  const closers: ((drainMs: number) => unknown)[] = [];
  const shutDown = async (drainMs: number): Promise<void> => {
    for (const close of closers.reverse()) await close(drainMs);
  };
  try {
    closers.push(lockFolder(data));
    const authenticator = await Authenticator.open(data, logger);
    closers.push(() => authenticator.close());
    if (!isLoopback(host) && !authenticator.requiresToken) {
      const fix = `make one first with \`cellwire token create NAME --data ${options.data}\``;
      throw new CellwireError("bad_settings", `listening on "${host}" needs tokens; ${fix}`);
    }
    if (!isLoopback(host) && !options.tls)
      logger.warn({ event: "no_tls" }, "without TLS, tokens and images cross the network unencrypted");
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
      await sockets.close(drainMs ? SHUTDOWN_GRACE_MS : 0);
      http.closeAllConnections();
    });

    // The port is already open, so requests that come early wait until the streams are loaded.
    const loaded = catalogue.load();
    const whenLoaded = (work: () => unknown): void => {
      loaded.then(work).catch(() => {});
    };
    const onRequest = httpListener(context);
    http.on("request", (request, response) => whenLoaded(() => onRequest(request, response)));
    http.on("upgrade", (request, transport, head) => {
      transport.on("error", () => transport.destroy());
      whenLoaded(() => sockets.upgrade(request, transport, head));
    });
    await loaded;
    let closing: Promise<void> | undefined;
    return {
      url: socketUrlOf(http, host, options),
      close(closeOptions) {
        closing ??= shutDown(1000 * (closeOptions?.drainSeconds ?? 0));
        return closing;
      },
    };
  } catch (error) {
    await shutDown(0);
    throw error;
  }
}

function socketUrlOf(http: HttpServer, host: string, { tls }: HostOptions): string {
  const scheme = tls ? "wss" : "ws";
  const isIpv6 = host.includes(":");
  const { port } = http.address() as AddressInfo;
  return isIpv6 ? `${scheme}://[${host}]:${port}` : `${scheme}://${host}:${port}`;
}

async function openPort(
  { tls, port = DEFAULT_PORT }: HostOptions,
  host: string,
  limits: Limits,
): Promise<HttpServer> {
  const greetingMs = Math.ceil(1000 * limits.greeting_seconds);
  const timeouts = {
    headersTimeout: greetingMs,
    requestTimeout: REQUEST_TIMEOUT_FACTOR * greetingMs,
    connectionsCheckingInterval: Math.ceil(greetingMs / CHECKS_PER_TIMEOUT),
  };
  let http: HttpServer;
  try {
    http = tls
      ? createTlsServer({
          ...timeouts,
          handshakeTimeout: greetingMs,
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
  http.maxConnections = TCP_CONNECTION_FACTOR * (limits.connections + limits.requests);
  await once(http.listen(port, host), "listening").catch((error) => {
    const cause =
      errorCodeOf(error) === "EADDRINUSE"
        ? "the port is in use; choose another with --port"
        : messageOf(error);
    throw new CellwireError("unavailable", `cannot listen on ${host}:${port}: ${cause}`);
  });
  return http;
}
