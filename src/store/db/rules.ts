import { decode, encode } from "../../../protocol/codec.js";
import { CellwireError } from "../../../protocol/errors.js";
import type { Body } from "../../../protocol/events.js";
import type { Rule } from "../../../protocol/feedback.js";
import { isSupersedable } from "../../../protocol/supersede.js";
import type { Header } from "../../core/header.js";
import { type Instant, secondsBetween } from "../../core/instant.js";
import type { StreamLocation } from "../../core/location.js";
import { asSentence } from "../../core/sentence.js";
import { Feedback, type FeedbackState } from "../../feedback/feedback.js";
import type { Renaming } from "../../feedback/rename.js";
import { decodeEvent, type EncodedEvent, encodeEvent } from "../../pipeline/steps.js";
import { updateAlerts } from "./alerts.js";
import type { EventLog, StoredEvent } from "./log.js";
import type { SqliteFile } from "./sqlite.js";

const SCHEMA = `
  CREATE TABLE IF NOT EXISTS feedback (id INTEGER PRIMARY KEY CHECK (id = 1), body BLOB NOT NULL);
  CREATE TABLE IF NOT EXISTS commands (
    id INTEGER PRIMARY KEY, offset INTEGER NOT NULL, rule TEXT NOT NULL, kind TEXT NOT NULL,
    deliver_until REAL NOT NULL, status TEXT, detail TEXT);
  CREATE INDEX IF NOT EXISTS commands_waiting ON commands (deliver_until) WHERE status IS NULL;`;

/** In seconds. The two clocks are read a moment apart, so a smaller difference is not a step. */
const MIN_CLOCK_STEP = 1;

/** By how many seconds the computer's clock has been set forward between the newest frame and `moment`. */
function clockStepSince({ state: { now } }: Feedback, moment: Instant): number {
  const elapsed = secondsBetween({ unix: now.arrived, monotonic: now.monotonic }, moment);
  return elapsed === undefined ? 0 : moment.unix - now.arrived - elapsed;
}

/** A stream's rules and commands. Call each method inside a transaction. It returns what it added to the log. */
export class RuleStore {
  readonly #sqlite: SqliteFile;
  readonly #log: EventLog;
  readonly #stream: { readonly location: StreamLocation };
  readonly #withDescendants: (tracks: number[]) => number[];

  constructor(
    sqlite: SqliteFile,
    log: EventLog,
    stream: { readonly location: StreamLocation },
    withDescendants: (tracks: number[]) => number[],
  ) {
    this.#withDescendants = withDescendants;
    this.#sqlite = sqlite;
    this.#log = log;
    this.#stream = stream;
    sqlite.define(SCHEMA);
  }

