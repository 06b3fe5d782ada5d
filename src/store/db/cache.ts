import type { StreamLocation } from "../../core/location.js";
import { clamp } from "../../core/numeric.js";
import { openFileLimit } from "../../runtime/open-files.js";
import type { OpenMode } from "./sqlite.js";
import { StreamDatabase } from "./stream-database.js";

/** An open database takes three files, in each of the three threads that have a cache. */
const FILES_PER_STREAM = 9;
/** The rest of the process's limit is left for sockets and frames. */
const SHARE_OF_FILE_LIMIT = 1 / 3;
/** Each open database also has a page cache of up to 2 MB. */
const MAX_OPEN = 256;
/** Opening a database again takes a few milliseconds, which matters only to streams with many frames a second. */
const IDLE_MS = 1000;

interface Entry {
  database: StreamDatabase;
  idleTimer: NodeJS.Timeout;
  /** How many asynchronous tasks are using it. */
  users: number;
}

/** The databases that one thread has open. One that is not used for a moment is closed. */
export class StreamDatabaseCache {
  /** By folder, the least recently used first. */
  readonly #entries = new Map<string, Entry>();
  readonly #mode: OpenMode;
  readonly #capacity = clamp(
    Math.floor((SHARE_OF_FILE_LIMIT * openFileLimit()) / FILES_PER_STREAM),
    1,
    MAX_OPEN,
  );

  constructor(mode: OpenMode) {
    this.#mode = mode;
  }

  /** Makes a thread's task that runs `work` in one transaction. */
  task<Args extends unknown[], T>(
    work: (database: StreamDatabase, ...args: Args) => T,
  ): (location: StreamLocation, ...args: Args) => T {
    return (location, ...args) => {
      const { database } = this.#open(location);
      return database.sqlite.transaction(() => work(database, ...args));
    };
  }

  /** Makes a thread's task of work that waits for other files, and so begins its own transactions. */
  asyncTask<Args extends unknown[], T>(
    work: (database: StreamDatabase, ...args: Args) => Promise<T>,
  ): (location: StreamLocation, ...args: Args) => Promise<T> {
    return async (location, ...args) => {
      const entry = this.#open(location);
      entry.users++;
      try {
        return await work(entry.database, ...args);
      } finally {
        entry.users--;
        entry.idleTimer.refresh();
      }
    };
  }

  close(folder: string): void {
    const entry = this.#entries.get(folder);
    if (!entry || entry.users > 0) return;
    this.#entries.delete(folder);
    clearTimeout(entry.idleTimer);
    entry.database.sqlite.close();
  }

  #open(location: StreamLocation): Entry {
    const { folder } = location;
    let entry = this.#entries.get(folder);
    if (!entry) {
      const [oldest] = this.#entries.keys();
      if (this.#entries.size >= this.#capacity) this.close(oldest);
      const database = new StreamDatabase(location, this.#mode);
      entry = { database, users: 0, idleTimer: setTimeout(() => this.close(folder), IDLE_MS).unref() };
    }
    entry.database.location = location;
    entry.idleTimer.refresh();
    this.#entries.delete(folder);
    this.#entries.set(folder, entry);
    return entry;
  }
}
