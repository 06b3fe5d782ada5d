import { CellwireError, type ErrorCode } from "../../../protocol/errors.js";
import type { Logger } from "../../runtime/logger.js";
import type { DiskMonitor } from "../../store/files/disk.js";
import type { Authenticator } from "../access/authenticator.js";
import type { Catalogue } from "../streams/catalogue.js";
import type { Registry } from "../streams/registry.js";
import type { Limits } from "./limits.js";

/** What sockets and routes share. */
export interface Context {
  catalogue: Catalogue;
  /** The same streams, to be changed. A relay has none. */
  registry?: Registry;
  disk: DiskMonitor;
  authenticator: Authenticator;
  origins: string[];
  limits: Limits;
  logger: Logger;
  /** How many requests have been refused, by error code. */
  refusals: Map<ErrorCode, number>;
  noteRefusal(code: ErrorCode, message: string, remote?: string): void;
  connections(): number;
}

export function registryOf({ registry }: Context): Registry {
  if (!registry)
    throw new CellwireError("forbidden", "this is a relay, which is read-only; use the stream's own server");
  return registry;
}

const LOG_PAUSE_MS = 1000;

/** Counts every refusal, and logs each kind at most once a second, so that a bad client cannot fill the disk. */
export function refusalCounter(logger: Logger): Pick<Context, "refusals" | "noteRefusal"> {
  const refusals = new Map<ErrorCode, number>();
  const loggedAt = new Map<ErrorCode, number>();
  return {
    refusals,
    noteRefusal(code, message, remote) {
      refusals.set(code, (refusals.get(code) ?? 0) + 1);
      if (code === "not_found" || Date.now() - (loggedAt.get(code) ?? 0) < LOG_PAUSE_MS) return;
      loggedAt.set(code, Date.now());
      // A client may have put its token in the wrong field, which the message then quotes.
      logger[code === "internal" ? "error" : "warn"](
        { event: "refused", code, remote },
        message.replace(/cw_[\w-]+/g, "cw_…"),
      );
    },
  };
}

/** What the streams behind a server are made from. */
export type ServerResources = Pick<Context, "logger" | "limits" | "disk"> & { data: string };
