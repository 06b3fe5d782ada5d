import type { Header } from "../header.js";
import type { Step } from "../pipeline/steps.js";
import { StreamDatabase, type Use } from "./database.js";
import { EventLog, type StoredEvent } from "./log.js";
import { RuleBook } from "./rules.js";

/** Where a stream is kept, and what it is. */
export interface Place {
  folder: string;
  header: Header;
}

/** All that is in a stream's SQLite file. */
export class Ledger {
  readonly database: StreamDatabase;
  readonly log: EventLog;
  readonly rules: RuleBook;

  constructor({ folder, header }: Place, use: Use) {
    this.database = new StreamDatabase(folder, use);
    this.log = new EventLog(this.database);
    this.rules = new RuleBook(this.database, this.log, header);
    if (use === "durable") this.database.transaction(() => this.rules.begin());
  }

  /** Stores a step with its checkpoint and the commands that it causes, all or nothing. */
  record(step: Pick<Step, "events" | "checkpoint" | "provisional">, arrived = 0): StoredEvent[] {
    const { events, checkpoint } = step;
    return this.database.transaction(() => {
      if (checkpoint) this.log.saveCheckpoint(checkpoint);
      return [
        ...this.log.append(events.filter(({ type }) => type !== "end")),
        ...this.rules.react(step, arrived),
        ...this.log.append(events.filter(({ type }) => type === "end")),
      ];
    });
  }
}
