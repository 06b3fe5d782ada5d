import type { QueryTasks } from "../../query/worker.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import { Threads } from "../../runtime/threads.js";
import type { ArchiveTasks } from "../../store/archive-worker.js";
import type { LogTasks } from "../../store/log-worker.js";

/** One export is written at a time, on a thread of its own. A delete waits in the same queue. */
export const exporting = new SerialQueue();

/** The threads that do a server's disk work: one writes the logs, one compresses and fills in, and one answers queries. */
export class Store {
  readonly logs = new Threads<LogTasks>("#log-worker", 1);
  readonly archive = new Threads<ArchiveTasks>("#archive-worker", 1);
  #reader?: Threads<QueryTasks>;

  constructor() {
    this.archive.run("giveWay").catch(() => {});
  }

  /** Started at the first query. */
  get reader(): Threads<QueryTasks> {
    this.#reader ??= new Threads("#query-worker", 1);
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
