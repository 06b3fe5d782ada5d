import { setTimeout } from "node:timers/promises";
import { messageOf } from "../../../protocol/errors.js";
import type { StreamLocation } from "../../core/location.js";
import { Condition } from "../../runtime/condition.js";
import type { LogSummary } from "../../store/db/log.js";
import { isDiskFull } from "../../store/files/disk.js";
import { remove } from "../../store/files/durable.js";
import { recoverSpool, type Spooled, spoolFrame } from "../../store/frames/spool.js";
import type { Store } from "./store.js";

const RETRY_MS = 2000;
/** Frames that come close together share the cost of syncing the metadata. The wait also lets results go out first. */
const BATCH = 16;
const GATHER_MS = 100;
/** More than a producer can have to send again, so that a repeat is still recognised. */
const ALWAYS_KEPT = 16;

interface Owner {
  readonly location: StreamLocation;
  announceStatus(): void;
}

/**
 * A stream's raw frames. Each is spooled as it came, which is quick, and is tracked from there. Once it is
 * committed or skipped, it moves into the archive in the background.
 */
export class FrameStore {
  /** Fires when a frame enters or leaves the spool. */
  readonly changed = new Condition();
  /** Why the archive cannot be written just now. */
  trouble?: string;
  /** The archive waits for space. */
  outOfSpace = false;
  readonly #store: Store;
  readonly #stream: Owner;
  #spool: Spooled[] = [];
  readonly #settled = new Set<number>();
  #last?: { ordinal: number; t: number };
  #pruning = Promise.resolve();
  #archiving?: Promise<void>;
  readonly #closing = new AbortController();

  constructor(store: Store, stream: Owner) {
    this.#store = store;
    this.#stream = stream;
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

  async recover({ archived }: LogSummary): Promise<void> {
    this.#spool = await recoverSpool(this.#stream.location.folder);
    const newest = this.#spool.at(-1);
    this.#last = newest && newest.t > (archived?.t ?? -1) ? newest : archived;
    // A file whose removal a crash undid is in the archive already.
    while (archived && this.#spool[0]?.t <= archived.t) await remove((this.#spool.shift() as Spooled).path);
    await this.resettle();
  }

  /** Asks the log which of the spooled frames are done with. */
  async resettle(): Promise<void> {
    if (this.#spool.length)
      this.settle(await this.#store.logs.run("settledFrom", this.#stream.location, this.#spool[0].t));
  }

  /** Resolves once the frame is durable. One call at a time. */
  async add(t: number, message: Uint8Array): Promise<Spooled> {
    const frame = await spoolFrame(this.#stream.location.folder, this.count, t, message);
    this.#spool.push(frame);
    this.#last = frame;
    this.changed.notify();
    return frame;
  }

  /** The first frame after `t` that still has to be tracked. */
  nextAfter(t: number): Spooled | undefined {
    return this.#spool.find((frame) => frame.t > t && !this.#settled.has(frame.t));
  }

  spooledAt(t: number | undefined): Spooled | undefined {
    return this.#spool.find((frame) => frame.t === t);
  }

  /** The Unix time at which a frame that is not yet archived came in; otherwise the present. */
  arrivalOf(t: number | undefined): number {
    return this.spooledAt(t)?.arrived ?? Date.now() / 1000;
  }

  countAfter(t: number): number {
    return this.#spool.reduce(
      (count, frame) => count + Number(frame.t > t && !this.#settled.has(frame.t)),
      0,
    );
  }

  settle(times: number[]): void {
    for (const t of times) if (t >= this.#spool[0]?.t) this.#settled.add(t);
    this.#archiving ??= this.#archiveSettled().finally(() => {
      this.#archiving = undefined;
      if (this.#archivable) this.settle([]);
    });
  }

  /** Whether `message` repeats the stored frame `t`; undefined where there is none. */
  async repeats(t: number, message: Uint8Array): Promise<boolean | undefined> {
    const spooled = this.spooledAt(t);
    const kept = spooled ?? (await this.#store.logs.run("frame", this.#stream.location, t));
    if (!kept) return undefined;
    try {
      return await this.#store.archive.run(
        "matchesKept",
        this.#stream.location.folder,
        kept,
        new Uint8Array(message),
      );
    } catch (error) {
      // It moved into the archive meanwhile.
      if (spooled && !this.#spool.includes(spooled)) return this.repeats(t, message);
      throw error;
    }
  }

  /** Removes, in the background, the pixels of archived frames that arrived before a Unix time. */
  prune(time: number): void {
    const { location } = this.#stream;
    this.#pruning = this.#pruning
      .then(() => this.#store.logs.run("expireFrames", location, time, this.count - ALWAYS_KEPT))
      .then((below) => (below ? this.#store.archive.run("removePixels", location.folder, below) : undefined))
      .catch((error) => {
        this.trouble = messageOf(error);
      });
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all([this.#archiving, this.#pruning]);
  }

  get #archivable(): boolean {
    return this.#settled.has(this.#spool[0]?.t) && !this.#closing.signal.aborted;
  }

  #report(trouble: string | undefined): void {
    this.outOfSpace = trouble !== undefined && isDiskFull(trouble);
    if (trouble === this.trouble) return;
    this.trouble = trouble;
    this.#stream.announceStatus();
  }

  #pause(milliseconds: number): Promise<void> {
    return setTimeout(milliseconds, undefined, { signal: this.#closing.signal }).catch(() => {});
  }

  async #archiveSettled(): Promise<void> {
    while (this.#archivable) {
      if (this.#settled.size < BATCH) await this.#pause(GATHER_MS);
      const waiting = this.#spool.findIndex(({ t }, i) => i === BATCH || !this.#settled.has(t));
      const batch = this.#spool.slice(0, waiting < 0 ? undefined : waiting);
      try {
        const archived = await this.#store.archive.run(
          "archiveFrames",
          this.#stream.location.folder,
          this.#stream.location.header,
          batch,
        );
        await this.#store.logs.run("addFrames", this.#stream.location, archived);
        this.#spool.splice(0, batch.length);
        for (const { t } of batch) this.#settled.delete(t);
        await Promise.all(batch.map(({ path }) => remove(path)));
        this.#report(undefined);
        this.changed.notify();
      } catch (error) {
        this.#report(messageOf(error));
        await this.#pause(RETRY_MS);
      }
    }
  }
}
