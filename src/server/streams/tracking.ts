import { setTimeout } from "node:timers/promises";
import { defer, EMPTY, retry, Subject, type Subscription, switchMap } from "rxjs";
import { asCellwireError, messageOf } from "../../../protocol/errors.js";
import type { Body } from "../../../protocol/events.js";
import type { StreamLocation } from "../../core/location.js";
import type { Findings } from "../../lineage/tracker.js";
import { pipeline } from "../../pipeline/pipeline.js";
import { FrameProcessor, type Job, MAX_ATTEMPTS } from "../../pipeline/processor.js";
import { decodeEvent, type Step } from "../../pipeline/steps.js";
import type { TrackerSetup } from "../../pipeline/worker.js";
import type { Workers } from "../../pipeline/workers.js";
import type { Logger } from "../../runtime/logger.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import type { StoredEvent } from "../../store/db/log.js";
import type { DiskMonitor } from "../../store/files/disk.js";
import type { Manifest } from "../../store/files/folder.js";
import type { EventFeed } from "./event-feed.js";
import type { FrameStore } from "./frames.js";
import type { Store } from "./store.js";

export interface Services {
  workers: Workers;
  store: Store;
  disk: DiskMonitor;
  logger: Logger;
}

/** What tracking needs of its stream. */
interface Tracked {
  readonly manifest: Manifest;
  readonly location: StreamLocation;
  readonly frames: FrameStore;
  readonly feed: EventFeed;
  announceStatus(): void;
}

const OUTDATED = "a newer frame was waiting";
const MAX_PAUSE_MS = 5000;
/** While frames wait, this many events are indexed together. */
const INDEX_BATCH = 8;

/** Runs a stream's pipeline on its stored frames, and stores and publishes what comes of it. */
export class Tracking {
  /** Emits a frame's `t` once all that it caused is published. */
  readonly progress = new Subject<number>();
  readonly milliseconds: Record<string, number> = {};
  findings?: Findings;
  /** Milliseconds from the newest frame's arrival to its result. */
  latency?: number;
  /** Why the pipeline has stopped for now. */
  failure?: string;
  /** The last frame that was given up on, and why. */
  lastSkip?: string;
  /** The newest frame that the pipeline has finished with since it was started. */
  through = -1;
  readonly #stream: Tracked;
  readonly #services: Services;
  readonly #turns = new SerialQueue();
  #running?: Subscription;
  #processor?: FrameProcessor;
  #stopped = false;
  #attempts = 0;
  /** By `t`: how the tracker has failed on a frame. */
  readonly #faults = new Map<number, string[]>();

  constructor(stream: Tracked, services: Services) {
    this.#stream = stream;
    this.#services = services;
  }

  /** Runs from the stored checkpoint, and after a failure from there again. Does nothing while running. */
  start(): void {
    const { manifest, frames, feed } = this.#stream;
    if (this.#running?.closed === false || feed.ended || (frames.count === 0 && !manifest.closing)) return;
    const restore = async (): Promise<FrameProcessor | undefined> => {
      await feed.catchUp();
      feed.window.clear();
      await frames.resettle();
      const setup = await this.#setup();
      this.#processor =
        feed.ended || this.#stopped ? undefined : new FrameProcessor(this.#services.workers, setup);
      return this.#processor;
    };
    const pause = (error: unknown): Promise<void> => {
      this.failure = messageOf(error);
      const t = this.#processor?.failedT;
      if (t !== undefined) this.#faults.set(t, [...(this.#faults.get(t) ?? []), this.failure]);
      this.#processor = undefined;
      this.#services.logger.error(
        { event: "failed", stream: manifest.name },
        `tracking of "${manifest.name}" stopped, and will be tried again: ${this.failure}`,
      );
      this.#stream.announceStatus();
      return setTimeout(Math.min(MAX_PAUSE_MS, 100 * 2 ** ++this.#attempts), undefined, { ref: false });
    };
    this.#running = defer(() => this.#turns.run(restore))
      .pipe(
        switchMap((processor) =>
          processor ? pipeline(this.#jobs(), processor, (step) => this.#deliver(step)) : EMPTY,
        ),
        retry({ delay: pause }),
      )
      .subscribe({
        complete: () => {
          this.failure = undefined;
          this.#stream.announceStatus();
          frames.changed.notify();
        },
      });
  }

  /** Stores a change between two steps, publishes it, and tracks on from it. */
  revise(change: () => Promise<StoredEvent[]>): Promise<StoredEvent[]> {
    const restart = (): Promise<void> | undefined =>
      this.#processor?.restart(
        () => this.#setup(),
        (step) => this.#deliver(step),
      );
    const work = async (): Promise<StoredEvent[]> => {
      const stored = await this.#stream.feed.write(change).catch(async (error) => {
        // The thread may have stored the change before it stopped.
        if (asCellwireError(error).code === "unavailable") await restart();
        throw error;
      });
      if (stored.length) await restart();
      this.#stream.announceStatus();
      return stored;
    };
    return this.#turns.run(() => this.#processor?.flow.betweenSteps(work) ?? work());
  }

