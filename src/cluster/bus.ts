import { setTimeout } from "node:timers/promises";
import { type JetStreamClient, type JetStreamManager, jetstream, jetstreamManager } from "@nats-io/jetstream";
import {
  type ConnectionOptions,
  connect,
  credsAuthenticator,
  type NatsConnection,
} from "@nats-io/transport-node";
import { CellwireError, messageOf } from "../../protocol/errors.js";
import type { Logger } from "../runtime/logger.js";
import type { NatsOptions } from "./options.js";
import { type Buckets, ensureResources } from "./resources.js";

/** One connection to NATS. All that was begun on it ends with it. */
export interface Session extends Buckets {
  connection: NatsConnection;
  js: JetStreamClient;
  manager: JetStreamManager;
}

/** The pause between attempts to connect. */
const RETRY_MS = 500;
/** Three times the client's default, since a request may wait behind the pixels of several frames. */
const REQUEST_MS = 15_000;
/** For connecting, and between pings. A dead NATS is thus noticed in seconds, where the defaults take minutes. */
const LIVENESS_MS = 5000;

function connectionOptions({ url, creds, ca, cert, key }: NatsOptions): ConnectionOptions {
  const urls = url.split(",").map((part) => (part.includes("://") ? part.trim() : `nats://${part.trim()}`));
  // The message leaves the URL out, since it may hold a password.
  if (!urls.every((one) => /^(nats|tls):/.test(one) && URL.canParse(one) && new URL(one).hostname))
    throw new CellwireError(
      "bad_settings",
      "the NATS URL must be like nats://HOST:4222, or tls://USER:PASSWORD@HOST:4222",
    );
  const { protocol, hostname, username, password } = new URL(urls[0]);
  const [user, pass] = [username, password].map(decodeURIComponent);
  // For an IP address, the client would check the certificate against "localhost".
  const tls = { ca, cert, key, host: hostname.replace(/^\[|\]$/g, "") };
  return {
    name: "cellwire",
    servers: urls.map((one) => new URL(one).host),
    ...(pass ? { user, pass } : user && { token: user }),
    ...(creds && { authenticator: credsAuthenticator(new TextEncoder().encode(creds)) }),
    ...((protocol === "tls:" || ca || cert) && { tls }),
    reconnect: false,
    timeout: LIVENESS_MS,
    pingInterval: LIVENESS_MS,
  };
}

/** Whether NATS is there but will not have us. The client gives such failures no codes, so its own words are read. */
function isRefusal(error: unknown): boolean {
  // The operating system's errors quote the host's name, which may hold any of those words.
  for (let cause = error; cause instanceof Error; cause = cause.cause) if ("syscall" in cause) return false;
  return /authoriz|authentic|certificate|tls|ssl|jetstream/i.test(messageOf(error));
}

/** Keeps a session with NATS, and restarts the work that uses it on each new one. */
export class Bus {
  session?: Session;
  readonly #options: ConnectionOptions;
  readonly #logger: Logger;
  readonly #users: ((session: Session) => Promise<unknown>)[] = [];
  readonly #closing = new AbortController();
  #running?: Promise<void>;
  #lastFailure?: string;

  constructor(options: NatsOptions, logger: Logger) {
    this.#options = connectionOptions(options);
    this.#logger = logger;
  }

  /** `work` runs for each session. If it fails, the session is dropped for a new one. Call before `start`. */
  use(work: (session: Session) => Promise<unknown>): void {
    this.#users.push(work);
  }

  /** Throws where NATS refuses us. Where it is only absent, it is waited for in the background. */
  async start(): Promise<void> {
    const first = await this.#open().catch((error) => {
      if (!isRefusal(error)) return this.#noteLost(error);
      throw new CellwireError(
        "unavailable",
        `NATS at ${this.#options.servers} cannot be used: ${messageOf(error)}`,
        false,
      );
    });
    this.#running = this.#keepConnected(first);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.session?.connection.close();
    await this.#running;
  }

  async #open(): Promise<Session> {
    const connection = await connect(this.#options);
    try {
      const manager = await jetstreamManager(connection, { timeout: REQUEST_MS });
      const js = jetstream(connection, { timeout: REQUEST_MS });
      return { connection, js, manager, ...(await ensureResources(js, manager)) };
    } catch (error) {
      await connection.close();
      throw error;
    }
  }

  async #keepConnected(first: Session | undefined): Promise<void> {
    const { signal } = this.#closing;
    for (let session = first; ; session = await this.#open().catch((error) => this.#noteLost(error))) {
      if (session && !signal.aborted) await this.#serve(session);
      await session?.connection.close();
      await setTimeout(RETRY_MS, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
    }
  }

  async #serve(session: Session): Promise<void> {
    const { connection } = session;
    this.#logger[this.#lastFailure ? "warn" : "info"](
      { event: "nats_connected" },
      `connected to NATS at ${connection.getServer()}`,
    );
    this.session = session;
    this.#lastFailure = undefined;
    let cause: unknown = "the connection was closed";
    for (const work of this.#users) {
      work(session).catch((error) => {
        if (!connection.isClosed()) cause = error;
        return connection.close();
      });
    }
    const error = await connection.closed();
    this.session = undefined;
    if (!this.#closing.signal.aborted) this.#noteLost(error ?? cause);
  }

  #noteLost(error: unknown): undefined {
    if (this.#lastFailure !== messageOf(error))
      this.#logger.warn(
        { event: "nats_lost" },
        `waiting for NATS at ${this.#options.servers}: ${messageOf(error)}`,
      );
    this.#lastFailure = messageOf(error);
    return undefined;
  }
}
