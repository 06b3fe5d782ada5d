import { isDeepStrictEqual } from "node:util";
import type { ConsumerMessages } from "@nats-io/jetstream";
import { decode } from "../../../protocol/codec.js";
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
import { setupOf } from "../../store/files/models.js";
import { savePreview } from "../../store/frames/previews.js";
import type { ServedStream } from "../streams/catalogue.js";
import { EventFeed } from "../streams/event-feed.js";
import { Reader } from "../streams/reader.js";
import { emptyStatus, type Status } from "../streams/status.js";
import type { Store } from "../streams/store.js";
import { REFRESH_MS } from "./publisher.js";

export interface Storage {
  store: Store;
  disk: DiskMonitor;
}

/** A server counts as silent after three refreshes have failed to come. */
const SILENCE_MS = 3 * REFRESH_MS;
/** How many messages are fetched from NATS ahead of their use. Each may be a megabyte. */
export const PREFETCH = 16;

/** A relay's copy of a stream: the same log under the same offsets, with an index of its own. */
export class Mirror implements ServedStream {
  readonly feed: EventFeed;
  readonly reader: Reader;
  previewers = 0;
  manifest: Manifest;
  readonly #folder: string;
  readonly #store: Store;
  readonly #writes = new SerialQueue();
  /** The server's last status, and when it came by `performance.now()`. */
  #serverStatus?: { status: Status; at: number };
  /** Why the server cannot publish the stream just now. */
  publishFailure?: string;
  #messages?: ConsumerMessages;
  /** Set where the next event is no longer in NATS. */
  #eventsMissing?: string;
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
      header: {
        ...this.manifest.header,
        settings: setupOf(this.manifest, this.feed.summary.change).settings,
      },
      layout: this.manifest.layout ?? NO_LAYERS,
      mirrored: true,
    };
  }

  /** The server's status, with the counts of what has arrived here. */
  status(): Status {
    const { committed, skipped, revision, lastT } = this.feed.summary;
    const { status = emptyStatus(this.manifest.name), at = -Infinity } = this.#serverStatus ?? {};
    const isSilent = !this.feed.ended && !this.publishFailure && performance.now() - at > SILENCE_MS;
    let { state } = status;
    if (isSilent || state === "ended") state = "idle";
    if (this.publishFailure) state = "failed";
    if (this.feed.ended) state = "ended";

    const warnings = [...status.warnings];
    const warn = (code: string, message: string): void => {
      if (!warnings.some((warning) => warning.code === code)) warnings.push({ code, message });
    };
    if (isSilent)
      warn(
        "server_silent",
        "This relay has not heard from the stream's server lately, so what it shows may be old.",
      );
    if (this.publishFailure) warn("not_published", this.publishFailure);
    if (this.#eventsMissing) warn("events_missing", this.#eventsMissing);
    const t = status.t ?? (lastT < 0 ? null : lastT);
    return { ...status, committed, skipped, revision, state, t, warnings };
  }

  announceStatus(): void {
    const { stream: _, ...status } = this.status();
    this.feed.announce(encodeEvent(status));
  }

  /** `age` is how many milliseconds ago the server published this. */
  async update(manifest: Manifest, status: Status, age: number): Promise<void> {
    if (!isDeepStrictEqual(manifest, this.manifest))
      await this.#writes.run(() => writeManifest(this.#folder, manifest));
    this.manifest = manifest;
    this.#serverStatus = { status, at: performance.now() - age };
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
    this.#messages = await consumer.consume({ max_messages: PREFETCH });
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
    this.#eventsMissing =
      event.offset > feed.head + 1
        ? `NATS no longer has the events after offset ${feed.head}, so this relay stops there.`
        : undefined;
    if (!this.#eventsMissing)
      await feed.write(() => this.#store.logs.run("mirror", this.location, event, bookmark));
  }
}
