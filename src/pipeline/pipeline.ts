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
  const gate = new Gate(stages.capacity);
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
  #places: number;
  readonly #freed = new Signal();

  constructor(places: number) {
    this.#places = places;
  }

  async *admit(jobs: AsyncIterable<Job>): AsyncGenerator<Job> {
    for await (const job of jobs) {
      this.#places--;
      yield job;
      await this.#freed.until(() => this.#places > 0);
    }
  }

  release(): void {
    this.#places++;
    this.#freed.notify();
  }
}
