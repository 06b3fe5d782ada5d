import type { StreamLocation } from "../../core/location.js";
import type { Use } from "./sqlite.js";
import { StreamDatabase } from "./stream-database.js";

const MAX_OPEN = 256;

/** One thread's open ledgers. */
export class StreamDatabaseCache {
  /** By folder, the least recently used first. */
  readonly #databases = new Map<string, StreamDatabase>();
  readonly #use: Use;

  constructor(use: Use) {
    this.#use = use;
  }

  open(location: StreamLocation): StreamDatabase {
    const database = this.#databases.get(location.folder) ?? new StreamDatabase(location, this.#use);
    database.location = location;
    this.#databases.delete(location.folder);
    this.#databases.set(location.folder, database);
    if (this.#databases.size > MAX_OPEN) this.close(this.#databases.keys().next().value as string);
    return database;
  }

  /** Makes a thread's task of work on a ledger, in one transaction. */
  task<Args extends unknown[], T>(
    work: (database: StreamDatabase, ...args: Args) => T,
  ): (location: StreamLocation, ...args: Args) => T {
    return (location, ...args) => {
      const database = this.open(location);
      return database.sqlite.transaction(() => work(database, ...args));
    };
  }

  close(folder: string): void {
    const database = this.#databases.get(folder);
    this.#databases.delete(folder);
    database?.sqlite.close();
  }
}
