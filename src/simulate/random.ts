import { scramble } from "../core/numeric.js";

/** An arbitrary odd number that spreads neighbouring seeds far apart. */
const SEED_MULTIPLIER = 0x632be5ab;
/** 2³² divided by the golden ratio, which is the usual step for such a counter. */
const COUNTER_STEP = 0x9e3779b9;

/** A seeded generator, which is a scrambled counter. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = Math.imul(seed | 0, SEED_MULTIPLIER);
  }

  /** A uniform value in [low, high). */
  uniform(low = 0, high = 1): number {
    this.#state = (this.#state + COUNTER_STEP) | 0;
    return low + ((high - low) * scramble(this.#state)) / 2 ** 32;
  }

  /** A standard normal value, by the Box–Muller transform. */
  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }
}
