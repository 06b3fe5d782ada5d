import { decode } from "../../protocol/codec.js";
import { asCellwireError } from "../../protocol/errors.js";
import { gridOf, pixelCount } from "../core/grid.js";
import { usesBuiltInSegmenter } from "../core/layout.js";
import { isTiled } from "../core/tile-counts.js";
import type { RestorePoint } from "../lineage/checkpoint.js";
import type { SegmentedFrame } from "../lineage/tracker.js";
import { SerialQueue } from "../runtime/serial-queue.js";
import type { Appearance, Survey } from "../segment/appearance.js";
import { CALIBRATION_LAG, isSettled } from "../segment/survey/recalibrate.js";
import { Calibrator } from "./calibrator.js";
import { FlowControl } from "./flow-control.js";
import { type FrameSource, inMemory } from "./frame-source.js";
import { runSurvey, segmentFrame } from "./segmenter.js";
import type { TimedSegmentation } from "./segmenting.js";
import { encodeEvent, type Step } from "./steps.js";
import type { TrackerSetup } from "./worker.js";
import type { SolverSlot, Workers } from "./workers.js";

/** A frame to track, or one to skip for the given reason. */
export type Job = FrameJob | Skipped;
type FrameJob = { t: number; source: FrameSource };
type Skipped = { t: number; reason: string };
type Segmented = (SegmentedFrame & { milliseconds: number }) | Skipped;

/** A frame is skipped after this many failures. One or two may be chance, such as a lack of memory. */
export const MAX_ATTEMPTS = 3;
/** Beside those that are being segmented: one frame is tracked, one is delivered, and one waits for a free thread. */
const FRAMES_BESIDE_SEGMENTING = 3;
/** A larger frame does not wait in memory for a free thread. Reading it takes little time beside segmenting it. */
const MAX_WAITING_PIXELS = 2 ** 23;
/** One frame is segmented while another is tracked. */
const MIN_CAPACITY = 2;

