import type { Curve, Spread } from "../../../protocol/analysis.js";

/** Results keep this many digits, which hides floating-point error and no real precision. */
const DIGITS = 9;

export function tidy(value: number): number {
  return Number(value.toPrecision(DIGITS));
}

/** A result for JSON, which has no NaN. */
export function known(value: number): number | null {
  return Number.isFinite(value) ? tidy(value) : null;
}

export function sum(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

export function mean(values: readonly number[]): number {
  return sum(values) / values.length;
}

/** The mean and the sample standard deviation of the values that are known. */
export function spreadOf(values: readonly (number | null | undefined)[]): Spread {
  const present = values.filter((value): value is number => Number.isFinite(value));
  const centre = mean(present);
  const variance = sum(present.map((value) => (value - centre) ** 2)) / (present.length - 1);
  return {
    mean: known(centre),
    sd: present.length > 1 ? known(Math.sqrt(variance)) : null,
    wells: present.length,
  };
}

/** A least-squares line through points that are added one by one, by Welford's updates. */
export class LineFit {
  count = 0;
  #meanX = 0;
  #meanY = 0;
  #xx = 0;
  #xy = 0;
  #yy = 0;

  add(x: number, y: number): void {
    const [dx, dy] = [x - this.#meanX, y - this.#meanY];
    this.count++;
    this.#meanX += dx / this.count;
    this.#meanY += dy / this.count;
    this.#xx += dx * (x - this.#meanX);
    this.#xy += dx * (y - this.#meanY);
    this.#yy += dy * (y - this.#meanY);
  }

  get slope(): number {
    return this.#xy / this.#xx;
  }

  get intercept(): number {
    return this.#meanY - this.slope * this.#meanX;
  }

  /** The share of the variance that the line explains. It is 0 where nothing varies. */
  get r2(): number {
    return this.#xy ** 2 / (this.#xx * this.#yy) || 0;
  }
}

/** A curve's value at `x`, or NaN outside it. A curve of steps keeps each value until its next point. */
export function valueAt({ x: xs, y: ys }: Curve, x: number, steps: boolean): number {
  const at = xs.findLastIndex((own) => own <= x);
  if (at < 0 || x > xs[xs.length - 1]) return Number.NaN;
  if (steps || xs[at] === x) return ys[at];
  return ys[at] + ((ys[at + 1] - ys[at]) * (x - xs[at])) / (xs[at + 1] - xs[at]);
}

/** How long something was watched, and whether its event ended that time. */
export interface Lifetime {
  duration: number;
  ended: boolean;
}

/** The Kaplan-Meier estimate of the share that has had no event, and the first time at which that is a half or less. */
export function kaplanMeier(lifetimes: readonly Lifetime[]): { curve: Curve; median: number } {
  const sorted = lifetimes.toSorted((a, b) => a.duration - b.duration);
  const curve: Curve = sorted.length ? { x: [0], y: [1] } : { x: [], y: [] };
  let share = 1;
  for (let first = 0, next = 0; first < sorted.length; first = next) {
    const { duration } = sorted[first];
    let events = 0;
    for (; sorted[next]?.duration === duration; next++) events += Number(sorted[next].ended);
    share *= 1 - events / (sorted.length - first);
    if (events === 0 && (next < sorted.length || duration === 0)) continue;
    curve.x.push(duration);
    curve.y.push(tidy(share));
  }
  return { curve, median: curve.x[curve.y.findIndex((value) => value <= 0.5)] ?? Number.NaN };
}
