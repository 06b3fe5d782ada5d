import { setTimeout } from "node:timers/promises";
import { defer, EMPTY, retry, Subject, type Subscription, switchMap } from "rxjs";
import { CellwireError, messageOf } from "../../protocol/errors.js";
import type { EventOf, Warning } from "../../protocol/events.js";
import type { WireFrame } from "../../protocol/requests.js";
import { NO_LAYERS } from "../layout.js";
import type { Findings } from "../lineage/tracker.js";
import { checkFrame, checkOrder } from "../pipeline/intake.js";
import { pipeline } from "../pipeline/pipeline.js";
import type { Job } from "../pipeline/stages.js";
import { type EncodedEvent, encodeEvent, type Step } from "../pipeline/steps.js";
import type { Workers } from "../pipeline/workers.js";
import { type Manifest, writeManifest } from "../store/folder.js";
import { FrameStore } from "../store/frames.js";
import type { LogSummary, StoredEvent } from "../store/log.js";
import type { Spooled } from "../store/spool.js";
import type { Store } from "../store/store.js";
import { Outgoing } from "./outgoing.js";

export interface Services {
  workers: Workers;
  store: Store;
  report(message: string): void;
}

/** Events kept in memory for subscribers that are up to date. The others read from the store. */
const RECENT_EVENTS = 8;
const LONGEST_PAUSE_MS = 30_000;

/** One stream on a server: takes its frames in, runs its pipeline, and tells subscribers what is new. */
export class Stream {
  /** Emits each latest-only event, and undefined when the log has grown. */
  readonly news = new Subject<Outgoing | undefined>();
  /** The newest of each latest-only event, for subscribers that come later. */
  readonly latest = new Map<string, Outgoing>();
  readonly frames: FrameStore;
  /** How many subscribers want previews; none are made otherwise. */
  previewers = 0;
  readonly #services: Services;
  readonly #folder: string;
  #manifest: Manifest;
  #log: LogSummary = { head: 0, committed: 0, skipped: 0, ended: false };
  #recent: Outgoing[] = [];
  #producing = false;
  #intake: Promise<unknown> = Promise.resolve();
  #running?: Subscription;
  #failure?: string;
  #findings?: Findings;
  #milliseconds: Record<string, number> = {};
  /** The newest frame that the pipeline has finished with. */
  #tracked = -1;
  #previewing = false;

