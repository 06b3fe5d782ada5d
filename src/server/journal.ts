import { Subject } from "rxjs";
import type { EncodedEvent } from "../pipeline/steps.js";
import type { Place } from "../store/ledger.js";
import { type LogSummary, REVISING, type Selection, type StoredEvent } from "../store/log.js";
import type { Store } from "../store/store.js";
import { Outgoing } from "./outgoing.js";

/** Events kept in memory for subscribers that are up to date. The others read from the store. */
const RECENT_EVENTS = 16;

/** What a stream's subscribers can read: its log, and the newest of each latest-only event. */
export class Journal {
  /** Emits each event, once it is durable where it has an offset. Completes when the stream is deleted. */
  readonly news = new Subject<Outgoing>();
  readonly latest = new Map<string, Outgoing>();
  /** By `t`: the last provisional result in which each open frame was the newest. */
  readonly window = new Map<number, EncodedEvent>();
  summary: LogSummary = { head: 0, committed: 0, skipped: 0, cells: 0, revision: 0 };
  readonly address: { stream: string; epoch: string };
  readonly #store: Store;
  readonly #stream: { readonly place: Place };
  #indexing = { through: -1, done: Promise.resolve() };
  #recent: Outgoing[] = [];

  constructor(store: Store, stream: { readonly place: Place }, address: Journal["address"]) {
    this.#store = store;
    this.#stream = stream;
    this.address = address;
  }

  get head(): number {
    return this.summary.head;
  }

  get ended(): boolean {
    return this.summary.endedAt !== undefined;
  }

  /** Reads the log's state afresh, for when a write may or may not have happened. */
  async refresh(): Promise<void> {
    this.summary = await this.#store.logs.run("summary", this.#stream.place);
    this.#recent = [];
    this.window.clear();
  }

  get unindexed(): number {
    return this.head - this.#indexing.through;
  }

  /** Resolves when queries can see all that has been published. */
  indexed(): Promise<void> {
    if (this.unindexed > 0) {
      const done = this.#store.logs.run("index", this.#stream.place).catch((error) => {
        this.#indexing.through = -1;
        throw error;
      });
      this.#indexing = { through: this.head, done };
    }
    return this.#indexing.done;
  }

  /** Tells of events that have just been stored. */
  publish(stored: StoredEvent[]): void {
    const { summary } = this;
    // A write whose answer was lost with its thread has left a hole, which subscribers then read from the store.
    if (stored.length && stored[0].offset !== summary.head + 1) this.#recent = [];
    const events = stored.map((event) => this.addressed(event));
    for (const { type, offset, t } of stored) {
      summary.head = offset;
      if (type === "commit") summary.committed++;
      if (REVISING.includes(type)) summary.revision = offset;
      if (type === "commit" || type === "skip") this.window.delete(t as number);
      if (type === "skip") summary.skipped++;
      if (type === "end") summary.endedAt = offset;
      if (type === "reopen") summary.endedAt = undefined;
    }
    this.#recent = this.ended ? [] : [...this.#recent, ...events].slice(-RECENT_EVENTS);
    if (this.ended) this.latest.delete("provisional");
    for (const event of events) this.news.next(event);
  }

  announce(event: EncodedEvent): void {
    const outgoing = new Outgoing(event, { stream: this.address.stream });
    this.latest.set(event.type, outgoing);
    if (event.type === "provisional") this.window.set(event.t as number, event);
    this.news.next(outgoing);
  }

  /** The next few selected events after `offset`, and the offset up to which that is all of them. */
  async eventsAfter(offset: number, selection: Selection): Promise<{ events: Outgoing[]; through: number }> {
    const { head } = this;
    const first = this.#recent.findIndex((event) => event.offset === offset + 1);
    if (first >= 0) {
      const events = this.#recent.slice(first).filter(({ type }) => selection.types?.includes(type) ?? true);
      return { events, through: head };
    }
    const stored = await this.#store.logs.run("read", this.#stream.place, offset, selection);
    return { events: stored.map((event) => this.addressed(event)), through: stored.at(-1)?.offset ?? head };
  }

  async snapshot(withMasks: boolean): Promise<Outgoing> {
    return this.addressed(await this.#store.logs.run("snapshot", this.#stream.place, withMasks));
  }

  addressed(event: StoredEvent): Outgoing {
    return new Outgoing(event, { ...this.address, offset: event.offset });
  }
}
