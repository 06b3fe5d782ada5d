import { messageOf } from "../../../protocol/errors.js";
import type { StreamLocation } from "../../core/location.js";
import type { AnalysisTasks } from "../../query/analysis-worker.js";
import type { QueryTasks } from "../../query/worker.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import { Threads } from "../../runtime/threads.js";
import type { ArchiveTasks } from "../../store/archive-worker.js";
import { isDamage } from "../../store/files/folder.js";
import type { LogTasks } from "../../store/log-worker.js";

/** One export is written at a time, on a thread of its own. A delete waits in the same queue. */
export const exporting = new SerialQueue();

/** The threads that do a server's disk work: one writes the logs, one archives frames, one answers queries, and one analyses. */
export class Store {
  /** By folder: damage that a task has met in a stream that is open. */
  readonly damage = new Map<string, string>();
  readonly #noteDamage = (error: unknown, [location]: unknown[]): void => {
    if (isDamage(error)) this.damage.set((location as StreamLocation).folder, messageOf(error));
  };
  readonly logs = new Threads<LogTasks>("#log-worker", 1, this.#noteDamage);
  readonly archive = new Threads<ArchiveTasks>("#archive-worker", 1, this.#noteDamage);
  #reader?: Threads<QueryTasks>;
  #analyst?: Threads<AnalysisTasks>;

  constructor() {
    this.archive.run("lowerPriority").catch(() => {});
  }

  /** Started at the first query. */
  get reader(): Threads<QueryTasks> {
    this.#reader ??= new Threads("#query-worker", 1, this.#noteDamage);
    return this.#reader;
  }

  /** Started at the first analysis. */
  get analyst(): Threads<AnalysisTasks> {
    if (!this.#analyst) {
      this.#analyst = new Threads("#analysis-worker", 1);
      this.#analyst.run("lowerPriority").catch(() => {});
    }
    return this.#analyst;
  }

  /** Closes a stream's files. The writer comes last, since the last to close tidies the write-ahead log away. */
  async release(folder: string): Promise<void> {
    await Promise.all([this.archive.run("close", folder), this.#reader?.run("close", folder)]);
    await this.logs.run("close", folder);
  }

  async close(): Promise<void> {
    await Promise.all([
      this.logs.close(),
      this.archive.close(),
      this.#reader?.close(),
      this.#analyst?.close(),
    ]);
  }
}