/** Segments and tracks one stream's frames, by calling the worker threads. */
export class FrameProcessor {
  readonly flow = new FlowControl(() => this.#capacity());
  /** The `t` of the frame on which the tracker failed, unless the failure is known to have another cause. */
  failedT?: number;
  readonly #workers: Workers;
  readonly #slot: SolverSlot;
  #setup: TrackerSetup;
  #trackerOpened?: Promise<unknown>;
  readonly #calibrator: Calibrator;
  /** Surveys in the background take one thread at most, so that frames always find another. */
  readonly #background = new SerialQueue();
  readonly #isAlone: boolean;
  #framesStarted = 0;

  /** `isAlone` says that the stream is new, and that no other needs the threads. */
  constructor(workers: Workers, setup: TrackerSetup, isAlone = false) {
    this.#isAlone = isAlone;
    this.#workers = workers;
    this.#setup = setup;
    this.#slot = workers.takeSolverSlot();
    const restored = setup.restorePoint && (decode(setup.restorePoint) as unknown as RestorePoint);
    this.#calibrator = new Calibrator(setup.header.settings, restored?.checkpoint.anchors.at(-1)?.appearance);
  }

  /** Call in frame order. A frame that cannot be segmented is skipped, with the cause. */
  segment(job: Job): Promise<Segmented> {
    if ("reason" in job) return Promise.resolve(job);
    const segmented = this.#segmentInTurn(job, this.#framesStarted++);
    // The pipeline looks at results in order, so it may stop before it has seen this one fail.
    segmented.catch(() => {});
    return segmented;
  }

  async advance(frame: Segmented): Promise<Step> {
    await this.flow.beginStep();
    if ("reason" in frame) return { events: [encodeEvent({ type: "skip", ...frame })], milliseconds: {} };
    const { id, thread } = this.#slot;
    this.#trackerOpened ??= thread.run("openTracker", id, this.#setup);
    await this.#trackerOpened;
    const step = await thread.run("advance", id, frame).catch((error) => {
      // `not_open` means that another stream's frame crashed the thread.
      if (asCellwireError(error).code !== "not_open") this.failedT = frame.acquisition.t;
      throw error;
    });
    return { ...step, milliseconds: { segment: frame.milliseconds, ...step.milliseconds } };
  }

  async finish(): Promise<Step> {
    await this.flow.beginStep();
    await this.#trackerOpened;
    const step = this.#trackerOpened && (await this.#slot.thread.run("flush", this.#slot.id));
    return { ...step, events: [...(step?.events ?? []), encodeEvent({ type: "end" })], milliseconds: {} };
  }

  /**
   * Solves the open frames again from a new setup, and delivers the result. Call it between steps. If it fails, the
   * pipeline stops at its next step.
   */
  async restart(
    setup: () => Promise<TrackerSetup>,
    deliver: (step: Step) => Promise<unknown>,
  ): Promise<void> {
    if (this.flow.closed) return;
    const { id, thread } = this.#slot;
    try {
      this.#setup = await setup();
      if (this.#trackerOpened) await deliver(await thread.run("reopenTracker", id, this.#setup));
    } catch (error) {
      this.#trackerOpened = Promise.reject(error);
      this.#trackerOpened.catch(() => {});
    }
  }

  close(): void {
    this.flow.close();
    this.#slot.release();
  }

  #capacity(): number {
    const { header } = this.#setup;
    // A stream that skips must choose its next frame late. A tiled frame is large, and keeps many threads busy.
    if (header.settings.when_behind === "skip" || isTiled(gridOf(header), header.settings))
      return MIN_CAPACITY;
    const beside = pixelCount(gridOf(header)) > MAX_WAITING_PIXELS ? 1 : FRAMES_BESIDE_SEGMENTING;
    return Math.min(CALIBRATION_LAG, this.#workers.segmenter.concurrency + beside);
  }

  async #segmentInTurn(job: FrameJob, number: number): Promise<Segmented> {
    const { header, layout } = this.#setup;
    const { history } = this.#calibrator;
    const isSurveyed = usesBuiltInSegmenter(header, layout);
    const early = isSurveyed && this.#isAlone && number === 1 ? this.#surveyEarly(job.source) : undefined;

    const used = await this.#calibrator.forFrame(number);
    const isDue = isSurveyed && history.isSurveyDue(number);
    const thresholdOnly = isDue && !history.needsNetwork(number);
    const survey = (source: FrameSource): Promise<Survey> =>
      runSurvey(this.#workers, source, header, thresholdOnly);
    // A survey cannot change how a frame with a settled calibration is segmented, so the frame does not wait for it.
    const inBackground = isDue && isSettled(used) && !isTiled(gridOf(header), header.settings);
    const copy = inBackground ? await inMemory(job.source) : undefined;
    const result = await this.#segmentWith(job, used, () =>
      isDue && !copy ? (early?.(thresholdOnly) ?? survey(job.source)) : undefined,
    );
    if ("reason" in result) {
      await this.#calibrator.add(number);
      return result;
    }
    const later =
      copy &&
      this.#background.run(async () => (this.flow.closed ? undefined : survey(copy))).catch(() => undefined);
    return { ...result, calibration: await this.#calibrator.add(number, result.frameCalibration, later) };
  }

  /**
   * A stream's second frame is always surveyed, so its survey starts before the first frame's result is known. That result
   * decides whether the network is needed. The returned function gives the survey if it was started with the right guess.
   */
  #surveyEarly(source: FrameSource): (thresholdOnly: boolean) => Promise<Survey> | undefined {
    const { header } = this.#setup;
    // Where the threshold segmenter is demanded, the first frame usually shows that the network can be left out.
    const expected = header.settings.segmenter === "threshold";
    const survey = runSurvey(this.#workers, source, header, expected);
    survey.catch(() => {});
    // The network is never run on a volume, so there the guess does not matter.
    return (thresholdOnly) => (thresholdOnly === expected || gridOf(header).depth > 1 ? survey : undefined);
  }

  async #segmentWith(
    { t, source }: FrameJob,
    calibration: Appearance,
    survey: () => Promise<Survey> | undefined,
  ): Promise<TimedSegmentation | Skipped> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await segmentFrame(this.#workers, source, this.#setup, calibration, survey());
      } catch (error) {
        const { code, retry, message } = asCellwireError(error);
        // A failing disk or model is not the frame's fault, so the frame is not skipped and waits for the repair.
        if (code === "bad_file" || code === "unsupported") throw error;
        // A frame in memory was moved to the thread that crashed, so it cannot be tried again.
        if (!retry || attempt === MAX_ATTEMPTS || "bytes" in source)
          return { t, reason: `it could not be segmented: ${message}` };
      }
    }
  }
}
