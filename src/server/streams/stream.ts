import { CellwireError } from "../../../protocol/errors.js";
import type { Body, EventOf } from "../../../protocol/events.js";
import type { Rule } from "../../../protocol/feedback.js";
import type { WireFrame } from "../../../protocol/requests.js";
import { NO_LAYERS } from "../../core/layout.js";
import type { StreamLocation } from "../../core/location.js";
import { checkFrame, checkOrder } from "../../pipeline/intake.js";
import { type EncodedEvent, encodeEvent } from "../../pipeline/steps.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import { isDiskFull, storageError } from "../../store/files/disk.js";
import { type Manifest, writeManifest } from "../../store/files/folder.js";
import type { ServedStream } from "./catalogue.js";
import { EditService } from "./edit-service.js";
import { EventFeed } from "./event-feed.js";
import { FrameStore } from "./frames.js";
import type { Outgoing } from "./outgoing.js";
import { Reader } from "./reader.js";
import { statusOf } from "./status.js";
import { type Services, Tracking } from "./tracking.js";

const PAUSE_LAPSE_MS = 30_000;

/** One stream on a server: takes its frames and rules in, and knows its state. */
export class Stream implements ServedStream {
  readonly reader: Reader;
  readonly edits: EditService;
  readonly frames: FrameStore;
  readonly feed: EventFeed;
  readonly tracking: Tracking;
  /** How many subscribers want previews; none are made otherwise. */
  previewers = 0;
  readonly #services: Services;
  readonly #folder: string;
  #manifest: Manifest;
  #producing = false;
  readonly #intake = new SerialQueue();
  #previewing = false;
  #stopping = false;
  /** Why frames are not taken just now. */
  #paused?: string;
  #pauseTimer?: NodeJS.Timeout;

  static async open(folder: string, manifest: Manifest, services: Services): Promise<Stream> {
    const stream = new Stream(folder, manifest, services);
    await stream.feed.load();
    await stream.frames.recover(stream.feed.summary);
    stream.announceStatus();
    stream.tracking.start();
    stream.edits.fillIn();
    return stream;
  }

  private constructor(folder: string, manifest: Manifest, services: Services) {
    const { name, epoch } = manifest;
    this.#manifest = manifest;
    this.#services = services;
    this.#folder = folder;
    this.frames = new FrameStore(services.store, this);
    this.feed = new EventFeed(services, this, { stream: name, epoch });
    this.tracking = new Tracking(this, services);
    this.reader = new Reader(this, services.store);
    this.edits = new EditService(this, services);
  }

  get location(): StreamLocation {
    const { header, layout = NO_LAYERS } = this.#manifest;
    return { folder: this.#folder, header, layout };
  }

  get manifest(): Manifest {
    return this.#manifest;
  }

  /** The frame up to which all have a result, or −1. */
  get trackedT(): number {
    const { through } = this.tracking;
    return this.frames.nextAfter(through) ? through : (this.frames.lastT ?? -1);
  }

  get producing(): boolean {
    return this.#producing;
  }

  set producing(producing: boolean) {
    this.#producing = producing;
    this.announceStatus();
  }

  /** Resolves once the frame is durable, with whether it was there already. */
  accept(frame: WireFrame, message: Uint8Array): Promise<{ duplicate: boolean }> {
    return this.#inTurn(async () => {
      const { name, header, layout: expected, closing } = this.#manifest;
      const layout = checkFrame(frame, header, expected);
      const { lastT } = this.frames;
      const repeats =
        lastT !== undefined && frame.t <= lastT ? await this.frames.repeats(frame.t, message) : undefined;
      if (repeats) return { duplicate: true };
      if (repeats === false) {
        const cause = `frame ${frame.t} differs from the frame ${frame.t} that "${name}" already has`;
        throw new CellwireError(
          "time_reversed",
          `${cause}; t must rise, and another movie needs another stream`,
        );
      }
      if (closing)
        throw new CellwireError(
          "stream_ended",
          `the stream "${name}" has ended; reopen it, or use a new name`,
        );
      checkOrder(frame.t, lastT);
      if (this.#outOfSpace) throw this.#services.disk.fullError();
      await this.#services.disk.claim(message.length);
      if (!expected) await this.#amend({ layout });
      const began = performance.now();
      const spooled = await this.frames.add(frame.t, message);
      this.#pause(undefined);
      this.tracking.milliseconds.spool = performance.now() - began;
      this.tracking.start();
      this.#preview(frame.t);
      if (this.frames.nextAfter(this.tracking.through) !== spooled) this.announceStatus();
      return { duplicate: false };
    });
  }

