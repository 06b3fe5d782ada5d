import type { StreamLocation } from "../../core/location.js";
import type { Workers } from "../../pipeline/workers.js";
import type { Logger } from "../../runtime/logger.js";
import type { SerialQueue } from "../../runtime/serial-queue.js";
import type { DiskMonitor } from "../../store/files/disk.js";
import type { Manifest } from "../../store/files/folder.js";
import type { Store } from "./store.js";

/** What all streams of a server share. */
export interface Services {
  workers: Workers;
  store: Store;
  disk: DiskMonitor;
  logger: Logger;
  /** Frames that may have crashed the process are tracked one at a time, so that a new crash has one suspect. */
  suspectFrames: SerialQueue;
}

/** What the parts of a stream need to know of it. */
export interface StreamContext {
  readonly manifest: Manifest;
  readonly location: StreamLocation;
  announceStatus(): void;
}
