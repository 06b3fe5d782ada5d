import { setTimeout } from "node:timers/promises";
import { defer, EMPTY, type Observable, retry, Subject, type Subscription, switchAll } from "rxjs";
import { asCellwireError, messageOf } from "../../../protocol/errors.js";
import type { Body } from "../../../protocol/events.js";
import { type Instant, now, secondsBetween } from "../../core/instant.js";
import { HEALTH_ALERTS } from "../../lineage/health.js";
import type { Findings } from "../../lineage/tracker.js";
import { pipeline } from "../../pipeline/pipeline.js";
import { FrameProcessor } from "../../pipeline/processor.js";
import { decodeEvent, type Step } from "../../pipeline/steps.js";
import type { TrackerSetup } from "../../pipeline/worker.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import { changesAlerts } from "../../store/db/alerts.js";
import type { StoredEvent } from "../../store/db/log.js";
import type { EventFeed } from "./event-feed.js";
import type { FrameStore } from "./frames.js";
import { JobSource, OUTDATED } from "./jobs.js";
import type { Services, StreamContext } from "./services.js";

type TrackedStream = StreamContext & { readonly frames: FrameStore; readonly feed: EventFeed };

/** After a failure, the pause before the next attempt doubles from the first length up to the second. */
const MIN_RETRY_MS = 200;
const MAX_RETRY_MS = 5000;
/** While frames wait, this many events are indexed together, which saves most of the transactions. */
const INDEX_BATCH = 8;

/** Runs a stream's pipeline on its stored frames, and stores and publishes the results. */
export class Tracking {
  /** Emits a frame's `t` once all of its events are published. */
  readonly progress = new Subject<number>();
  readonly milliseconds: Record<string, number> = {};
  findings?: Findings;
  /** Milliseconds from the newest frame's arrival to its result. */
  latency?: number;
  /** The error that has stopped the pipeline for now. */
  failure?: unknown;
  /** Says which frame was last skipped for a fault, and why. */
  lastSkip?: string;
  /** The newest frame that the pipeline has finished with since the server started. */
  through = -1;
  readonly #stream: TrackedStream;
  readonly #services: Services;
  readonly #source: JobSource;
  /** Keeps edits and restarts of the pipeline apart. */
  readonly #changes = new SerialQueue();
  #running?: Subscription;
  #processor?: FrameProcessor;
  #suspended = false;
  #failuresInARow = 0;

  constructor(stream: TrackedStream, services: Services) {
    this.#stream = stream;
    this.#services = services;
    this.#source = new JobSource(stream, stream.frames, services);
  }

