import { concatAll, concatMap, concatWith, defer, finalize, from, map, type Observable, tap } from "rxjs";
import type { FrameProcessor, Job } from "./processor.js";
import type { Step } from "./steps.js";

/**
 * Takes a stream's frames through segmenting and tracking. `deliver` stores each step or hands it on, one at a time and
 * in order. When `jobs` ends, the rest of the window is committed. Unsubscribing stops without committing it.
 */
export function pipeline<T>(
  jobs: AsyncIterable<Job>,
  processor: FrameProcessor,
  deliver: (step: Step) => Promise<T>,
): Observable<T> {
  return from(processor.flow.admit(jobs)).pipe(
    // `map` starts each frame's segmentation at once, and `concatAll` puts the results back in order.
    map((job) => processor.segment(job)),
    concatAll(),
    concatMap((frame) => processor.advance(frame)),
    concatWith(defer(() => processor.finish())),
    concatMap(deliver),
    tap(() => processor.flow.endStep()),
    finalize(() => processor.close()),
  );
}
