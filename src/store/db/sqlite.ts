import { join } from "node:path";
import Database from "libsql";

export type Value = number | string | Uint8Array | null;

/** `scratch` is for a file that need not outlive a crash; `reading` for one that a server may be writing. */
export type Use = "durable" | "scratch" | "reading";

/** A stream's SQLite file. Rows come as arrays, and blobs as ArrayBuffers. */
export class SqliteFile {
  readonly #sqlite: Database.Database;
  readonly #statements = new Map<string, Database.Statement>();
  readonly #use: Use;

  constructor(folder: string, use: Use) {
    this.#use = use;
    this.#sqlite = new Database(":memory:");
    this.#sqlite.exec("PRAGMA busy_timeout = 10000");
    // libsql's close() leaves a file open until its statements are collected; DETACH closes it at once.
    this.run("ATTACH ? AS stream", join(folder, "events.sqlite"));
    if (use === "reading") return;
    this.#sqlite.exec(
      `PRAGMA stream.page_size = 16384; PRAGMA stream.journal_mode = WAL; PRAGMA stream.synchronous = ${use === "durable" ? "FULL" : "OFF"}`,
    );
  }

  /** Each statement must say IF NOT EXISTS, which is where the file's name goes. */
  define(schema: string): void {
    const attached = schema.replaceAll("IF NOT EXISTS ", "IF NOT EXISTS stream.");
    if (this.#use !== "reading") this.transaction(() => this.#sqlite.exec(attached));
  }

  /** All of `work` or none; when reading, it sees one state. Within another transaction, it is part of that. */
  transaction<T>(work: () => T): T {
    if (this.#sqlite.inTransaction) return work();
    this.#sqlite.exec(this.#use === "reading" ? "BEGIN" : "BEGIN IMMEDIATE");
    try {
      const result = work();
      this.#sqlite.exec("COMMIT");
      return result;
    } catch (error) {
      if (this.#sqlite.inTransaction) this.#sqlite.exec("ROLLBACK");
      throw error;
    }
  }

  /** Until the file is closed, all reading sees the present state. */
  freeze(): void {
    this.#sqlite.exec("BEGIN");
  }

  /** Returns how many rows changed. */
  run(sql: string, ...values: Value[]): number {
    return this.#statement(sql).run(values.map(bindable)).changes;
  }

  rows<Row>(sql: string, ...values: Value[]): Row[] {
    return this.#statement(sql).raw().all(values.map(bindable)) as Row[];
  }

  close(): void {
    if (this.#sqlite.inTransaction) this.#sqlite.exec("ROLLBACK");
    // The write-ahead log moves into the main file, so that a copy of that file alone is whole.
    if (this.#use === "durable") this.#sqlite.exec("PRAGMA stream.wal_checkpoint(TRUNCATE)");
    this.#sqlite.exec("DETACH stream");
    this.#statements.clear();
    this.#sqlite.close();
  }

  #statement(sql: string): Database.Statement {
    const statement = this.#statements.get(sql) ?? this.#sqlite.prepare(sql);
    this.#statements.set(sql, statement);
    return statement;
  }
}

function bindable(value: Value): Value {
  return value instanceof Uint8Array ? Buffer.from(value.buffer, value.byteOffset, value.length) : value;
}
