import { CellwireError, type ErrorCode } from "../../../protocol/errors.js";
import type { Logger } from "../../runtime/logger.js";
import type { DiskMonitor } from "../../store/files/disk.js";
import type { Authenticator } from "../access/authenticator.js";
import type { Catalogue } from "../streams/catalogue.js";
import type { Registry } from "../streams/registry.js";
import type { Limits } from "./limits.js";

/** The parts of a server that WebSocket connections and HTTP routes share. */
export interface Context {
  catalogue: Catalogue;
  /** The catalogue's streams, with the methods that change them. A relay has no registry. */
  registry?: Registry;
  disk: DiskMonitor;
  authenticator: Authenticator;
  origins: string[];
  limits: Limits;
  logger: Logger;
  /** How many requests have been refused, by error code. */
  refusals: Map<ErrorCode, number>;
  noteRefusal(code: ErrorCode, message: string, remote?: string): void;
  /** Returns how many WebSockets are open. */
  connections(): number;
}

/** Returns the registry, and throws on a relay. */
export function registryOf({ registry }: Context): Registry {
  if (!registry)
    throw new CellwireError("forbidden", "this is a relay, which is read-only; use the stream's own server");
  return registry;
}

/** The resources that a server or a relay needs to create its catalogue. */
export type ServerResources = Pick<Context, "logger" | "limits" | "disk"> & { data: string };
