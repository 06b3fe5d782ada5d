import { Threads } from "../pipeline/threads.js";
import type { SideTasks } from "./side-worker.js";
import type { LogTasks } from "./worker.js";

/** The threads that do a server's disk work: one writes the logs, one compresses and fills in, and one answers queries. */
export class Store {
  readonly logs = new Threads<LogTasks>("#store-worker", 1);
  readonly archive = new Threads<SideTasks>("#side-worker", 1);
  #reader?: Threads<SideTasks>;

  constructor() {
    this.archive.run("giveWay").catch(() => {});
  }

  /** Started at the first query. */
  get reader(): Threads<SideTasks> {
    this.#reader ??= new Threads("#side-worker", 1);
    return this.#reader;
  }

  /** Lets go of a stream's files. */
  async release(folder: string): Promise<void> {
    await Promise.all([this.archive.run("close", folder), this.#reader?.run("close", folder)]);
    await this.logs.run("close", folder);
  }

  async close(): Promise<void> {
    await Promise.all([this.logs.close(), this.archive.close(), this.#reader?.close()]);
  }
}
