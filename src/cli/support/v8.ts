import { setFlagsFromString } from "node:v8";

export const V8_FLAGS = [
  // On two cores, the optimising compiler takes a third of a short run's processor time. With these three flags it takes a
  // quarter, and the code is about as fast. Do not add `--max-inlined-bytecode-size`: V8 aborts if that changes while
  // a function is compiled.
  "--max-inlined-bytecode-size-cumulative=0",
  "--no-turbo-loop-peeling",
  "--no-turbo-inline-array-builtins",
  // Frames count towards the heap's limit. With the default limit, every fifth frame would wait for a full collection.
  "--heap-growing-percent=300",
];
/** A later version of Node might not know the flags, and would then print a complaint. */
const LAST_TESTED_NODE = 24;

/** Only the command does this, and not the library, since the flags hold for the whole process. */
export function tuneV8(): void {
  if (Number.parseInt(process.versions.node, 10) <= LAST_TESTED_NODE) setFlagsFromString(V8_FLAGS.join(" "));
}
