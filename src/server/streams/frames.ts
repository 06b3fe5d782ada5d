import { basename } from "node:path";
import { setTimeout } from "node:timers/promises";
import { asCellwireError } from "../../../protocol/errors.js";
import { Condition } from "../../runtime/condition.js";
import type { LogSummary } from "../../store/db/log.js";
import { remove } from "../../store/files/durable.js";
import {
  DAMAGED_FOLDER,
  listFrames,
  type SpooledFrame,
  spoolFrame,
  tidySpool,
} from "../../store/frames/spool.js";
import type { Services, StreamContext } from "./services.js";

/** The pause after the archive could not be written. */
const RETRY_MS = 2000;
/** Frames that come close together share the cost of syncing the metadata. The wait also lets results go out first. */
const MAX_BATCH = 16;
const GATHER_MS = 100;
/** Twice a producer's credit, so that a frame that is sent again after a reconnect is still recognised. */
const MIN_KEPT_FRAMES = 16;

/**
 * A stream's raw frames. Each is spooled as it came, which is quick, and is tracked from there. Once it is settled,
 * which means committed or skipped, it moves into the archive in the background.
 */
export class FrameStore {
  /** Fires when a frame enters or leaves the spool. */
  readonly changed = new Condition();
  /** Why the archive cannot be written just now, and how many attempts in a row have failed. */
  archiveFailure?: { error: unknown; attempts: number };
  /** By `t`: the names of the files that were damaged, and have been set aside. */
  readonly damaged = new Map<number, string>();
  readonly #services: Services;
  readonly #stream: StreamContext;
  #spool: SpooledFrame[] = [];
  readonly #settled = new Set<number>();
  #last?: { ordinal: number; t: number };
  #recoveredCount = 0;
  #pruning = Promise.resolve();
  #archiving?: Promise<void>;
  #suspension = new AbortController();

  constructor(stream: StreamContext, services: Services) {
    this.#stream = stream;
    this.#services = services;
  }

  get count(): number {
    return this.#last ? this.#last.ordinal + 1 : 0;
  }

  get lastT(): number | undefined {
    return this.#last?.t;
  }

  get spooled(): number {
    return this.#spool.length;
  }

  /** When the last few frames arrived, in Unix time, oldest first. Call it before any frame is tracked. */
  async lastArrivals(count: number): Promise<number[]> {
    const spooled = this.#spool.map(({ arrived }) => arrived.unix);
    const archived = await this.#services.store.logs.run("lastArrivals", this.#stream.location, count);
    return [...archived, ...spooled].slice(-count);
  }

  /** Reads the spool that an earlier process has left. */
  async recover({ archived }: LogSummary): Promise<void> {
    const { folder } = this.#stream.location;
    const archivedT = archived?.t ?? -1;
    await tidySpool(folder);
    for (const frame of await listFrames(folder, "spool")) {
      // A crash may have kept a file that is in the archive from being removed.
      if (frame.t <= archivedT) await remove(frame.path);
      else this.#spool.push(frame);
    }
    for (const { t, path } of await listFrames(folder, DAMAGED_FOLDER)) this.damaged.set(t, basename(path));
    this.#last = this.#spool.at(-1) ?? archived;
    this.#recoveredCount = this.count;
    await this.reloadSettled();
  }

  /** Whether an earlier process stored this frame. */
  isRecovered({ ordinal }: SpooledFrame): boolean {
    return ordinal < this.#recoveredCount;
  }

