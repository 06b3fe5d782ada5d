import { setFlagsFromString } from "node:v8";

/** Node's own modules load more slowly once a flag has changed, so this waits until the threads have started. */
const START_UP_MS = 300;

/**
 * On two cores, V8's optimising compiler takes a third of a run's processor time. These flags halve that, and the code
 * is about as fast. Frames are large and the heap is small, so without the last one, most frames cause a full collection.
 */
const FLAGS = [
  "--max-inlined-bytecode-size=40",
  "--max-inlined-bytecode-size-cumulative=120",
  "--no-turbo-loop-peeling",
  "--no-turbo-inline-array-builtins",
  "--heap-growing-percent=200",
];

/** Only the command does this, and not the library, since the flags hold for the whole process. */
export function tuneV8(): void {
  setTimeout(() => setFlagsFromString(FLAGS.join(" ")), START_UP_MS).unref();
}
