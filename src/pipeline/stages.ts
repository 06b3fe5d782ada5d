import { decode } from "../../protocol/codec.js";
import { asCellwireError } from "../../protocol/errors.js";
import type { RestorePoint } from "../lineage/checkpoint.js";
import type { SegmentedFrame } from "../lineage/tracker.js";
import { type Appearance, adapt } from "../segment/appearance.js";
import type { FrameSource } from "./frame-source.js";
import { encodeEvent, type Step } from "./steps.js";
import type { PipelineTasks, TrackerSetup } from "./worker.js";
import type { Seat, Workers } from "./workers.js";

/** A frame to track, or to pass over for the given reason. */
export type Job = { t: number; source: FrameSource } | Skipped;
type Skipped = { t: number; reason: string };
export type Segmented = (SegmentedFrame & { milliseconds: number }) | Skipped;

/**
 * A frame is segmented with what was known this many frames earlier. So that many can be under way at once,
 * and the result does not depend on how many were.
 */
export const CALIBRATION_LAG = 8;
const ATTEMPTS = 3;

/** One stream's stages, as calls to the worker threads. */
export class Stages {
  readonly #workers: Workers;
  readonly #setup: TrackerSetup;
  readonly #seat: Seat;
  #opened?: Promise<void>;
  /** What was known after each of the last few frames. */
  readonly #known: Promise<Appearance>[];

  constructor(workers: Workers, setup: TrackerSetup) {
    this.#workers = workers;
    this.#setup = setup;
    this.#seat = workers.takeSeat();
    const restored = setup.restorePoint && (decode(setup.restorePoint) as unknown as RestorePoint);
    this.#known = (restored?.checkpoint.anchors ?? [])
      .slice(-1)
      .map(({ appearance }) => Promise.resolve(appearance));
  }

  /** Call in frame order. A frame that cannot be segmented is skipped, with the cause. */
  segment(job: Job): Promise<Segmented> {
    if ("reason" in job) return Promise.resolve(job);
    const [basis, latest] = [this.#known[0], this.#known.at(-1)];
    const work = async (): Promise<Segmented> => {
      const result = await this.#segmentWith(job, (await basis) ?? {});
      return "reason" in result
        ? result
        : { ...result, appearance: adapt((await latest) ?? {}, result.seen) };
    };
    const segmented = work();
    const unchanged = async (): Promise<Appearance> => (await latest) ?? {};
    this.#known.push(
      segmented.then((result) => ("reason" in result ? unchanged() : result.appearance), unchanged),
    );
    if (this.#known.length > CALIBRATION_LAG) this.#known.shift();
    return segmented;
  }

  async advance(frame: Segmented): Promise<Step> {
    if ("reason" in frame) return { events: [encodeEvent({ type: "skip", ...frame })], milliseconds: {} };
    const { id, thread } = this.#seat;
    this.#opened ??= thread.run("openTracker", id, this.#setup);
    await this.#opened;
    const step = await thread.run("advance", id, frame);
    return { ...step, milliseconds: { segment: frame.milliseconds, ...step.milliseconds } };
  }

  async finish(): Promise<Step> {
    const commits = this.#opened ? await this.#seat.thread.run("flush", this.#seat.id) : [];
    return { events: [...commits, encodeEvent({ type: "end" })], milliseconds: {} };
  }

  close(): void {
    this.#seat.leave();
  }

  async #segmentWith(
    { t, source }: Exclude<Job, Skipped>,
    known: Appearance,
  ): Promise<Awaited<ReturnType<PipelineTasks["segment"]>> | Skipped> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#workers.segmenting.run("segment", source, this.#setup.header, known);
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
