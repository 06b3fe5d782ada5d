// The first rate is the paper's. The second is lower, because teaching takes few steps.
const MEAN_DECAY = 0.9;
const SQUARE_DECAY = 0.99;
const EPSILON = 1e-8;

/** The optimiser of Kingma and Ba (ICLR 2015). */
export class Adam {
  readonly #weights: Float32Array;
  readonly #mean: Float64Array;
  readonly #square: Float64Array;
  #steps = 0;

  /** Changes `weights` in place. */
  constructor(weights: Float32Array) {
    this.#weights = weights;
    this.#mean = new Float64Array(weights.length);
    this.#square = new Float64Array(weights.length);
  }

  step(gradient: Float32Array, learningRate: number): void {
    this.#steps++;
    const rate =
      (learningRate * Math.sqrt(1 - SQUARE_DECAY ** this.#steps)) / (1 - MEAN_DECAY ** this.#steps);
    const weights = this.#weights;
    const mean = this.#mean;
    const square = this.#square;
    for (let i = 0; i < weights.length; i++) {
      mean[i] += (1 - MEAN_DECAY) * (gradient[i] - mean[i]);
      square[i] += (1 - SQUARE_DECAY) * (gradient[i] * gradient[i] - square[i]);
      weights[i] -= (rate * mean[i]) / (Math.sqrt(square[i]) + EPSILON);
    }
  }
}
