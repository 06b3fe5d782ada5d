import { type Instant, now, secondsBetween } from "../../core/instant.js";
import { median } from "../../core/numeric.js";

// The numbers below were chosen by hand.

/** How many gaps between frames are remembered. */
export const MAX_GAPS = 64;
/** Nothing is expected of a stream until it has this many gaps. */
const MIN_GAPS = 2;
/** With this many gaps, the longest is ignored, since it may be an earlier fault. */
const MIN_GAPS_TO_IGNORE_ONE = 8;
/** Frames have stopped after this many usual gaps and this many seconds more. One missed frame is thus no alert. */
const GAPS_OF_SILENCE = 2.5;
const GRACE_SECONDS = 15;
/** Frames that come faster than this are probably being read from disk, so their own times show the rhythm. */
const MAX_BURST_GAP_SECONDS = 0.2;
/** Frames are being replayed when their own times pass this many times faster than the clock. */
const MIN_REPLAY_SPEED = 2;

/** How often a stream's frames arrive. */
export class Rhythm {
  /** When the newest frame arrived, in Unix time. */
  lastArrival?: number;
  /** In seconds: between arrivals, and between the frames' own times. */
  #gaps: number[] = [];
  #timeGaps: number[] = [];
  /** After an announced pause, the rhythm may be another. The pause's length stands in for it until it is known. */
  #standIn?: number;
  #last?: { arrived: Instant; time?: number };
  /** A silence from before the server started is the server's, so it does not count. */
  readonly #started = now();

  /** Takes the arrivals that an earlier process has stored, in Unix time. */
  restore(arrivals: number[]): void {
    this.#gaps = arrivals.slice(1).map((arrived, index) => Math.max(0, arrived - arrivals[index]));
    this.lastArrival = arrivals.at(-1);
  }

  forget(): void {
    this.#gaps = [];
    this.#timeGaps = [];
    this.#standIn = undefined;
    this.#last = undefined;
  }

  /** `pauseSeconds` is given for the first frame after an announced pause. */
  add(arrived: Instant, time?: number, pauseSeconds?: number): void {
    if (pauseSeconds !== undefined) {
      this.forget();
      this.#standIn = pauseSeconds;
    }
    const last = this.#last;
    if (last) this.#gaps = [...this.#gaps, secondsBetween(last.arrived, arrived) ?? 0].slice(-MAX_GAPS);
    if (last?.time !== undefined && time !== undefined)
      this.#timeGaps = [...this.#timeGaps, time - last.time].slice(-MAX_GAPS);
    this.#last = { arrived, time };
    this.lastArrival = arrived.unix;
  }

  /** The longest gap that is usual for the stream, in seconds, or undefined while that is unknown. */
  get usualGap(): number | undefined {
    if (this.#gaps.length < MIN_GAPS) return this.#standIn;
    const isBurst = median(this.#gaps) < MAX_BURST_GAP_SECONDS;
    return Math.max(longestUsual(this.#gaps), isBurst ? longestUsual(this.#timeGaps) : 0);
  }

  /** The seconds without a frame after which they have stopped. */
  get limit(): number {
    return GAPS_OF_SILENCE * (this.usualGap ?? Infinity) + GRACE_SECONDS;
  }

  /** The seconds since the newest frame, or since the server started. */
  silence(present: Instant): number {
    return secondsBetween(this.#last?.arrived ?? this.#started, present) ?? 0;
  }

  /** Whether a finished movie is being sent faster than it was taken. */
  get isReplay(): boolean {
    return this.#timeGaps.length > 0 && median(this.#timeGaps) > MIN_REPLAY_SPEED * median(this.#gaps);
  }
}

function longestUsual(gaps: number[]): number {
  return gaps.toSorted((a, b) => b - a)[gaps.length < MIN_GAPS_TO_IGNORE_ONE ? 0 : 1] ?? 0;
}
