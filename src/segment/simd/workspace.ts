import { pixels as base64 } from "#kernels";
import { bytesOf, type NumberArray } from "../../../protocol/arrays.js";
import { decodeBase64, type Kernel, PAGE, reserve } from "../../core/wasm.js";

type Kernels = Record<
  | "boxMean"
  | "runningMean"
  | "stretchRows"
  | "subtractRow"
  | "positiveRuns"
  | "extremeOfThree"
  | "takeRoots"
  | "takeSquares"
  | "pointUphill"
  | "setThresholds"
  | "findChanges"
  | "measureRuns"
  | "searchRuns"
  | "contourRuns"
  | "addWeighted"
  | "addRow"
  | "finishRow"
  | "findDescents"
  | "listFlats"
  | "labelBasins",
  Kernel
>;

/** Four frame-sized arrays fit in WebAssembly's 4 GiB. */
export const MAX_SEGMENTED_PIXELS = 250_000_000;

/** The memory begins with two small buffers for batches of input and output. The compiler keeps the first page. */
const BATCH_BYTES = 2 * PAGE;
const FIRST_ARRAY = PAGE + 2 * BATCH_BYTES;
/** Bytes after each array, for kernels that run past its end. 17 cache lines also put the arrays in different sets. */
const PADDING = 1088;

const memory = new WebAssembly.Memory({ initial: FIRST_ARRAY / PAGE + 1 });
const compiled = new WebAssembly.Module(decodeBase64(base64));
let capacity = 0;

export const kernels = new WebAssembly.Instance(compiled, { env: { memory } }).exports as Kernels;

/**
 * The arrays that the kernels work on. Each step says which it overwrites. Most of `third` is never touched, and so takes
 * no memory.
 */
export interface Workspace {
  signal: Float32Array;
  first: Float32Array;
  second: Float32Array;
  third: Float32Array;
}

/**
 * This thread's working arrays at the given length. They are not cleared. Asking for a greater length than before
 * invalidates all arrays that were returned earlier, so ask for the frame's full size first.
 */
export function workspace(length: number): Workspace {
  if (length > capacity) {
    reserve(memory, FIRST_ARRAY + 4 * bytesFor(length));
    capacity = length;
  }
  const slot = (index: number): Float32Array =>
    new Float32Array(memory.buffer, FIRST_ARRAY + index * bytesFor(capacity), length);
  return { signal: slot(0), first: slot(1), second: slot(2), third: slot(3) };
}

/** Rounds up to whole SIMD vectors, which hold four values in 16 bytes. */
function bytesFor(length: number): number {
  return 16 * Math.ceil(length / 4) + PADDING;
}

export function inWorkspace(values: ArrayBufferView): boolean {
  return values.buffer === memory.buffer;
}

/** Copies runs into the memory a batch at a time, and calls `work` with each batch's address and size. */
export function forBatchesOfRuns(
  { start, length }: { start: Int32Array; length: Int32Array },
  work: (address: number, count: number) => void,
): void {
  const batch = new Int32Array(memory.buffer, PAGE, BATCH_BYTES / Int32Array.BYTES_PER_ELEMENT);
  for (let first = 0; first < start.length; first += batch.length / 2) {
    const count = Math.min(batch.length / 2, start.length - first);
    batch.set(start.subarray(first, first + count));
    batch.set(length.subarray(first, first + count), count);
    work(PAGE, count);
  }
}

/** Calls `visit` with the index of each value that differs from the one before it, in rising order. */
export function forEachChange(values: NumberArray, visit: (index: number) => void): void {
  const size = values.BYTES_PER_ELEMENT;
  const input = new Uint8Array(memory.buffer, PAGE, BATCH_BYTES);
  const changes = new Int32Array(
    memory.buffer,
    PAGE + BATCH_BYTES,
    BATCH_BYTES / Int32Array.BYTES_PER_ELEMENT,
  );
  const perBatch = Math.min(changes.length, BATCH_BYTES / size);
  // Batches overlap by one value, so that a change between two of them is found.
  for (let first = 0; first < values.length - 1; first += perBatch - 1) {
    const batch = values.subarray(first, first + perBatch);
    input.set(bytesOf(batch));
    const count = kernels.findChanges(PAGE, batch.length, size, changes.byteOffset);
    for (let at = 0; at < count; at++) visit(first + changes[at]);
  }
}
