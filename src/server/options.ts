// These public types have their own file, so that a user's compiler can read them without Node's types.

import type { Logger } from "../runtime/logger.js";
import type { Limits } from "./common/limits.js";

export interface HostOptions {
  /** The folder in which streams and tokens are kept. */
  data: string;
  /** Default: 127.0.0.1. An address that is not loopback needs tokens. */
  host?: string;
  /** Default: 8765. With 0, the system picks a free port. */
  port?: number;
  /** A certificate and its key, as PEM. */
  tls?: { cert: string | Uint8Array; key: string | Uint8Array };
  /** The other origins whose web pages may use the server. */
  origins?: string[];
  limits?: Partial<Limits>;
  logger?: Logger;
}

export interface Server {
  url: string;
  /**
   * Stops the server without ending any stream, so a new server on the same folder can continue them. With
   * `drainSeconds`, it first spends up to that long tracking the frames that it has and sending the results.
   */
  close(options?: { drainSeconds?: number }): Promise<void>;
}

/** An arbitrary port above the privileged range. The docs and the examples use it too. */
export const DEFAULT_PORT = 8765;
