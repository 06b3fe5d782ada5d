import { join } from "node:path";
import { CellwireError } from "../../../protocol/errors.js";
import type { Body, Warning } from "../../../protocol/events.js";
import type { Rule } from "../../../protocol/feedback.js";
import type { WireFrame } from "../../../protocol/requests.js";
import { now } from "../../core/instant.js";
import { NO_LAYERS, needsSegmenting } from "../../core/layout.js";
import type { StreamLocation } from "../../core/location.js";
import { checkFrame, checkOrder } from "../../pipeline/intake.js";
import { type EncodedEvent, encodeEvent } from "../../pipeline/steps.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import { isDiskFull, systemCodeOf } from "../../runtime/system-errors.js";
import { isWritable, storageError } from "../../store/files/disk.js";
import { type Manifest, writeManifest } from "../../store/files/folder.js";
import { headerWith, type Setup, setupOf } from "../../store/files/models.js";
import type { ServedStream } from "./catalogue.js";
import { EditService } from "./edit-service.js";
import { EventFeed } from "./event-feed.js";
import { FrameStore } from "./frames.js";
import type { Outgoing } from "./outgoing.js";
import { Reader } from "./reader.js";
import { MAX_GAPS, Rhythm } from "./rhythm.js";
import type { Services } from "./services.js";
import { SettingsService } from "./settings-service.js";
import { type Status, statusOf } from "./status.js";
import { Tracking } from "./tracking.js";

/** A failure to store frames is shown for this long after a producer's last attempt. Producers try every few seconds. */
const FAILURE_SHOWN_MS = 30_000;

/** One stream on a server. It takes in the stream's frames and rules, and knows its state. */
export class Stream implements ServedStream {
  readonly reader: Reader;
  readonly edits: EditService;
  readonly frames: FrameStore;
  readonly feed: EventFeed;
  readonly tracking: Tracking;
  readonly settings: SettingsService;
  readonly rhythm = new Rhythm();
  /** The producer that was last connected: how many frames it has sent, and when it left, by `performance.now()`. */
  readonly lastProducer: { frames: number; leftAt?: number } = { frames: 0 };
  /** Why the frames of the stream that this one tracks again cannot be read. */
  sourceFailure?: unknown;
  /** How many subscribers want previews. None are made otherwise. */
  previewers = 0;
  /** Set while the stream cannot be published on NATS. */
  publishWarning?: Warning;
  readonly #services: Services;
  readonly #folder: string;
  #manifest: Manifest;
  #producing = false;
  readonly #intake = new SerialQueue();
  #previewing = false;
  #preview?: { t: number; made: Promise<EncodedEvent | undefined> };
  /** Why intake has been stopped on purpose. */
  #stopReason?: string;
  /** Why the last frame could not be stored. */
  #storageFailure?: CellwireError;
  #storageFailureTimer?: NodeJS.Timeout;

  /** Throws where the stream's files are damaged, and then leaves them as they are. */
  static async open(folder: string, manifest: Manifest, services: Services): Promise<Stream> {
    const { logs } = services.store;
    const stream = new Stream(folder, manifest, services);
    try {
      if (manifest.layout) await logs.run("check", folder, manifest);
      await stream.feed.load();
      const lacksFeatures = (await logs.run("nextToFill", stream.location)) !== undefined;
      await stream.frames.recover(stream.feed.summary);
      stream.rhythm.restore(await stream.frames.lastArrivals(MAX_GAPS));
      if (lacksFeatures) stream.edits.fillIn();
    } finally {
      await logs.run("close", folder);
    }
    stream.announceStatus();
    stream.tracking.start();
    return stream;
  }

  private constructor(folder: string, manifest: Manifest, services: Services) {
    const { name, epoch } = manifest;
    this.#manifest = manifest;
    this.#services = services;
    this.#folder = folder;
    this.frames = new FrameStore(this, services);
    this.feed = new EventFeed(services, this, { stream: name, epoch });
    this.tracking = new Tracking(this, services);
    this.reader = new Reader(this, services.store);
    this.edits = new EditService(this, services);
    this.settings = new SettingsService(this, services);
  }

