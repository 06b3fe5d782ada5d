import { concatAll, concatMap, concatWith, defer, finalize, from, map, type Observable, tap } from "rxjs";
import { Signal } from "./signal.js";
import type { Job, Stages } from "./stages.js";
import type { Step } from "./steps.js";

/**
 * The way of a stream's frames. `deliver` makes each step durable or hands it on, one at a time and in
 * order. When `jobs` ends, the window is flushed; unsubscribing stops without that.
 */
export function pipeline<T>(
  jobs: AsyncIterable<Job>,
  stages: Stages,
  deliver: (step: Step) => Promise<T>,
): Observable<T> {
  const gate = new Gate(stages);
  return from(gate.admit(jobs)).pipe(
    map((job) => stages.segment(job)), // in parallel,
    concatAll(), // and back in order
    concatMap((frame) => stages.advance(frame)),
    concatWith(defer(() => stages.finish())),
    concatMap(deliver),
    tap(() => stages.delivered()),
    tap(() => gate.release()),
    finalize(() => stages.close()),
  );
}

/** Bounds every queue in the pipeline, by pulling a job only while few are under way. */
class Gate {
  readonly #limit: { readonly capacity: number };
  readonly #freed = new Signal();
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