  /** Tracks from the stored checkpoint, and after a failure from there again. Does nothing while it is running. */
  start(): void {
    const { manifest, frames, feed } = this.#stream;
    const hasWork = !feed.ended && (frames.count > 0 || manifest.closing);
    if (this.#running?.closed === false || this.#suspended || !hasWork) return;
    this.#running = defer(() => this.#changes.run(() => this.#restore()))
      .pipe(switchAll(), retry({ delay: (error) => this.#pauseAfter(error) }))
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
        async () => (await this.#readStart()).setup,
        (step) => this.#deliver(step),
      );
    const work = async (): Promise<StoredEvent[]> => {
      const stored = await this.#stream.feed.write(change).catch(async (error) => {
        // The thread may have stored the change before it crashed.
        if (asCellwireError(error).code === "unavailable") await restart();
        throw error;
      });
      if (stored.length) await restart();
      this.#stream.announceStatus();
      return stored;
    };
    return this.#changes.run(() => this.#processor?.flow.betweenSteps(work) ?? work());
  }

  /** Stops the pipeline between two steps, stores a change, and segments and tracks the open frames again. */
  restartAfter(change: () => Promise<StoredEvent[]>): Promise<StoredEvent[]> {
    const stop = async (): Promise<void> => this.#running?.unsubscribe();
    const work = async (): Promise<StoredEvent[]> => {
      await (this.#processor?.flow.betweenSteps(stop) ?? stop());
      this.#processor = undefined;
      await this.#source.survived();
      return this.#stream.feed.write(change);
    };
    return this.#changes.run(work).finally(() => {
      this.start();
      this.#stream.announceStatus();
    });
  }

  /** Stops the pipeline, and resolves when no change is under way. */
  async suspend(): Promise<void> {
    this.#suspended = true;
    this.#running?.unsubscribe();
    await this.#changes.drained();
    await this.#source.survived();
  }

  resume(): void {
    this.#suspended = false;
    this.start();
  }

  /** A pipeline that carries on from what is stored. */
  async #restore(): Promise<Observable<void>> {
    const { frames, feed } = this.#stream;
    await feed.catchUp();
    feed.window.clear();
    await frames.reloadSettled();
    const { setup, lastResultT } = await this.#readStart();
    if (feed.ended || this.#suspended) return EMPTY;
    // A run that was stopped while it waited here must not take a share of a solving thread.
    return defer(() => {
      const processor = new FrameProcessor(this.#services.workers, setup);
      this.#processor = processor;
      return pipeline(this.#source.jobs(processor.flow, lastResultT), processor, (step) =>
        this.#deliver(step),
      );
    });
  }

  async #pauseAfter(error: unknown): Promise<void> {
    const { name } = this.#stream.manifest;
    const failedT = this.#processor?.failedT;
    if (failedT !== undefined) this.#source.noteFailure(failedT, messageOf(error));
    this.failure = error;
    this.#processor = undefined;
    this.#services.logger.error(
      { event: "failed", stream: name },
      `tracking of "${name}" stopped, and will be tried again: ${messageOf(error)}`,
    );
    this.#stream.announceStatus();
    const pause = Math.min(MAX_RETRY_MS, MIN_RETRY_MS * 2 ** this.#failuresInARow);
    this.#failuresInARow++;
    await setTimeout(pause, undefined, { ref: false });
  }

  async #readStart(): Promise<{ setup: TrackerSetup; lastResultT: number }> {
    const { location } = this.#stream;
    const { restorePoint, features, lastResultT } = await this.#services.store.logs.run(
      "trackerStart",
      location,
    );
    const header = { ...location.header, settings: { ...location.header.settings, features } };
    const setup = { header, layout: location.layout, restorePoint, provisional: true, checkpoints: true };
    return { setup, lastResultT };
  }

  /** Stores a step, and then publishes it. In that order, no ID that a subscriber has seen is given out again. */
  async #deliver({ findings, milliseconds, replayed, ...step }: Step): Promise<void> {
    const { location, frames, feed } = this.#stream;
    await this.#source.survived();
    const began = performance.now();
    const t = step.provisional?.t ?? step.events.find(({ type }) => type === "skip")?.t;
    const arrived = frames.spooledAt(t)?.arrived ?? now();
    if (replayed) feed.keepInWindow(replayed);
    const stored = await feed.write(async () => {
      const update = findings && { codes: HEALTH_ALERTS, problems: findings.problems, t: t ?? null };
      const recorded = {
        ...step,
        alerts: update && changesAlerts(update, feed.summary.alerts) ? update : undefined,
      };
      const { stored, provisional } = await this.#services.store.logs.run(
        "record",
        location,
        recorded,
        arrived,
      );
      if (provisional) feed.announce(provisional);
      return stored;
    });
    Object.assign(this.milliseconds, milliseconds, { store: performance.now() - began });
    this.findings = findings ?? this.findings;
    const isNewFrame = t !== undefined && t > this.through;
    if (isNewFrame) {
      this.latency = millisecondsSince(arrived);
      this.through = t;
    }
    // Frames that are only tracked again, on the way to the one that failed, are no sign of health.
    if (isNewFrame || stored.length) {
      this.failure = undefined;
      this.#failuresInARow = 0;
    }
    for (const event of stored) if (event.type === "skip") this.#reportSkip(decodeEvent(event));
    frames.settle(
      stored.filter(({ type }) => type === "commit" || type === "skip").map(({ t }) => t as number),
    );
    if (t !== undefined) this.progress.next(t);
    this.#stream.announceStatus();
    if (feed.unindexed >= INDEX_BATCH || !frames.nextAfter(this.through)) feed.indexed().catch(() => {});
  }

  #reportSkip({ t, reason }: Body<"skip">): void {
    if (reason === OUTDATED) return;
    const { name } = this.#stream.manifest;
    this.lastSkip = `frame ${t} was skipped, since ${reason}`;
    this.#services.logger.error({ event: "skipped", stream: name, t }, `"${name}": ${this.lastSkip}`);
  }
}

function millisecondsSince(moment: Instant): number {
  const present = now();
  return Math.round(1000 * (secondsBetween(moment, present) ?? Math.max(0, present.unix - moment.unix)));
}
