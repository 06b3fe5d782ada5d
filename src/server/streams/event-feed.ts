import { Subject } from "rxjs";
import { setBounded } from "../../../protocol/bounded-map.js";
import { asCellwireError } from "../../../protocol/errors.js";
import type { Body } from "../../../protocol/events.js";
import type { StreamLocation } from "../../core/location.js";
import { decodeEvent, type EncodedEvent } from "../../pipeline/steps.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import { isDiskFull } from "../../runtime/system-errors.js";
import {
  alertsAfter,
  type LogSummary,
  REVISING,
  type Selection,
  type StoredEvent,
} from "../../store/db/log.js";
import type { DiskMonitor } from "../../store/files/disk.js";
import { Outgoing } from "./outgoing.js";
import type { Store } from "./store.js";

/** Events kept in memory for subscribers that are up to date. The others read from the store. */
const RECENT_EVENTS = 16;

/** What a stream's subscribers can read: its log, and the newest of each latest-only event. */
export class EventFeed {
  /** Emits each event, once it is durable where it has an offset. Completes when the stream is deleted. */
  readonly news = new Subject<Outgoing>();
  readonly latest = new Map<string, Outgoing>();
  /** By `t`: the last provisional result in which each open frame was the newest. */
  readonly window = new Map<number, EncodedEvent>();
  summary: LogSummary = { head: 0, committed: 0, skipped: 0, cells: 0, lastT: -1, revision: 0, alerts: [] };
  readonly address: { stream: string; epoch: string };
  readonly #store: Store;
  readonly #disk: DiskMonitor;
  readonly #stream: { readonly location: StreamLocation };
  #indexing = { through: -1, done: Promise.resolve() };
  #recent: Outgoing[] = [];
  readonly #writes = new SerialQueue();
  /** Set when the log's thread has crashed, since it may have stored events and died before it answered. */
  #mayHaveUnpublished = false;

  constructor(
    { store, disk }: { store: Store; disk: DiskMonitor },
    stream: { readonly location: StreamLocation },
    address: EventFeed["address"],
  ) {
    this.#store = store;
    this.#disk = disk;
    this.#stream = stream;
    this.address = address;
  }

  get head(): number {
    return this.summary.head;
  }

  get ended(): boolean {
    return this.summary.endedAt !== undefined;
  }

  async load(): Promise<void> {
    this.summary = await this.#store.logs.run("summary", this.#stream.location);
  }

  /** How many events the index has yet to take in. */
  get unindexed(): number {
    return this.head - this.#indexing.through;
  }

  /** Resolves when queries can see all that has been published. */
  indexed(): Promise<void> {
    if (this.unindexed > 0) {
      const done = this.#store.logs.run("index", this.#stream.location).catch((error) => {
        this.#indexing.through = -1;
        throw error;
      });
      this.#indexing = { through: this.head, done };
    }
    return this.#indexing.done;
  }

  /** Runs work that adds to the log, and publishes what it has added, even if its thread crashes afterwards. */
  write(work: () => Promise<StoredEvent[]>): Promise<StoredEvent[]> {
    return this.#writes.run(async () => {
      if (this.#mayHaveUnpublished) await this.#publishMissed();
      try {
        const stored = await work();
        this.#publish(stored);
        return stored;
      } catch (error) {
        this.#mayHaveUnpublished = asCellwireError(error).code === "unavailable";
        if (this.#mayHaveUnpublished) await this.#publishMissed().catch(() => {});
        throw isDiskFull(error) ? this.#disk.fullError() : error;
      }
    });
  }

  /** Resolves when all that is in the log has been published. */
  async catchUp(): Promise<void> {
    await this.write(async () => []);
  }

  async #publishMissed(): Promise<void> {
    while (this.#mayHaveUnpublished) {
      const stored = await this.#store.logs.run("read", this.#stream.location, this.head, { masks: true });
      this.#publish(stored);
      this.#mayHaveUnpublished = stored.length > 0;
    }
  }

  #publish(stored: StoredEvent[]): void {
    const { summary } = this;
    const events = stored.map((event) => this.addressed(event));
    for (const event of stored) {
      const { type, offset, t } = event;
      if (type === "alert") summary.alerts = alertsAfter(summary.alerts, decodeEvent(event));
      if (type === "settings") summary.change = { ...decodeEvent<Body<"settings">>(event), offset };
      summary.head = offset;
      if (type === "commit") {
        summary.committed++;
        summary.lastT = t as number;
      }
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
    // On a relay, a frame's commit may come before its provisional result, or not at all.
    if (event.type === "provisional") this.keepInWindow(event);
    this.news.next(outgoing);
  }

  keepInWindow(result: EncodedEvent): void {
    setBounded(this.window, result.t as number, result, this.#stream.location.header.settings.window);
  }

  /** The next few selected events after `offset`, and the offset through which none is left out. */
  async eventsAfter(offset: number, selection: Selection): Promise<{ events: Outgoing[]; through: number }> {
    const { head } = this;
    const first = this.#recent.findIndex((event) => event.offset === offset + 1);
    if (first >= 0) {
      const events = this.#recent.slice(first).filter(({ type }) => selection.types?.includes(type) ?? true);
      return { events, through: head };
    }
    const stored = await this.#store.logs.run("read", this.#stream.location, offset, selection);
    return { events: stored.map((event) => this.addressed(event)), through: stored.at(-1)?.offset ?? head };
  }

  async snapshot(withMasks: boolean): Promise<Outgoing> {
    return this.addressed(await this.#store.logs.run("snapshot", this.#stream.location, withMasks));
  }

  addressed(event: StoredEvent): Outgoing {
    return new Outgoing(event, { ...this.address, offset: event.offset });
  }
}
