// Public types, kept apart so that a user's compiler needs no Node types to read them.

import type { Logger } from "../runtime/logger.js";
import type { Limits } from "./common/limits.js";

export interface HostOptions {
  /** The folder in which streams and tokens are kept. */
  data: string;
  /** Default: 127.0.0.1. Any other than loopback needs tokens. */
  host?: string;
  /** Default: 8765. With 0, any free port. */
  port?: number;
  /** A certificate and its key, as PEM. */
  tls?: { cert: string | Uint8Array; key: string | Uint8Array };
  /** The origins of pages elsewhere that may use the server. */
  origins?: string[];
  limits?: Partial<Limits>;
  logger?: Logger;
}

export interface Server {
  url: string;
  /**
   * Stops without ending any stream; a server on the same folder carries on. With `drainSeconds`, it first tracks the
   * frames that it has and tells its clients, for at most that long.
   */
  close(options?: { drainSeconds?: number }): Promise<void>;
}
