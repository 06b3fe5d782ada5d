import { decode } from "../../protocol/codec.js";
import { asCellwireError, CellwireError } from "../../protocol/errors.js";
import { gridOf } from "../core/grid.js";
import { isTiled } from "../core/tile-counts.js";
import type { RestorePoint } from "../lineage/checkpoint.js";
import type { SegmentedFrame } from "../lineage/tracker.js";
import { Condition } from "../runtime/condition.js";
import { type Appearance, adapt } from "../segment/appearance.js";
import type { FrameSource } from "./frame-source.js";
import { segmentFrame } from "./segmenter.js";
import type { Timed } from "./segmenting.js";
import { encodeEvent, type Step } from "./steps.js";
import type { TrackerSetup } from "./worker.js";
import type { SolverSlot, Workers } from "./workers.js";

/** A frame to track, or to pass over for the given reason. */
export type Job = { t: number; source: FrameSource } | Skipped;
type Skipped = { t: number; reason: string };
export type Segmented = (SegmentedFrame & { milliseconds: number }) | Skipped;

/**
 * A frame is segmented with what was known this many frames earlier. So that many can be under way at once,
 * and the result does not depend on how many were.
 */
const CALIBRATION_LAG = 8;
export const ATTEMPTS = 3;

/** One stream's stages, as calls to the worker threads. */
export class FrameProcessor {
  /** The frame on which the tracker failed, where that was the frame's doing as far as is known. */
  culprit?: number;
  readonly #workers: Workers;
  #setup: TrackerSetup;
  readonly #slot: SolverSlot;
  #opened?: Promise<unknown>;
  /** Steps that are begun and not yet delivered, and whether further ones must wait. */
  #undelivered = 0;
  #held = false;
  #closed = false;
  readonly #changed = new Condition();
  /** What was known after each of the last few frames. */
  readonly #calibration: Promise<Appearance>[];

  constructor(workers: Workers, setup: TrackerSetup) {
    this.#workers = workers;
    this.#setup = setup;
    this.#slot = workers.takeSolverSlot();
    const restored = setup.restorePoint && (decode(setup.restorePoint) as unknown as RestorePoint);
    this.#calibration = (restored?.checkpoint.anchors ?? [])
      .slice(-1)
      .map(({ appearance }) => Promise.resolve(appearance));
  }

  /** Call in frame order. A frame that cannot be segmented is skipped, with the cause. */
  segment(job: Job): Promise<Segmented> {
    if ("reason" in job) return Promise.resolve(job);
    const [basis, latest] = [this.#calibration[0], this.#calibration.at(-1)];
    const work = async (): Promise<Segmented> => {
      const result = await this.#segmentWith(job, (await basis) ?? {});
      return "reason" in result
        ? result
        : { ...result, appearance: adapt((await latest) ?? {}, result.frameCalibration) };
    };
    const segmented = work();
    const unchanged = async (): Promise<Appearance> => (await latest) ?? {};
    this.#calibration.push(
      segmented.then((result) => ("reason" in result ? unchanged() : result.appearance), unchanged),
    );
    if (this.#calibration.length > CALIBRATION_LAG) this.#calibration.shift();
    return segmented;
  }

  /** How many frames may be under way. */
  get capacity(): number {
    const { header } = this.#setup;
    // One frame's tiles keep many threads busy, and each such frame is large.
    if (header.settings.when_behind === "skip" || isTiled(gridOf(header), header.settings)) return 2;
    return Math.min(CALIBRATION_LAG, this.#workers.segmenter.width + 3);
  }

  async advance(frame: Segmented): Promise<Step> {
    await this.#begin();
    if ("reason" in frame) return { events: [encodeEvent({ type: "skip", ...frame })], milliseconds: {} };
    const { id, thread } = this.#slot;
    this.#opened ??= thread.run("openTracker", id, this.#setup);
    await this.#opened;
    const step = await thread.run("advance", id, frame).catch((error) => {
      if (asCellwireError(error).code !== "not_open") this.culprit = frame.acquisition.t;
      throw error;
    });
    return { ...step, milliseconds: { segment: frame.milliseconds, ...step.milliseconds } };
  }

  async finish(): Promise<Step> {
    await this.#begin();
    await this.#opened;
    const step = this.#opened && (await this.#slot.thread.run("flush", this.#slot.id));
    return { ...step, events: [...(step?.events ?? []), encodeEvent({ type: "end" })], milliseconds: {} };
  }

  delivered(): void {
    this.#undelivered--;
    this.#changed.notify();
  }

  /** Runs `work` while the tracker and what has been delivered agree. One call at a time. */
  async betweenSteps<T>(work: () => Promise<T>): Promise<T> {
    this.#held = true;
    try {
      await this.#changed.until(() => this.#undelivered === 0 || this.#closed);
      return await work();
    } finally {
      this.#held = false;
      this.#changed.notify();
    }
  }

  /** Between steps: goes on from another setup, and delivers what the open frames then give. A failure stops the pipeline. */
  async restart(
    setup: () => Promise<TrackerSetup>,
    deliver: (step: Step) => Promise<unknown>,
  ): Promise<void> {
    if (this.#closed) return;
    const { id, thread } = this.#slot;
    try {
      this.#setup = await setup();
      if (this.#opened) await deliver(await thread.run("reopenTracker", id, this.#setup));
    } catch (error) {
      this.#opened = Promise.reject(error);
      this.#opened.catch(() => {});
    }
  }

  close(): void {
    this.#closed = true;
    this.#changed.notify();
    this.#slot.leave();
  }

  async #begin(): Promise<void> {
    while (this.#held) await this.#changed.until(() => !this.#held);
    if (this.#closed) throw new CellwireError("unavailable", "the pipeline has stopped");
    this.#undelivered++;
  }

  async #segmentWith(
    { t, source }: Exclude<Job, Skipped>,
    calibration: Appearance,
  ): Promise<Timed | Skipped> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await segmentFrame(this.#workers, source, this.#setup, calibration);
      } catch (error) {
        const { code, retry, message } = asCellwireError(error);
        // A disk or a model that fails is no fault of the frame, which must wait for it.
        if (code === "bad_file" || code === "unsupported") throw error;
        // Bytes in memory went down with the thread.
        if (!retry || attempt === ATTEMPTS || "bytes" in source)
          return { t, reason: `it could not be segmented: ${message}` };
      }
    }
  }
}
