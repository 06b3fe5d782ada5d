import type { FlowControl } from "../../pipeline/flow-control.js";
import { type Job, MAX_ATTEMPTS } from "../../pipeline/processor.js";
import { CALIBRATION_LAG } from "../../segment/survey/recalibrate.js";
import type { SpooledFrame } from "../../store/frames/spool.js";
import { CrashGuard } from "./crash-guard.js";
import type { FrameStore } from "./frames.js";
import type { Services, StreamContext } from "./services.js";

/** The reason for skipping a frame under `when_behind = "skip"`, which is no fault. */
export const OUTDATED = "a newer frame was waiting";

/** Feeds a stream's spooled frames to its pipeline, and decides which of them to skip. */
export class JobSource {
  readonly #stream: StreamContext;
  readonly #frames: FrameStore;
  readonly #crashGuard: CrashGuard;
  /** By `t`: the errors that the tracker has had on a frame. */
  readonly #failures = new Map<number, string[]>();

  constructor(stream: StreamContext, frames: FrameStore, { suspectFrames }: Services) {
    this.#stream = stream;
    this.#frames = frames;
    this.#crashGuard = new CrashGuard(stream.location.folder, suspectFrames);
  }

  noteFailure(t: number, message: string): void {
    this.#failures.set(t, [...(this.#failures.get(t) ?? []), message]);
  }

  /** Call when the pipeline has given a result or has stopped, since the process has then survived its frame. */
  survived(): Promise<void> {
    return this.#crashGuard.end();
  }

  /** Each frame that is not yet committed, until the stream ends. `lastResultT` is the newest that had a result. */
  async *jobs(flow: FlowControl, lastResultT: number): AsyncGenerator<Job> {
    const frames = this.#frames;
    // Frames that were stored before this run are never skipped as outdated, since their results may be published.
    const storedBefore = frames.count;
    // No more than this many frames can have been in the pipeline when the last process ended.
    let suspectsLeft = CALIBRATION_LAG;
    for (let t = -1; ; ) {
      await frames.changed.until(() => frames.nextAfter(t) !== undefined || this.#stream.manifest.closing);
      const frame = frames.nextAfter(t);
      if (!frame || flow.closed) return;
      t = frame.t;
      const job = this.#jobFor(frame, frame.ordinal >= storedBefore);
      if ("source" in job && frames.isRecovered(frame) && t > lastResultT && suspectsLeft > 0) {
        suspectsLeft--;
        yield* this.#alone(job, flow);
      } else yield job;
    }
  }

  #jobFor({ t, path }: SpooledFrame, isNew: boolean): Job {
    const failures = this.#failures.get(t) ?? [];
    if (failures.length >= MAX_ATTEMPTS) return { t, reason: `it could not be tracked: ${failures[0]}` };
    const skipsWhenBehind = this.#stream.location.header.settings.when_behind === "skip";
    if (skipsWhenBehind && isNew && t !== this.#frames.lastT) return { t, reason: OUTDATED };
    return { t, source: { path } };
  }

  /** Runs a frame that may have crashed the last process with no other beside it, or skips it after a few crashes. */
  async *#alone(job: Job, flow: FlowControl): AsyncGenerator<Job> {
    const guard = this.#crashGuard;
    await flow.drained();
    const crashes = await guard.crashesOn(job.t);
    if (crashes >= MAX_ATTEMPTS) {
      yield { t: job.t, reason: `the server crashed ${crashes} times in a row while it was working on it` };
      await flow.drained();
      if (!flow.closed) await guard.forget();
      return;
    }
    await guard.begin(job.t);
    try {
      if (!flow.closed) yield job;
      await flow.drained();
    } finally {
      await guard.end();
    }
  }
}
