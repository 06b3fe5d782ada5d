import { CellwireError } from "../../protocol/errors.js";
import { Condition } from "../runtime/condition.js";

/**
 * Counts the frames that are in a pipeline. It gives back pressure by admitting a frame only while there is room, and
 * it can pause the tracker between two steps.
 */
export class FlowControl {
  readonly #capacity: () => number;
  readonly #changed = new Condition();
  /** How many frames have passed each of three points: the entrance, the tracker's start, and delivery. */
  #admitted = 0;
  #begun = 0;
  #delivered = 0;
  #paused = false;
  #closed = false;

  /** The capacity is a function because it changes as workers come and go. */
  constructor(capacity: () => number) {
    this.#capacity = capacity;
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** Passes the jobs on, and asks for the next one only when the pipeline has room for it. */
  async *admit<Job>(jobs: AsyncIterable<Job>): AsyncGenerator<Job> {
    for await (const job of jobs) {
      this.#admitted++;
      yield job;
      await this.#changed.until(() => this.#closed || this.#admitted - this.#delivered < this.#capacity());
      if (this.#closed) return;
    }
  }

  /** Call before each step of the tracker. It waits while the tracker is paused. */
  async beginStep(): Promise<void> {
    while (this.#paused) await this.#changed.until(() => !this.#paused);
    if (this.#closed) throw new CellwireError("unavailable", "the pipeline has stopped");
    this.#begun++;
  }

  /** Call when a step has been delivered. */
  endStep(): void {
    this.#delivered++;
    this.#changed.notify();
  }

  /** Pauses the tracker, and runs `work` once every step that it has made is delivered. One call at a time. */
  async betweenSteps<T>(work: () => Promise<T>): Promise<T> {
    this.#paused = true;
    try {
      await this.#changed.until(() => this.#closed || this.#delivered === this.#begun);
      return await work();
    } finally {
      this.#paused = false;
      this.#changed.notify();
    }
  }

  /** Resolves when no frame is in the pipeline. */
  drained(): Promise<void> {
    return this.#changed.until(() => this.#closed || this.#delivered >= this.#admitted);
  }

  close(): void {
    this.#closed = true;
    this.#changed.notify();
  }
}