  /** Takes no more frames, and resolves when all are committed. */
  async end(): Promise<void> {
    await this.#inTurn(async () => this.#manifest.closing || this.#amend({ closing: true }));
    this.tracking.start();
    this.frames.changed.notify();
    await this.frames.changed.until(() => this.feed.ended || !this.#manifest.closing);
  }

  /** Takes frames again, which continue the tracks. */
  async reopen(): Promise<void> {
    await this.frames.changed.until(() => this.feed.ended || !this.#manifest.closing);
    await this.#inTurn(async () => {
      if (!this.feed.ended) return;
      try {
        await this.feed.write(() => this.#services.store.logs.run("reopen", this.location));
        await this.#amend({ closing: false });
      } catch (error) {
        // A failure between these two ends the stream again, as a crash does.
        this.tracking.start();
        throw error;
      }
      this.announceStatus();
    });
  }

  async setRule(rule: Rule): Promise<void> {
    await this.feed.write(() => this.#services.store.logs.run("setRule", this.location, rule, this.trackedT));
  }

  async removeRule(id: string): Promise<void> {
    await this.feed.write(() => this.#services.store.logs.run("removeRule", this.location, id));
  }

  async acknowledge(receipt: Omit<Body<"receipt">, "type">): Promise<void> {
    await this.feed
      .write(() => this.#services.store.logs.run("acknowledge", this.location, receipt))
      // Any other kind of error would make the producer give up.
      .catch((error) => Promise.reject(storageError(error, this.#services.disk)));
  }

  async waitingCommands(): Promise<Outgoing[]> {
    const stored = await this.#services.store.logs.run("waitingCommands", this.location);
    return stored.map((event) => this.feed.addressed(event));
  }

  status(): EventOf<"status"> {
    const { disk, workers } = this.#services;
    return statusOf(
      this,
      this.#outOfSpace ? disk.fullError().message : this.#paused,
      workers.segmenter.warning,
    );
  }

  async close(): Promise<void> {
    await this.stopIntake();
    clearTimeout(this.#pauseTimer);
    await Promise.all([this.tracking.stop(), this.edits.close(), this.frames.close()]);
    await this.feed.indexed().finally(() => this.#services.store.release(this.#folder));
  }

  /** Whether frames that are stored still wait for a result that can be expected. */
  get busy(): boolean {
    return this.#waiting && !this.feed.ended && !this.tracking.failure;
  }

  /** Resolves when the frames that are being stored are. */
  stopIntake(): Promise<void> {
    return this.#intake.run(async () => {
      this.#stopping = true;
    });
  }

  /** Whether a stored frame, or the stream's end, is still to be tracked. */
  get #waiting(): boolean {
    return this.#manifest.closing || this.frames.nextAfter(this.tracking.through) !== undefined;
  }

  /** Whether frames that are stored wait for space in the archive or the log. Both keep trying by themselves. */
  get #outOfSpace(): boolean {
    const { failure } = this.tracking;
    return this.frames.outOfSpace || (this.#waiting && failure !== undefined && isDiskFull(failure));
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    return this.#intake
      .run(() =>
        this.#stopping ? Promise.reject(new CellwireError("unavailable", "the server is stopping")) : work(),
      )
      .catch((cause) => {
        const error = storageError(cause, this.#services.disk);
        if (error.code === "disk_full") this.#pause(error.message);
        throw error;
      });
  }

  /** It lapses unless a producer keeps trying. */
  #pause(reason: string | undefined): void {
    clearTimeout(this.#pauseTimer);
    if (reason) this.#pauseTimer = setTimeout(() => this.#pause(undefined), PAUSE_LAPSE_MS).unref();
    if (reason === this.#paused) return;
    this.#paused = reason;
    const fields = { event: reason ? "paused" : "resumed", stream: this.#manifest.name };
    this.#services.logger.warn(
      fields,
      reason ? `"${fields.stream}" is paused: ${reason}` : `"${fields.stream}" is no longer paused`,
    );
    this.announceStatus();
  }

  async #amend(changes: Partial<Manifest>): Promise<void> {
    const manifest = { ...this.#manifest, ...changes };
    await writeManifest(this.location.folder, manifest);
    this.#manifest = manifest;
  }

  /** Undefined where there is no image, or the frame has been archived. */
  async previewOf(t: number): Promise<EncodedEvent | undefined> {
    const { header, layout } = this.location;
    const path = this.frames.spooledAt(t)?.path;
    if (!path || layout.image.length + layout.maps.length === 0) return undefined;
    return this.#services.workers.segmenting.run("preview", { path }, header).catch(() => undefined);
  }

  #preview(t: number): void {
    if (this.previewers === 0 || this.#previewing) return;
    this.#previewing = true;
    void this.previewOf(t).then((preview) => {
      this.#previewing = false;
      if (preview) this.feed.announce(preview);
    });
  }

  announceStatus(): void {
    const { stream: _, ...status } = this.status();
    this.feed.announce(encodeEvent(status));
  }
}
