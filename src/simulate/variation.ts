import type { Random } from "./random.js";

/** Chooses a movie's parameters: the typical values, or values that are drawn from their ranges. */
export class Variation {
  readonly varied: boolean;
  readonly #random: Random;

  constructor(varied: boolean, random: Random) {
    this.varied = varied;
    this.#random = random;
  }

  uniform(typical: number, low: number, high: number): number {
    return this.varied ? this.#random.uniform(low, high) : typical;
  }

  /** Every doubling between `low` and `high` is equally likely. */
  logUniform(typical: number, low: number, high: number): number {
    return this.varied ? low * (high / low) ** this.#random.uniform() : typical;
  }

  /** True in this share of the varied movies. */
  chance(typical: boolean, share: number): boolean {
    return this.varied ? this.#random.uniform() < share : typical;
  }

  /** A value from the range in this share of the varied movies, and 0 in the others. */
  sometimes(typical: number, share: number, low: number, high: number): number {
    return this.chance(true, share) ? this.logUniform(typical, low, high) : 0;
  }
}

/** A positive factor around 1, whose logarithm has the standard deviation `spread`. */
export function randomFactor(random: Random, spread: number): number {
  return Math.exp(spread * random.normal());
}

/**
 * Advances a value that wanders around 0 with the standard deviation `spread` (an Ornstein–Uhlenbeck process).
 * `elapsed` is in units of the time for which the value persists.
 */
export function wander(random: Random, value: number, spread: number, elapsed: number): number {
  const kept = Math.exp(-elapsed);
  return kept * value + spread * Math.sqrt(1 - kept * kept) * random.normal();
}

/** A random unit vector, `[z, y, x]`. */
export function randomDirection(random: Random, dimensions: number): [number, number, number] {
  const z = dimensions === 3 ? random.normal() : 0;
  const y = random.normal();
  const x = random.normal();
  const length = Math.hypot(z, y, x);
  return [z / length, y / length, x / length];
}
