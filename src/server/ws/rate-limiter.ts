/** A burst may use this many seconds' worth of messages at once, as `docs/reference/operations.md` promises. */
const BURST_SECONDS = 2;

/** Limits a rate of messages with a token bucket. */
export class RateLimiter {
  readonly #perSecond: number;
  readonly #capacity: number;
  #available: number;
  #refilledAt = performance.now();

  constructor(perSecond: number) {
    this.#perSecond = perSecond;
    this.#capacity = BURST_SECONDS * perSecond;
    this.#available = this.#capacity;
  }

  /** Counts one message, and returns whether it is within the limit. */
  take(): boolean {
    const now = performance.now();
    const earned = (this.#perSecond * (now - this.#refilledAt)) / 1000;
    this.#refilledAt = now;
    this.#available = Math.min(this.#capacity, this.#available + earned) - 1;
    return this.#available >= 0;
  }
}
