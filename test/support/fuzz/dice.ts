import { Random } from "../../../src/simulate/random.js";

const words = (text) => text.split(" ");
export const WHOLES = [
  0,
  1,
  2,
  3,
  7,
  255,
  256,
  1000,
  65_535,
  65_536,
  1e6,
  9e6,
  2 ** 31 - 1,
  2 ** 31,
  2 ** 32,
  1e12,
  2 ** 53 - 1,
];
export const POSITIVES = [
  5e-324,
  1e-300,
  1e-40,
  1e-12,
  1e-9,
  1e-6,
  1e-3,
  0.1,
  0.5,
  1,
  2.5,
  30,
  1e3,
  1e6,
  1e9,
  1e12,
  1e40,
  1e300,
  Number.MAX_VALUE,
];
export const NON_FINITE = [Number.NaN, Infinity, -Infinity];
export const WORDS = [
  "",
  " ",
  "\0",
  "\ud800",
  "µ".repeat(300),
  ...words(". .. 0 -1 x z t NaN __proto__ constructor toString length"),
];

/** Random choices that a seed makes repeatable. */
export class Dice extends Random {
  below(count) {
    return Math.floor(this.uniform(0, count));
  }
  chance(probability) {
    return this.uniform() < probability;
  }
  pick(choices) {
    return choices[this.below(choices.length)];
  }
  list(count, make) {
    return Array.from({ length: count }, (_, index) => make(index));
  }
  bytes(count) {
    return Buffer.from(this.list(count, () => this.below(256)));
  }
  /** A whole number that is either below `usual` or an edge case. */
  whole(usual = 8) {
    return this.chance(0.6) ? this.below(usual) : this.pick(WHOLES);
  }
  positive() {
    // Most values are ones that the schemas accept, so that they reach the tracker.
    return this.pick(this.chance(0.7) ? POSITIVES.slice(3, -3) : POSITIVES);
  }
  number() {
    return this.pick([-1, 0, 1, 1]) * this.positive();
  }
  /** An object that has each of these fields with the given probability. */
  some(makers, probability) {
    const chosen = Object.entries(makers).filter(() => this.chance(probability));
    return Object.fromEntries(chosen.map(([name, make]) => [name, make()]));
  }
  anything() {
    const makers = [
      () => this.whole(),
      () => this.number(),
      () => this.pick(WORDS),
      () => this.pick([null, true, false, -1, ...NON_FINITE]),
      () => this.list(this.below(3), () => this.anything()),
      () => Object.fromEntries(this.list(this.below(2), () => [this.pick(WORDS), this.anything()])),
    ];
    return this.pick(makers)();
  }
}
