import { isDeepStrictEqual } from "node:util";
import type { ConsumerMessages } from "@nats-io/jetstream";
import { decode } from "../../../protocol/codec.js";
import type { EventOf } from "../../../protocol/events.js";
import type { Session } from "../../cluster/bus.js";
import { unwrap } from "../../cluster/payloads.js";
import { EVENTS } from "../../cluster/resources.js";
import { NO_LAYERS } from "../../core/layout.js";
import type { StreamLocation } from "../../core/location.js";
import { type EncodedEvent, encodeEvent } from "../../pipeline/steps.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import type { StoredEvent } from "../../store/db/log.js";
import type { DiskMonitor } from "../../store/files/disk.js";
import { deleteFolder, type Manifest, writeManifest } from "../../store/files/folder.js";
import { savePreview } from "../../store/frames/previews.js";
import type { ServedStream } from "../streams/catalogue.js";
import { EventFeed } from "../streams/event-feed.js";
import { Reader } from "../streams/reader.js";
import type { Store } from "../streams/store.js";
import { REFRESH_MS } from "./publisher.js";

export interface Storage {
  store: Store;
  disk: DiskMonitor;
}

const QUIET = {
  received: 0,
  committed: 0,
  skipped: 0,
  backlog: 0,
  cells: 0,
  calibration: null,
  solver: null,
  t: null,
  revision: 0,
  latency: null,
};

/** A relay's copy of a stream: the same log under the same offsets, with an index of its own. */
export class Mirror implements ServedStream {
  readonly feed: EventFeed;
  readonly reader: Reader;
  previewers = 0;
  manifest: Manifest;
  readonly #folder: string;
  readonly #store: Store;
  readonly #writes = new SerialQueue();
  #told?: { status: EventOf<"status">; at: number };
  #messages?: ConsumerMessages;
  #hole?: string;
  #closed = false;

  static async open(folder: string, manifest: Manifest, storage: Storage): Promise<Mirror> {
    const mirror = new Mirror(folder, manifest, storage);
    await writeManifest(folder, manifest);
    await mirror.feed.load();
    mirror.announceStatus();
    return mirror;
  }

  private constructor(folder: string, manifest: Manifest, storage: Storage) {
    this.manifest = manifest;
    this.#folder = folder;
    this.#store = storage.store;
    this.feed = new EventFeed(storage, this, { stream: manifest.name, epoch: manifest.epoch });
    this.reader = new Reader(this, storage.store);
  }

  get location(): StreamLocation {
    return {
      folder: this.#folder,
      header: this.manifest.header,
      layout: this.manifest.layout ?? NO_LAYERS,
      mirrored: true,
    };
  }

  /** The server's, with the counts of what has arrived here. */
  status(): EventOf<"status"> {
    const { committed, skipped, revision, lastT } = this.feed.summary;
    const { status, at = 0 } = this.#told ?? {};
    const silent = !this.feed.ended && Date.now() - at > 3 * REFRESH_MS;
    return {
      type: "status",
      stream: this.manifest.name,
      ...QUIET,
      milliseconds: {},
      ...status,
      committed,
      skipped,
      revision,
      state: this.feed.ended
        ? "ended"
        : silent || status?.state === "ended"
          ? "idle"
          : (status?.state ?? "idle"),
      t: status?.t ?? (lastT < 0 ? null : lastT),
      warnings: [
        ...(status?.warnings ?? []),
        ...(silent
          ? [
              {
                code: "server_silent",
                message:
                  "This relay has not heard from the stream's server lately, so what it shows may be old.",
              },
            ]
          : []),
        ...(this.#hole ? [{ code: "events_missing", message: this.#hole }] : []),
      ],
    };
  }

  announceStatus(): void {
    const { stream: _, ...status } = this.status();
    this.feed.announce(encodeEvent(status));
  }

  /** `at` is when NATS got it. */
  async update(manifest: Manifest, status: EventOf<"status">, at: number): Promise<void> {
    if (!isDeepStrictEqual(manifest, this.manifest))
      await this.#writes.run(() => writeManifest(this.#folder, manifest));
    this.manifest = manifest;
    this.#told = { status, at };
    this.announceStatus();
  }

  async show(event: EncodedEvent): Promise<void> {
    if (event.type === "preview") await this.#writes.run(() => savePreview(this.#folder, event));
    else if (this.feed.ended || (event.t as number) < this.feed.summary.lastT) return;
    this.feed.announce(event);
  }

  /** Copies the log for as long as the session lasts. It resumes where it was, unless NATS has been emptied since. */
  async follow({ js, manager, kept }: Session): Promise<void> {
    const { created } = await manager.streams.info(EVENTS.stream);
    const bookmark = await this.#writes.run(async () =>
      this.#closed ? undefined : this.#store.logs.run("bookmark", this.location),
    );
    const consumer = await js.consumers.get(EVENTS.stream, {
      filter_subjects: `${EVENTS.prefix}.${this.manifest.epoch}`,
      ...(bookmark?.source === created && { opt_start_seq: bookmark.sequence + 1 }),
    });
    this.#messages = await consumer.consume({ max_messages: 16 });
    if (this.#closed) this.#messages.stop();
    for await (const { data, seq, info } of this.#messages) {
      const event = decode(await unwrap(kept, data)) as unknown as StoredEvent;
      await this.#writes.run(() => this.#append(event, { source: created, sequence: seq }));
      if (info.pending === 0) this.announceStatus();
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#messages?.stop();
    await this.#writes.run(() => this.#store.release(this.#folder));
  }

  async delete(): Promise<void> {
    this.feed.news.complete();
    await this.close();
    await deleteFolder(this.#folder);
  }

  async #append(event: StoredEvent, bookmark: { source: string; sequence: number }): Promise<void> {
    const { feed } = this;
    if (this.#closed || event.offset <= feed.head) return;
    this.#hole =
      event.offset > feed.head + 1
        ? `NATS no longer has the events after offset ${feed.head}, so this relay stops there.`
        : undefined;
    if (!this.#hole) await feed.write(() => this.#store.logs.run("mirror", this.location, event, bookmark));
  }
}