  /** Resolves when no change is under way. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#running?.unsubscribe();
    await this.#turns.run(async () => {});
  }

  async #setup(): Promise<TrackerSetup> {
    const { location } = this.#stream;
    const { restorePoint, features } = await this.#services.store.logs.run("trackerStart", location);
    const header = { ...location.header, settings: { ...location.header.settings, features } };
    return { header, layout: location.layout, restorePoint, provisional: true, checkpoints: true };
  }

  async *#jobs(): AsyncGenerator<Job> {
    const { frames } = this.#stream;
    // Frames that were in the window before a restart are never skipped: they have been published.
    const replayed = frames.count;
    for (let t = -1; ; ) {
      await frames.changed.until(() => frames.nextAfter(t) !== undefined || this.#stream.manifest.closing);
      const frame = frames.nextAfter(t);
      if (!frame) return;
      t = frame.t;
      const outdated = frame.ordinal >= replayed && frame.t !== frames.lastT;
      const faults = this.#faults.get(t) ?? [];
      if (faults.length >= MAX_ATTEMPTS) yield { t, reason: `it could not be tracked: ${faults[0]}` };
      else if (outdated && this.#stream.manifest.header.settings.when_behind === "skip")
        yield { t, reason: OUTDATED };
      else yield { t, source: { path: frame.path } };
    }
  }

  /** Stores a step, then publishes it. In that order, no ID that a subscriber has seen is given out again. */
  async #deliver({ findings, milliseconds, ...step }: Step): Promise<void> {
    const { manifest, location, frames, feed } = this.#stream;
    const began = performance.now();
    const t = step.provisional?.t ?? step.events.find(({ type }) => type === "skip")?.t;
    const arrived = frames.arrivalOf(t);
    const stored = await feed.write(async () => {
      const { stored, provisional } = await this.#services.store.logs.run("record", location, step, arrived);
      if (provisional) feed.announce(provisional);
      return stored;
    });
    Object.assign(this.milliseconds, milliseconds, { store: performance.now() - began });
    // Frames that are only tracked again, on the way to the one that failed, are no sign of health.
    if (stored.length || (t ?? -1) > this.through) [this.failure, this.#attempts] = [undefined, 0];
    this.findings = findings ?? this.findings;
    if (t !== undefined && t > this.through) this.latency = Math.round(Date.now() - 1000 * arrived);
    this.through = Math.max(t ?? -1, this.through);
    for (const event of stored.filter(({ type }) => type === "skip")) {
      const { reason } = decodeEvent<Body<"skip">>(event);
      if (reason === OUTDATED) continue;
      this.lastSkip = `frame ${event.t} was skipped, since ${reason}`;
      this.#services.logger.error(
        { event: "skipped", stream: manifest.name, t: event.t },
        `"${manifest.name}": ${this.lastSkip}`,
      );
    }
    frames.settle(
      stored.flatMap(({ type, t }) => (type === "commit" || type === "skip" ? (t as number) : [])),
    );
    if (t !== undefined) this.progress.next(t);
    this.#stream.announceStatus();
    if (feed.unindexed >= INDEX_BATCH || !frames.nextAfter(this.through)) feed.indexed().catch(() => {});
  }
}
