import { availableParallelism } from "node:os";
import { Threads } from "../runtime/threads.js";
import type { PortableTask, Segmenter } from "./segmenter.js";
import type { PipelineTasks } from "./worker.js";

const MAX_THREADS = 16;

/** A place on one of the solving threads, which holds a stream's window. */
export interface SolverSlot {
  id: number;
  thread: Threads<PipelineTasks>;
  leave(): void;
}

/** The threads that all streams share: a pool that segments, and a few that link and solve. */
export class Workers {
  readonly size = Math.min(MAX_THREADS, availableParallelism());
  readonly segmenting = new Threads<PipelineTasks>("#worker", this.size);
  readonly local: Segmenter = {
    width: this.size,
    run: (task, ...args) => this.segmenting.run<PortableTask>(task, ...args) as never,
  };
  /** A cluster puts its queue here. */
  segmenter = this.local;
  readonly #solving: { thread: Threads<PipelineTasks>; streams: number }[] = [];
  #nextId = 0;

  constructor() {
    this.#addSolver();
  }

  takeSolverSlot(): SolverSlot {
    if (this.#solving.length < this.size / 2 && this.#solving.every(({ streams }) => streams > 0))
      this.#addSolver();
    const solver = this.#solving.reduce((a, b) => (b.streams < a.streams ? b : a));
    const id = this.#nextId++;
    solver.streams++;
    const leave = (): void => {
      solver.streams--;
      solver.thread.run("closeTracker", id).catch(() => {});
    };
    return { id, thread: solver.thread, leave };
  }

  async close(): Promise<void> {
    await Promise.all(
      [this.segmenting, ...this.#solving.map(({ thread }) => thread)].map((pool) => pool.close()),
    );
  }

  #addSolver(): void {
    this.#solving.push({ thread: new Threads("#worker", 1), streams: 0 });
  }
}
