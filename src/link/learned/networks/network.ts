import { dense as base64 } from "#kernels";
import { decodeBase64, PAGE } from "../../../core/wasm.js";

/** A network's shape and weights, as the recipe in `training/links` writes them. */
export interface NetworkWeights {
  /** The number of inputs, and then each layer's outputs, which are multiples of four. */
  sizes: number[];
  /** Little-endian float32 in base64. Each layer has a row for each input, and then its bias. */
  values: string;
}

/** Features are logarithms and shares. One beyond this limit says no more, and would leave the trained range. */
const MAX_FEATURE = 6;
/** Rows are processed in batches that stay in the processor's cache. */
const BATCH_ROWS = 128;
const MAX_LAYER_SIZE = 256;
const BUFFER_LENGTH = BATCH_ROWS * MAX_LAYER_SIZE;

type Kernels = Record<"dense" | "tidy", (...args: number[]) => void>;
const compiled = new WebAssembly.Module(decodeBase64(base64));

/** A multi-layer perceptron with rectifiers, run in WebAssembly SIMD. */
export class Network {
  readonly inputs: number;
  readonly outputs: number;
  readonly #sizes: number[];
  readonly #kernels: Kernels;
  /** Two buffers that the layers write in turn, and then the weights. */
  readonly #memory: Float32Array;

  constructor({ sizes, values }: NetworkWeights) {
    const weights = decodeBase64(values);
    const memory = new WebAssembly.Memory({
      initial: Math.ceil((8 * BUFFER_LENGTH + weights.length) / PAGE),
    });
    new Uint8Array(memory.buffer).set(weights, 8 * BUFFER_LENGTH);
    this.inputs = sizes[0];
    this.outputs = sizes[sizes.length - 1];
    this.#sizes = sizes;
    this.#kernels = new WebAssembly.Instance(compiled, { env: { memory } }).exports as Kernels;
    this.#memory = new Float32Array(memory.buffer);
  }

  /** Takes rows of features, in which NaN means unknown, and returns a row of outputs for each. */
  run(features: Float32Array): Float32Array {
    const { inputs, outputs } = this;
    const sizes = this.#sizes;
    const count = features.length / inputs;
    const results = new Float32Array(count * outputs);
    for (let first = 0; first < count; first += BATCH_ROWS) {
      const rows = Math.min(BATCH_ROWS, count - first);
      this.#memory.set(features.subarray(first * inputs, (first + rows) * inputs));
      this.#kernels.tidy(0, rows * inputs, MAX_FEATURE);
      let from = 0;
      let weights = 2 * BUFFER_LENGTH;
      for (let layer = 1; layer < sizes.length; layer++) {
        const to = BUFFER_LENGTH - from;
        const floor = layer < sizes.length - 1 ? 0 : -Infinity;
        this.#kernels.dense(4 * from, 4 * to, 4 * weights, rows, sizes[layer - 1], sizes[layer], floor);
        weights += (sizes[layer - 1] + 1) * sizes[layer];
        from = to;
      }
      results.set(this.#memory.subarray(from, from + rows * outputs), first * outputs);
    }
    return results;
  }
}