  get location(): StreamLocation {
    const { header, layout = NO_LAYERS } = this.#manifest;
    return { folder: this.#folder, header: headerWith(header, this.setup, this.#folder), layout };
  }

  /** The present settings and taught model. */
  get setup(): Setup {
    // The parts of a stream ask for its location before its feed is made.
    return setupOf(this.#manifest, this.feed?.summary.change);
  }

  /** Whether it still takes frames from the stream that it tracks again. */
  get isCopying(): boolean {
    const { source, closing } = this.#manifest;
    return source !== undefined && !closing;
  }

  /** Whether it is being deleted, or the server is stopping. */
  get isStopped(): boolean {
    return this.#stopReason !== undefined;
  }

  /** Whether the spool has room for another frame. */
  get hasRoom(): boolean {
    const { max_backlog, window } = this.setup.settings;
    return this.frames.spooled < max_backlog + window;
  }

  /** The announced pause, until a frame comes after it. */
  get pause(): Manifest["pause"] {
    const { pause, closing } = this.#manifest;
    return pause && !closing && (this.frames.lastT ?? -1) <= pause.after ? pause : undefined;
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
    if (producing) this.lastProducer.frames = 0;
    this.lastProducer.leftAt = producing ? undefined : performance.now();
    this.announceStatus();
  }

  /** Whether stored frames still wait for a result that can be expected. */
  get busy(): boolean {
    return this.#hasUntrackedWork && !this.feed.ended && !this.tracking.failure;
  }

  /** Resolves once the frame is durable, with whether it was there already. */
  accept(frame: WireFrame, message: Uint8Array): Promise<{ duplicate: boolean }> {
    return this.#inIntake(async () => {
      const layout = checkFrame(frame, this.location.header, this.#manifest.layout);
      if (await this.#isDuplicate(frame.t, message)) return { duplicate: true };
      const { name, closing } = this.#manifest;
      if (closing)
        throw new CellwireError(
          "stream_ended",
          `the stream "${name}" has ended; reopen it, or use a new name`,
        );
      checkOrder(frame.t, this.frames.lastT);
      if (this.#isOutOfSpace) throw this.#services.disk.fullError();
      await this.#services.disk.claim(message.length);
      if (!this.#manifest.layout) await this.#updateManifest({ layout });
      const began = performance.now();
      const { pause } = this;
      const spooled = await this.frames.add(frame.t, message);
      this.rhythm.add(
        spooled.arrived,
        frame.time,
        pause && frame.t > pause.after ? pause.seconds : undefined,
      );
      this.lastProducer.frames++;
      this.#noteStorageFailure(undefined);
      this.tracking.milliseconds.spool = performance.now() - began;
      this.tracking.start();
      this.#announcePreview(frame.t);
      const hasToWait = this.frames.nextAfter(this.tracking.through) !== spooled;
      if (hasToWait) this.announceStatus();
      return { duplicate: false };
    });
  }

  /** Takes no more frames, and resolves when all are committed. */
  async end(): Promise<void> {
    await this.#inIntake(async () => {
      if (!this.#manifest.closing) await this.#updateManifest({ closing: true });
    });
    this.tracking.start();
    this.frames.changed.notify();
    await this.#untilNotEnding();
  }

  /** Takes frames again, which continue the tracks. */
  async reopen(): Promise<void> {
    await this.#untilNotEnding();
    await this.#inIntake(async () => {
      if (!this.feed.ended) return;
      try {
        await this.feed.write(() => this.#services.store.logs.run("reopen", this.location));
        await this.#updateManifest({ closing: false, source: undefined });
        this.rhythm.forget();
      } catch (error) {
        // After a failure between the two writes, the stream ends again, as it does after a crash there.
        this.tracking.start();
        throw error;
      }
      this.announceStatus();
    });
  }

  /** Notes that no frame is to be expected for some time after the frame `after`. */
  async announcePause(seconds: number, after = this.frames.lastT ?? -1): Promise<void> {
    const pause = { until: now().unix + seconds, seconds, after };
    await this.#inIntake(() => this.#updateManifest({ pause: seconds > 0 ? pause : undefined }));
    this.announceStatus();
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
      // The producer tries again after a storage error, and would give up after any other kind.
      .catch((error) => Promise.reject(storageError(error, this.#services.disk)));
  }

  async waitingCommands(): Promise<Outgoing[]> {
    const stored = await this.#services.store.logs.run("waitingCommands", this.location, now());
    return stored.map((event) => this.feed.addressed(event));
  }

  /** Undefined where there is no image, or the frame has been archived. */
  async previewOf(t: number): Promise<EncodedEvent | undefined> {
    const { header, layout } = this.location;
    const path = this.frames.spooledAt(t)?.path;
    if (!path || layout.image.length + layout.maps.length === 0) return undefined;
    // Subscribers and relays ask for the same frame's.
    if (this.#preview?.t !== t)
      this.#preview = {
        t,
        made: this.#services.workers.segmenting.run("preview", { path }, header).catch(() => undefined),
      };
    return this.#preview.made;
  }

  status(): Status {
    const { disk, workers, store } = this.#services;
    const { header, layout } = this.location;
    const usesWorkers = !this.feed.ended && needsSegmenting(header, layout);
    const workerWarning = usesWorkers ? workers.segmenter.warning : undefined;
    return statusOf({
      name: this.#manifest.name,
      input: { header, layout },
      feed: this.feed,
      frames: this.frames,
      tracking: this.tracking,
      producing: this.#producing || this.isCopying,
      arrived: this.rhythm.lastArrival,
      pausedUntil: this.pause?.until,
      trackedT: this.trackedT,
      intakeFailure: this.#isOutOfSpace ? disk.fullError() : (this.#storageFailure ?? this.sourceFailure),
      damage: store.damage.get(this.#folder),
      clusterWarnings: [workerWarning, this.publishWarning].filter((warning) => warning !== undefined),
    });
  }

  announceStatus(): void {
    const { stream: _, ...status } = this.status();
    this.feed.announce(encodeEvent(status));
  }

  /** Refuses further frames for this reason, and resolves when those that are being stored are durable. */
  stopIntake(reason: string): Promise<void> {
    return this.#intake.run(async () => {
      this.#stopReason = reason;
    });
  }

  /** Stops all work on the stream, and closes its files. */
  async suspend(reason: string): Promise<void> {
    await this.stopIntake(reason);
    await Promise.all([this.tracking.suspend(), this.edits.suspend(), this.frames.suspend()]);
    // An index that is behind is brought up to date at the next start.
    await this.feed.indexed().catch(() => {});
    await this.#services.store.release(this.#folder);
  }

  resume(): void {
    this.#stopReason = undefined;
    this.frames.resume();
    this.edits.resume();
    this.tracking.resume();
  }

  /** Whether a stored frame, or the stream's end, is still to be tracked. */
  get #hasUntrackedWork(): boolean {
    return this.#manifest.closing || this.frames.nextAfter(this.tracking.through) !== undefined;
  }

  /** Whether stored frames wait for space in the archive or the log. Both keep trying by themselves. */
  get #isOutOfSpace(): boolean {
    return (
      isDiskFull(this.frames.archiveFailure?.error) ||
      (isDiskFull(this.tracking.failure) && this.#hasUntrackedWork)
    );
  }

  #untilNotEnding(): Promise<void> {
    return this.frames.changed.until(() => this.feed.ended || !this.#manifest.closing);
  }

  /** Throws where the stream has another frame under this `t`. */
  async #isDuplicate(t: number, message: Uint8Array): Promise<boolean> {
    if (t > (this.frames.lastT ?? -Infinity)) return false;
    const repeats = await this.frames.repeats(t, message);
    if (repeats !== false) return repeats === true;
    const cause = `frame ${t} differs from the frame ${t} that "${this.#manifest.name}" already has`;
    throw new CellwireError("time_reversed", `${cause}; t must rise, and another movie needs another stream`);
  }

  /** Runs work that changes what is stored, one piece at a time. */
  #inIntake<T>(work: () => Promise<T>): Promise<T> {
    return this.#intake.run(async () => {
      if (this.#stopReason) throw new CellwireError("unavailable", this.#stopReason);
      try {
        return await work();
      } catch (cause) {
        const error = storageError(cause, this.#services.disk);
        // An error without a system code is about the frame, and says nothing of the disk.
        if (systemCodeOf(error)) this.#noteStorageFailure(error);
        throw error;
      }
    });
  }

  #noteStorageFailure(error: CellwireError | undefined): void {
    clearTimeout(this.#storageFailureTimer);
    if (error) this.#storageFailureTimer = setTimeout(() => this.#recheckStorage(), FAILURE_SHOWN_MS).unref();
    const hasChanged = error?.code !== this.#storageFailure?.code;
    this.#storageFailure = error;
    if (!hasChanged) return;
    const { name } = this.#manifest;
    const { logger } = this.#services;
    if (error) logger.warn({ event: "paused", stream: name }, `"${name}" is paused: ${error.message}`);
    else logger.warn({ event: "resumed", stream: name }, `"${name}" is no longer paused`);
    this.announceStatus();
  }

  /** No producer has tried for a while. The failure stays in the status only if the next frame is sure to meet it. */
  async #recheckStorage(): Promise<void> {
    if (this.#stopReason) return;
    const writable = await isWritable(join(this.#folder, "spool"));
    this.#noteStorageFailure(writable ? undefined : this.#storageFailure);
  }

  async #updateManifest(changes: Partial<Manifest>): Promise<void> {
    const manifest = { ...this.#manifest, ...changes };
    await writeManifest(this.#folder, manifest);
    this.#manifest = manifest;
  }

  /** One preview is made at a time. A frame that comes meanwhile gets none. */
  #announcePreview(t: number): void {
    if (this.previewers === 0 || this.#previewing) return;
    this.#previewing = true;
    void this.previewOf(t).then((preview) => {
      this.#previewing = false;
      if (preview) this.feed.announce(preview);
    });
  }
}
