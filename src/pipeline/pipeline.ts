import { concatAll, concatMap, concatWith, defer, finalize, from, map, type Observable, tap } from "rxjs";
import { Signal } from "./signal.js";
import { CALIBRATION_LAG, type Job, Stages } from "./stages.js";
import type { Step } from "./steps.js";
import type { TrackerSetup } from "./worker.js";
import type { Workers } from "./workers.js";

/**
 * The way of a stream's frames. `deliver` makes each step durable or hands it on, one at a time and in
 * order. When `jobs` ends, the window is flushed; unsubscribing stops without that.
 */
export function pipeline<T>(
  jobs: AsyncIterable<Job>,
  deliver: (step: Step) => Promise<T>,
  workers: Workers,
  setup: TrackerSetup,
): Observable<T> {
  return defer(() => {
    const stages = new Stages(workers, setup);
    const gate = new Gate(
      setup.header.settings.when_behind === "skip" ? 2 : Math.min(CALIBRATION_LAG, workers.size + 3),
    );
    return from(gate.admit(jobs)).pipe(
      map((job) => stages.segment(job)), // in parallel,
      concatAll(), // and back in order
      concatMap((frame) => stages.advance(frame)),
      concatWith(defer(() => stages.finish())),
      concatMap(deliver),
      tap(() => gate.release()),
      finalize(() => stages.close()),
    );
  });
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
