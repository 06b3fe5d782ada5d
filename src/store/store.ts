import { Threads } from "../pipeline/threads.js";
import type { StoreTasks } from "./worker.js";

type ArchiveTask = "archiveFrames" | "matchesKept" | "giveWay";

/** The threads that do a server's disk work. Compressing has its own, so that it never holds up a commit. */
export class Store {
  readonly logs = new Threads<Omit<StoreTasks, ArchiveTask>>("#store-worker", 1);
  readonly archive = new Threads<Pick<StoreTasks, ArchiveTask>>("#store-worker", 1);

  constructor() {
    this.archive.run("giveWay").catch(() => {});
  }

  async close(): Promise<void> {
    await Promise.all([this.logs.close(), this.archive.close()]);
  }
}