  static async open(folder: string, manifest: Manifest, services: Services): Promise<Stream> {
    const stream = new Stream(folder, manifest, services);
    stream.#log = await services.store.logs.run("summary", folder);
    await stream.frames.recover(stream.#log);
    stream.#announceStatus();
    stream.#start();
    return stream;
  }

  private constructor(folder: string, manifest: Manifest, services: Services) {
    this.#folder = folder;
    this.#manifest = manifest;
    this.#services = services;
    this.frames = new FrameStore(services.store, folder, manifest.header);
  }

  get manifest(): Manifest {
    return this.#manifest;
  }

  get head(): number {
    return this.#log.head;
  }

  get ended(): boolean {
    return this.#log.ended;
  }

  set producing(producing: boolean) {
    this.#producing = producing;
    this.#announceStatus();
  }

  /** Resolves once the frame is durable, with whether it was there already. */
  accept(frame: WireFrame, message: Uint8Array): Promise<{ duplicate: boolean }> {
    return this.#inTurn(async () => {
      const { name, header, layout: expected, closing } = this.#manifest;
      const layout = checkFrame(frame, header, expected);
      const { lastT } = this.frames;
      const repeats =
        lastT !== undefined && frame.t <= lastT ? await this.frames.repeats(frame.t, message) : undefined;
      if (repeats) return { duplicate: true };
      if (repeats === false) {
        const cause = `frame ${frame.t} differs from the frame ${frame.t} that "${name}" already has`;
        throw new CellwireError(
          "time_reversed",
          `${cause}; t must rise, and another movie needs another stream`,
        );
      }
      if (closing) throw new CellwireError("stream_ended", `the stream "${name}" has ended; use a new name`);
      checkOrder(frame.t, lastT);
      if (!expected) await this.#amend({ layout });
      const began = performance.now();
      const spooled = await this.frames.add(frame.t, message);
      this.#milliseconds.spool = performance.now() - began;
      this.#start();
      this.#preview(spooled);
      if (this.frames.nextAfter(this.#tracked) !== spooled) this.#announceStatus();
      return { duplicate: false };
    });
  }

  /** Takes no more frames, and resolves when all are committed. */
  async end(): Promise<void> {
    await this.#inTurn(async () => this.#manifest.closing || this.#amend({ closing: true }));
    this.#start();
    this.frames.changed.notify();
    await this.frames.changed.until(() => this.ended);
  }

  /** The next few durable events after `offset`. */
  async eventsAfter(offset: number, withMasks: boolean): Promise<Outgoing[]> {
    const first = this.#recent.findIndex((event) => event.offset === offset + 1);
    if (first >= 0) return this.#recent.slice(first);
    const stored = await this.#services.store.logs.run("read", this.#folder, offset, withMasks);
    return stored.map((event) => this.#addressed(event));
  }

  async snapshot(withMasks: boolean): Promise<Outgoing> {
    return this.#addressed(await this.#services.store.logs.run("snapshot", this.#folder, withMasks));
  }

  status(): EventOf<"status"> {
    const { committed, skipped, ended } = this.#log;
    const warnings: Warning[] = [...(this.#findings?.warnings ?? [])];
    if (this.#failure)
      warnings.push({
        code: "tracking_stopped",
        message: `Tracking has stopped, and will be tried again: ${this.#failure}`,
      });
    if (this.frames.trouble)
      warnings.push({
        code: "archive",
        message: `Frames cannot be compressed just now: ${this.frames.trouble}`,
      });
    return {
      type: "status",
      stream: this.#manifest.name,
      state: ended ? "ended" : this.#failure ? "failed" : this.#producing ? "live" : "idle",
      received: this.frames.count,
      committed,
      skipped,
      backlog: this.frames.countAfter(this.#tracked),
      cells: this.#findings?.cells ?? 0,
      calibration: this.#findings?.calibration ?? null,
      solver: this.#findings?.solver ?? null,
      milliseconds: this.#milliseconds,
      warnings,
    };
  }

  async close(): Promise<void> {
    await this.#intake;
    this.#running?.unsubscribe();
    await this.frames.close();
    await this.#services.store.logs.run("closeLog", this.#folder);
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#intake.then(work).catch((error) => {
      throw error instanceof CellwireError
        ? error
        : new CellwireError("unavailable", `the server cannot store it: ${messageOf(error)}`);
    });
    this.#intake = result.catch(() => {});
    return result;
  }

  async #amend(changes: Partial<Manifest>): Promise<void> {
    const manifest = { ...this.#manifest, ...changes };
    await writeManifest(this.#folder, manifest);
    this.#manifest = manifest;
  }

  /** Runs the pipeline from the stored checkpoint, and after a failure from there again. */
  #start(): void {
    const { name, header, layout = NO_LAYERS, closing } = this.#manifest;
    if (this.#running || this.ended || (this.frames.count === 0 && !closing)) return;
    const { store, workers, report } = this.#services;
    const restore = async (): Promise<Uint8Array | undefined> => {
      this.#log = await store.logs.run("summary", this.#folder);
      await this.frames.resettle();
      return store.logs.run("restorePoint", this.#folder);
    };
    const pause = (error: unknown, attempt: number): Promise<void> => {
      this.#failure = messageOf(error);
      report(`tracking of "${name}" stopped, and will be tried again: ${this.#failure}`);
      this.#announceStatus();
      return setTimeout(Math.min(LONGEST_PAUSE_MS, 100 * 2 ** attempt), undefined, { ref: false });
    };
    this.#running = defer(restore)
      .pipe(
        switchMap((restorePoint) => {
          if (this.ended) return EMPTY;
          const setup = { header, layout, restorePoint, provisional: true, checkpoints: true };
          return pipeline(this.#jobs(), (step) => this.#deliver(step), workers, setup);
        }),
        retry({ delay: pause }),
      )
      .subscribe({ complete: () => this.#announceEnd() });
  }

  async *#jobs(): AsyncGenerator<Job> {
    const { frames } = this;
    // Frames that were in the window before a restart are never skipped: they have been published.
    const replayed = frames.count;
    for (let t = -1; ; ) {
      await frames.changed.until(() => frames.nextAfter(t) !== undefined || this.#manifest.closing);
      const frame = frames.nextAfter(t);
      if (!frame) return;
      t = frame.t;
      const outdated = frame.ordinal >= replayed && frame.t !== frames.lastT;
      if (outdated && this.#manifest.header.settings.when_behind === "skip")
        yield { t, reason: "a newer frame was waiting" };
      else yield { t, source: { path: frame.path } };
    }
  }

  /** Stores a step, then publishes it. In that order, no ID that a subscriber has seen is given out again. */
  async #deliver({ events, checkpoint, provisional, findings, milliseconds }: Step): Promise<void> {
    const began = performance.now();
    const stored = await this.#services.store.logs.run("append", this.#folder, events, checkpoint);
    Object.assign(this.#milliseconds, milliseconds, { store: performance.now() - began });
    this.#failure = undefined;
    this.#findings = findings ?? this.#findings;
    if (provisional) this.#announce(provisional);
    for (const event of stored) {
      this.#log.head = event.offset;
      if (event.type === "commit") this.#log.committed++;
      if (event.type === "skip") this.#log.skipped++;
      if (event.type === "end") this.#log.ended = true;
    }
    this.#tracked = provisional?.t ?? this.#tracked;
    this.#recent = [...this.#recent, ...stored.map((event) => this.#addressed(event))].slice(-RECENT_EVENTS);
    this.frames.settle(stored.flatMap(({ t }) => t ?? []));
    this.#announceStatus();
    this.news.next(undefined);
  }

  #announceEnd(): void {
    this.#recent = [];
    this.latest.delete("provisional");
    this.news.next(undefined);
    this.frames.changed.notify();
  }

  #preview({ path }: Spooled): void {
    const { header, layout } = this.#manifest;
    if (this.previewers === 0 || this.#previewing || !(layout?.image.length || layout?.maps.length)) return;
    this.#previewing = true;
    this.#services.workers.segmenting
      .run("preview", { path }, header)
      .then((preview) => this.#announce(preview))
      // The frame was archived first; the next one gets a preview.
      .catch(() => {})
      .finally(() => {
        this.#previewing = false;
      });
  }

  #announceStatus(): void {
    const { stream: _, ...status } = this.status();
    this.#announce(encodeEvent(status));
  }

  #announce(event: EncodedEvent): void {
    const outgoing = new Outgoing(event, { stream: this.#manifest.name });
    this.latest.set(event.type, outgoing);
    this.news.next(outgoing);
  }

  #addressed(event: StoredEvent): Outgoing {
    return new Outgoing(event, {
      stream: this.#manifest.name,
      epoch: this.#manifest.epoch,
      offset: event.offset,
    });
  }
}
