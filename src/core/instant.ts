/** A moment, by two clocks. This is part of the stored format, in the rules' memory. */
export interface Instant {
  /** Unix seconds. The computer's clock can be set at any time, so this is not good for intervals. */
  unix: number;
  /** Seconds on a monotonic clock, and which one: each process has its own. Absent where only the date is known. */
  monotonic?: { clock: number; seconds: number };
}

/** Call on the main thread. The monotonic seconds equal the Unix time until the computer's clock is set. */
export function now(): Instant {
  const clock = performance.timeOrigin;
  return { unix: Date.now() / 1000, monotonic: { clock, seconds: (clock + performance.now()) / 1000 } };
}

/** The seconds from one moment to another, or undefined where no monotonic clock has seen both. */
export function secondsBetween({ monotonic: from }: Instant, { monotonic: to }: Instant): number | undefined {
  return from && to && from.clock === to.clock ? to.seconds - from.seconds : undefined;
}
