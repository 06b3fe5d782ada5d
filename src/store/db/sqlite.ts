import { chmodSync, constants, copyFileSync, existsSync, mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import Database from "libsql";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import { isCorrupt, isReadOnly, systemCodeOf } from "../../runtime/system-errors.js";
import { DATABASE_FILE, damagedError } from "../files/folder.js";

export type Value = number | string | Uint8Array | null;

/** `scratch` is for a file that need not outlive a crash, and `reading` for one that a server may be writing. */
export type OpenMode = "durable" | "scratch" | "reading";

/** Another connection holds a lock only for a checkpoint or a recovery, which takes far less than this. */
const BUSY_TIMEOUT_MS = 10_000;
/** Four times SQLite's default, since most of the file is events of many kilobytes. */
const PAGE_BYTES = 16_384;

/** A stream's SQLite file. Rows come as arrays, and blobs as ArrayBuffers. */
export class SqliteFile {
  // libsql's close() leaves a file open until its statements are collected. DETACH closes it at once, so the file is
  // attached to an empty database.
  readonly #connection = new Database(":memory:");
  readonly #statements = new Map<string, Database.Statement>();
  readonly #folder: string;
  readonly #path: string;
  readonly #mode: OpenMode;
  /** For a file that is read without locks: when it had last been changed as it was opened. */
  #unlockedSince?: number;
  #temporaryCopy?: string;

  /** With `mustExist`, a missing or empty file is damage. Without it, that is a new stream. */
  constructor(folder: string, mode: OpenMode, mustExist: boolean) {
    this.#folder = folder;
    this.#path = join(folder, DATABASE_FILE);
    this.#mode = mode;
    try {
      // SQLite would take an empty file for a new database, and delete the write-ahead log beside it.
      const size = statSync(this.#path, { throwIfNoEntry: false })?.size;
      if (mustExist && !size)
        throw damagedError(folder, `${DATABASE_FILE} is ${size === 0 ? "empty" : "missing"}`);
      this.#exec(`PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS}`);
      if (mode === "reading") this.#attachForReading();
      else this.#attach(this.#path);
      if (mustExist && this.rows("SELECT 1 FROM stream.sqlite_schema WHERE name = 'events'").length === 0)
        throw damagedError(folder, `${DATABASE_FILE} has no event log`);
      if (mode === "reading") return;
      this.#exec(`PRAGMA stream.page_size = ${PAGE_BYTES}; PRAGMA stream.journal_mode = WAL`);
      this.#exec(`PRAGMA stream.synchronous = ${mode === "durable" ? "FULL" : "OFF"}`);
    } catch (error) {
      this.#release();
      throw error;
    }
  }

  /** Creates tables and indexes. Each statement must say IF NOT EXISTS, since the file's name is put in after that. */
  define(schema: string): void {
    const attached = schema.replaceAll("IF NOT EXISTS ", "IF NOT EXISTS stream.");
    if (this.#mode !== "reading") this.transaction(() => this.#exec(attached));
  }

  /** Stores all of `work` or none of it. A reader sees one state throughout. It may be part of another transaction. */
  transaction<T>(work: () => T): T {
    if (this.#connection.inTransaction) return work();
    this.#exec(this.#mode === "reading" ? "BEGIN" : "BEGIN IMMEDIATE");
    try {
      const result = work();
      this.#exec("COMMIT");
      this.checkUnchanged();
      return result;
    } catch (error) {
      if (this.#connection.inTransaction) this.#exec("ROLLBACK");
      throw error;
    }
  }

  /** From now until the file is closed, all reading sees one state. */
  freeze(): void {
    this.#exec("BEGIN");
  }

  /** Returns how many rows changed. */
  run(sql: string, ...values: Value[]): number {
    return this.#reportingDamage(() => this.#statement(sql).run(values.map(bindable)).changes);
  }

  rows<Row>(sql: string, ...values: Value[]): Row[] {
    return this.#reportingDamage(() => this.#statement(sql).raw().all(values.map(bindable)) as Row[]);
  }

  /** Reads the whole file, and throws where its structure is damaged. */
  checkStructure(): void {
    const [[verdict]] = this.rows<[string]>("PRAGMA stream.quick_check(1)");
    if (verdict !== "ok") throw damagedError(this.#folder, `${DATABASE_FILE} is corrupt`);
  }

  /** Throws where a file that is read without locks has been written meanwhile, since what was read may be wrong. */
  checkUnchanged(): void {
    if (this.#unlockedSince === undefined || statSync(this.#path).mtimeMs === this.#unlockedSince) return;
    const advice = "try again as a user who may write to its folder, or ask its server";
    throw new CellwireError("unavailable", `${this.#path} changed while it was being read; ${advice}`);
  }

  close(): void {
    try {
      if (this.#connection.inTransaction) this.#exec("ROLLBACK");
      // The write-ahead log moves into the main file, so that a copy of that file alone is whole. An export may be
      // reading, and waiting for it would hold up every stream.
      if (this.#mode === "durable")
        this.#exec("PRAGMA busy_timeout = 0; PRAGMA stream.wal_checkpoint(TRUNCATE)");
    } catch {
      // Nothing is lost: the write-ahead log stays, and is read when the file is next opened.
    }
    this.#release();
  }

  #attach(name: string): void {
    this.run("ATTACH ? AS stream", name);
  }

  /** SQLite's locks need a file beside the database, which cannot be made in a read-only folder such as a backup. */
  #attachForReading(): void {
    const uri = pathToFileURL(this.#path).href;
    try {
      this.#attach(this.#path);
      return;
    } catch (error) {
      if (!isReadOnly(error) && !systemCodeOf(error).startsWith("SQLITE_CANTOPEN")) throw error;
    }
    this.#unlockedSince = statSync(this.#path).mtimeMs;
    if (!existsSync(`${this.#path}-wal`)) {
      this.#attach(`${uri}?immutable=1`);
      return;
    }
    // An immutable file is read without its write-ahead log, which holds the newest commits.
    this.#temporaryCopy = mkdtempSync(join(tmpdir(), "cellwire-read-"));
    const copy = join(this.#temporaryCopy, DATABASE_FILE);
    for (const ending of ["", "-wal"]) {
      copyFileSync(this.#path + ending, copy + ending);
      chmodSync(copy + ending, constants.S_IRUSR | constants.S_IWUSR);
    }
    this.#attach(copy);
  }

  #release(): void {
    try {
      this.#connection.exec("DETACH stream");
    } catch {
      // It was never attached.
    }
    this.#statements.clear();
    this.#connection.close();
    if (this.#temporaryCopy) rmSync(this.#temporaryCopy, { recursive: true, force: true, maxRetries: 3 });
  }

  #exec(sql: string): void {
    this.#reportingDamage(() => this.#connection.exec(sql));
  }

  #statement(sql: string): Database.Statement {
    const statement = this.#statements.get(sql) ?? this.#connection.prepare(sql);
    this.#statements.set(sql, statement);
    return statement;
  }

  #reportingDamage<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (!isCorrupt(error)) throw error;
      throw damagedError(this.#folder, `${DATABASE_FILE} is corrupt (${messageOf(error)})`);
    }
  }
}

function bindable(value: Value): Value {
  return value instanceof Uint8Array ? Buffer.from(value.buffer, value.byteOffset, value.length) : value;
}
