import { pixels as base64 } from "#kernels";

type Kernel = (...args: number[]) => number;
type Kernels = Record<
  "boxMean" | "stretchRows" | "subtractRow" | "positiveRuns" | "measureRun" | "searchRun" | "contourRun",
  Kernel
>;

/** Four frame-sized arrays fit in WebAssembly's 4 GiB. */
export const MAX_SEGMENTED_PIXELS = 250_000_000;

/** The size of a WebAssembly memory page, in bytes. */
const PAGE = 65_536;
/** Bytes after each array, for kernels that run past its end. 17 cache lines also put the arrays in different sets. */
const PADDING = 1088;

const memory = new WebAssembly.Memory({ initial: 1 });
const compiled = new WebAssembly.Module(Uint8Array.from(atob(base64), (char) => char.charCodeAt(0)));
let capacity = 0;

export const kernels = new WebAssembly.Instance(compiled, { env: { memory } }).exports as Kernels;

/** The arrays that the kernels work on. Each step says which it overwrites. */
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
    const pages = 1 + Math.ceil((4 * bytesFor(length)) / PAGE);
    memory.grow(pages - memory.buffer.byteLength / PAGE);
    capacity = length;
  }
  const slot = (index: number): Float32Array =>
    new Float32Array(memory.buffer, PAGE + index * bytesFor(capacity), length);
  return { signal: slot(0), first: slot(1), second: slot(2), third: slot(3) };
}

/** Rounds up to whole SIMD vectors, which hold four values in 16 bytes. */
function bytesFor(length: number): number {
  return 16 * Math.ceil(length / 4) + PADDING;
}

export function inWorkspace(values: ArrayBufferView): boolean {
  return values.buffer === memory.buffer;
}
