import { availableParallelism } from "node:os";
import { Threads } from "../runtime/threads.js";
import type { Segmenter, StatelessTask } from "./segmenter.js";
import type { PipelineTasks } from "./worker.js";

/** Each thread holds its own buffers, and one solving thread cannot keep up with many more. */
const MAX_THREADS = 16;

/** A stream's share of a solving thread. The stream's window stays on that thread. */
export interface SolverSlot {
  id: number;
  thread: Threads<PipelineTasks>;
  release(): void;
}

/** The threads that all streams share: a pool that segments, and a few that link and solve. */
export class Workers {
  readonly size = Math.min(MAX_THREADS, availableParallelism());
  /** Whether frames are segmented on the caller's thread, so that they need no copy. */
  readonly isInline: boolean;
  readonly local: Segmenter = {
    concurrency: this.size,
    run: async (task, ...args) =>
      (this.isInline
        ? (await import("./segmenting.js")).STATELESS_TASKS[task](...args)
        : this.segmenting.run<StatelessTask>(task, ...args)) as never,
  };
  /** A server on NATS replaces this with the workers' queue. */
  segmenter = this.local;
  readonly #solving: { thread: Threads<PipelineTasks>; streams: number }[] = [];
  #nextId = 0;

  #segmenting?: Threads<PipelineTasks>;

  /** `inline` suits plain labels and points in a short run, for which starting the pool takes longer than the work. */
  constructor({ inline = false } = {}) {
    this.isInline = inline;
    if (!inline) this.#segmenting = this.segmenting;
    this.#addSolver();
  }

  get segmenting(): Threads<PipelineTasks> {
    this.#segmenting ??= new Threads("#worker", this.size);
    return this.#segmenting;
  }

  takeSolverSlot(): SolverSlot {
    // Segmenting takes longer than solving, so at most half of the cores solve.
    if (this.#solving.length < this.size / 2 && this.#solving.every(({ streams }) => streams > 0))
      this.#addSolver();
    const solver = this.#solving.reduce((a, b) => (b.streams < a.streams ? b : a));
    const id = this.#nextId++;
    solver.streams++;
    const release = (): void => {
      solver.streams--;
      solver.thread.run("closeTracker", id).catch(() => {});
    };
    return { id, thread: solver.thread, release };
  }

  async close(): Promise<void> {
    await Promise.all([this.#segmenting?.finish(), ...this.#solving.map(({ thread }) => thread.close())]);
  }

  #addSolver(): void {
    this.#solving.push({ thread: new Threads("#worker", 1), streams: 0 });
  }
}