  /** Asks the log which of the spooled frames are settled. */
  async reloadSettled(): Promise<void> {
    if (this.#spool.length === 0) return;
    this.settle(await this.#services.store.logs.run("settledFrom", this.#stream.location, this.#spool[0].t));
  }

  /** Resolves once the frame is durable. One call at a time. */
  async add(t: number, message: Uint8Array): Promise<SpooledFrame> {
    const frame = await spoolFrame(this.#stream.location.folder, this.count, t, message);
    this.#spool.push(frame);
    this.#last = frame;
    this.changed.notify();
    return frame;
  }

  /** The first frame after `t` that is not settled. */
  nextAfter(t: number): SpooledFrame | undefined {
    return this.#spool.find((frame) => frame.t > t && !this.#settled.has(frame.t));
  }

  spooledAt(t: number | undefined): SpooledFrame | undefined {
    return this.#spool.find((frame) => frame.t === t);
  }

  countAfter(t: number): number {
    return this.#spool.filter((frame) => frame.t > t && !this.#settled.has(frame.t)).length;
  }

  settle(times: number[]): void {
    for (const t of times) if (t >= this.#spool[0]?.t) this.#settled.add(t);
    this.#startArchiving();
  }

  /** Whether `message` repeats the stored frame `t`; undefined where there is none. */
  async repeats(t: number, message: Uint8Array): Promise<boolean | undefined> {
    // There is nothing to compare with, and a refusal would stop a producer that is only resuming.
    if (this.damaged.has(t)) return true;
    const { logs, archive } = this.#services.store;
    const { location } = this.#stream;
    const spooled = this.spooledAt(t);
    const stored = spooled ?? (await logs.run("frame", location, t));
    if (!stored) return undefined;
    try {
      return await archive.run("matchesStored", location.folder, stored, new Uint8Array(message));
    } catch (error) {
      // It has moved into the archive meanwhile.
      if (spooled && !this.#spool.includes(spooled)) return this.repeats(t, message);
      // Its file is damaged, and is about to be set aside.
      if (asCellwireError(error).code === "bad_frame") return true;
      throw error;
    }
  }

  /** Removes, in the background, the pixels of archived frames that arrived before a Unix time. */
  prune(time: number): void {
    const { store, logger } = this.#services;
    const { location, manifest } = this.#stream;
    const prune = async (): Promise<void> => {
      if (this.#suspension.signal.aborted) return;
      const below = await store.logs.run("expireFrames", location, time, this.count - MIN_KEPT_FRAMES);
      if (below) await store.archive.run("removePixels", location.folder, below);
    };
    this.#pruning = this.#pruning.then(prune).catch((error) => {
      const message = `old frames of "${manifest.name}" were not removed: ${asCellwireError(error).message}`;
      logger.warn({ event: "prune_failed", stream: manifest.name }, message);
    });
  }

  /** Resolves when the background work has stopped. */
  async suspend(): Promise<void> {
    this.#suspension.abort();
    await Promise.all([this.#archiving, this.#pruning]);
  }

  resume(): void {
    this.#suspension = new AbortController();
    this.#startArchiving();
  }

  get #canArchive(): boolean {
    return this.#settled.has(this.#spool[0]?.t) && !this.#suspension.signal.aborted;
  }

  #startArchiving(): void {
    this.#archiving ??= this.#archiveSettled().finally(() => {
      this.#archiving = undefined;
      if (this.#canArchive) this.#startArchiving();
    });
  }

  async #archiveSettled(): Promise<void> {
    while (this.#canArchive) {
      if (this.#settled.size < MAX_BATCH) await this.#pause(GATHER_MS);
      try {
        await this.#archiveBatch();
        if (!this.archiveFailure) continue;
        this.archiveFailure = undefined;
        this.#stream.announceStatus();
      } catch (error) {
        this.archiveFailure = { error, attempts: (this.archiveFailure?.attempts ?? 0) + 1 };
        this.#stream.announceStatus();
        await this.#pause(RETRY_MS);
      }
    }
  }

  async #archiveBatch(): Promise<void> {
    const { logs, archive } = this.#services.store;
    const { location } = this.#stream;
    const end = this.#spool.findIndex(({ t }, index) => index === MAX_BATCH || !this.#settled.has(t));
    const batch = this.#spool.slice(0, end < 0 ? undefined : end);
    const archived = await archive.run("archiveFrames", location.folder, location.header, batch);
    await logs.run("addFrames", location, archived);
    for (const [index, { damage }] of archived.entries())
      if (damage) this.#reportDamage(batch[index], damage);
    this.#spool.splice(0, batch.length);
    for (const { t } of batch) this.#settled.delete(t);
    this.changed.notify();
    await Promise.all(batch.map(({ path }) => remove(path)));
  }

  #reportDamage({ t, path }: SpooledFrame, cause: string): void {
    const { name } = this.#stream.manifest;
    this.damaged.set(t, basename(path));
    this.#services.logger.error(
      { event: "damaged_frame", stream: name, t },
      `"${name}": frame ${t} has been set aside in the folder "${DAMAGED_FOLDER}", since ${cause}`,
    );
    this.#stream.announceStatus();
  }

  #pause(milliseconds: number): Promise<void> {
    return setTimeout(milliseconds, undefined, { signal: this.#suspension.signal }).catch(() => {});
  }
}