  get #header(): Header {
    return this.#stream.location.header;
  }

  /** Sets the rules from the settings, the first time. */
  begin(): void {
    if (this.#load()) return;
    for (const rule of this.#header.settings.rules ?? []) this.set(rule, -1);
  }

  list(): Rule[] {
    const event = this.#log.last("rules");
    return event ? decodeEvent<Body<"rules">>(event).rules : [];
  }

  set(rule: Rule, since: number): StoredEvent[] {
    const feedback = this.#load() ?? new Feedback(this.#header);
    const commands = feedback.set(rule, since, this.#withDescendants);
    return [...this.#announce(feedback), ...this.#save(feedback, commands)];
  }

  remove(id: string): StoredEvent[] {
    const feedback = this.#load();
    if (!feedback?.rules.some((rule) => rule.id === id))
      throw new CellwireError("not_found", `there is no rule "${id}"`);
    const commands = feedback.remove(id);
    // What a removed rule asked for must not be done after a reconnect.
    this.#withhold(id, "move");
    return [...this.#announce(feedback), ...this.#save(feedback, commands)];
  }

  rename(renaming: Renaming): StoredEvent[] {
    const feedback = this.#load();
    if (!feedback?.rules.length) return [];
    return [...(feedback.rename(renaming) ? this.#announce(feedback) : []), ...this.#save(feedback, [])];
  }

  react(step: { provisional?: EncodedEvent; events: EncodedEvent[] }, arrived: Instant): StoredEvent[] {
    const feedback = this.#load();
    if (!feedback?.rules.length) return [];
    if ((step.provisional?.t ?? -1) > feedback.state.now.t) this.#followClock(feedback, arrived);
    const withMasks = feedback.rules.some(({ kind }) => kind === "stimulate");
    const read = <E>(event: EncodedEvent): E =>
      decodeEvent(withMasks ? event : { ...event, masks: undefined });
    const commands = feedback.react({
      provisional: step.provisional && read(step.provisional),
      commits: step.events.filter(({ type }) => type === "commit").map(read<Body<"commit">>),
      ended: step.events.some(({ type }) => type === "end"),
      arrived: arrived.unix,
      monotonic: arrived.monotonic,
    });
    return this.#save(feedback, commands);
  }

  /** Only a command's first answer counts. */
  acknowledge(receipt: Omit<Body<"receipt">, "type">): StoredEvent[] {
    return this.#noteReceipt(receipt) ? this.#log.append([encodeEvent({ type: "receipt", ...receipt })]) : [];
  }

  /** Keeps the list of commands in step with an event that another server made. */
  mirror(event: StoredEvent): void {
    if (event.type === "command") this.#noteCommand(decodeEvent(event), event.offset);
    if (event.type === "receipt") this.#noteReceipt(decodeEvent(event));
  }

  /** The commands that a producer should still get. */
  waiting(present: Instant): StoredEvent[] {
    const feedback = this.#load();
    // Deadlines are in Unix time as the clock stood at the newest frame.
    const now = present.unix - (feedback ? clockStepSince(feedback, present) : 0);
    return this.#sqlite
      .rows<[number]>(
        "SELECT offset FROM commands WHERE status IS NULL AND deliver_until > ? ORDER BY +id",
        now,
      )
      .map(([offset]) => this.#log.at(offset));
  }

  /** Moves the deadlines of waiting commands along, if the computer's clock has been set since the last frame. */
  #followClock(feedback: Feedback, arrived: Instant): void {
    const step = clockStepSince(feedback, arrived);
    if (Math.abs(step) < MIN_CLOCK_STEP) return;
    const sql =
      "UPDATE commands SET deliver_until = deliver_until + ? WHERE status IS NULL AND deliver_until > 0";
    this.#sqlite.run(sql, step);
  }

  #load(): Feedback | undefined {
    const [row] = this.#sqlite.rows<[ArrayBuffer]>("SELECT body FROM feedback");
    return row && new Feedback(this.#header, decode(new Uint8Array(row[0])) as unknown as FeedbackState);
  }

  #announce({ rules }: Feedback): StoredEvent[] {
    return this.#log.append([encodeEvent({ type: "rules", rules })]);
  }

  #save(feedback: Feedback, commands: Body<"command">[]): StoredEvent[] {
    const haltedBefore = this.#load()?.haltReason;
    this.#sqlite.run("INSERT OR REPLACE INTO feedback VALUES (1, ?)", encode(feedback.state));
    const stored = this.#log.append(commands.map(encodeEvent));
    for (const [index, command] of commands.entries()) this.#noteCommand(command, stored[index].offset);
    const reason = feedback.haltReason;
    if (reason === haltedBefore) return stored;
    const problems = reason ? [{ code: "runaway", message: `${asSentence(reason)}.` }] : [];
    return [...stored, ...updateAlerts(this.#log, { codes: ["runaway"], problems, t: feedback.state.now.t })];
  }

  #noteCommand({ id, rule, kind, expires }: Body<"command">, offset: number): void {
    if (isSupersedable({ kind })) this.#withhold(rule, kind);
    this.#sqlite.run(
      "INSERT INTO commands VALUES (?, ?, ?, ?, ?, NULL, NULL)",
      id,
      offset,
      rule,
      kind,
      expires ?? Number.MAX_VALUE,
    );
  }

  #noteReceipt({ id, status, detail }: Omit<Body<"receipt">, "type">): boolean {
    return (
      this.#sqlite.run(
        "UPDATE commands SET status = ?, detail = ? WHERE id = ? AND status IS NULL",
        status,
        detail ?? null,
        id,
      ) > 0
    );
  }

  /** Keeps a rule's unanswered commands of one kind from being sent again. */
  #withhold(rule: string, kind: string): void {
    this.#sqlite.run(
      "UPDATE commands SET deliver_until = 0 WHERE status IS NULL AND deliver_until > 0 AND rule = ? AND kind = ?",
      rule,
      kind,
    );
  }
}
