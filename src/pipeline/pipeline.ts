import { concatAll, concatMap, concatWith, defer, finalize, from, map, type Observable, tap } from "rxjs";
import { Condition } from "../runtime/condition.js";
import type { FrameProcessor, Job } from "./processor.js";
import type { Step } from "./steps.js";

/**
 * The way of a stream's frames. `deliver` makes each step durable or hands it on, one at a time and in
 * order. When `jobs` ends, the window is flushed; unsubscribing stops without that.
 */
export function pipeline<T>(
  jobs: AsyncIterable<Job>,
  processor: FrameProcessor,
  deliver: (step: Step) => Promise<T>,
): Observable<T> {
  const gate = new Gate(processor);
  return from(gate.admit(jobs)).pipe(
    map((job) => processor.segment(job)), // in parallel,
    concatAll(), // and back in order
    concatMap((frame) => processor.advance(frame)),
    concatWith(defer(() => processor.finish())),
    concatMap(deliver),
    tap(() => processor.delivered()),
    tap(() => gate.release()),
    finalize(() => processor.close()),
  );
}

/** Bounds every queue in the pipeline, by pulling a job only while few are under way. */
class Gate {
  readonly #limit: { readonly capacity: number };
  readonly #freed = new Condition();
  #underWay = 0;

  /** The capacity changes as workers come and go. */
  constructor(limit: { readonly capacity: number }) {
    this.#limit = limit;
  }

  async *admit(jobs: AsyncIterable<Job>): AsyncGenerator<Job> {
    for await (const job of jobs) {
      this.#underWay++;
      yield job;
      await this.#freed.until(() => this.#underWay < this.#limit.capacity);
    }
  }

  release(): void {
    this.#underWay--;
    this.#freed.notify();
  }
}
