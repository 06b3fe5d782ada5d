import { randomBytes } from "node:crypto";
import { basename, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { Subject } from "rxjs";
import type { Retracked } from "../../../protocol/control.js";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import type { Declaration } from "../../../protocol/requests.js";
import { createHeader, type Header } from "../../core/header.js";
import { now } from "../../core/instant.js";
import { checkRules } from "../../feedback/check.js";
import { type Config, settingsFor } from "../../formats/config.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import { isWritable, storageError } from "../../store/files/disk.js";
import { remove } from "../../store/files/durable.js";
import {
  FORMAT_VERSION,
  folderName,
  isDeleted,
  listFolders,
  type Manifest,
  markDeleted,
  readManifest,
  writeManifest,
} from "../../store/files/folder.js";
import { copyModel } from "../../store/files/models.js";
import { type Health, type ListedStream, listed } from "./catalogue.js";
import { copyFrames } from "./copy.js";
import { checkSame } from "./declaration.js";
import type { Services } from "./services.js";
import type { LocatedChange } from "./settings-service.js";
import { exporting } from "./store.js";
import { Stream } from "./stream.js";
import { Teacher } from "./teacher.js";
import { UnopenedStream } from "./unopened.js";

/** How often old frames are removed, and streams that could not be opened for a passing reason are tried again. */
const MAINTENANCE_MS = 60_000;
/** How often a server that is stopping looks whether its work is done. */
export const DRAIN_POLL_MS = 20;
const STOPPING = "the server is stopping";

type NewStream = Pick<Manifest, "name" | "header" | "source" | "model">;

/** The streams of one data folder. */
export class Registry {
  readonly added = new Subject<Stream>();
  readonly teacher: Teacher;
  readonly #streams = new Map<string, Stream>();
  readonly #creating = new Map<string, Promise<Stream>>();
  readonly #deleting = new Set<string>();
  /** By folder name. Such a folder is left untouched. */
  readonly #unopened = new Map<string, UnopenedStream>();
  readonly #data: string;
  readonly #config: Config;
  readonly #services: Services;
  readonly #maxStreams: number;
  readonly #retries = new SerialQueue();
  #draining = false;
  #maintenance?: NodeJS.Timeout;
  #model: Header["model"];

  constructor(data: string, config: Config, services: Services, maxStreams: number) {
    this.#data = data;
    this.#config = config;
    this.#services = services;
    this.#maxStreams = maxStreams;
    this.teacher = new Teacher(services.store);
  }

  async load(): Promise<void> {
    const { model } = this.#config;
    this.#model = model && (await this.#services.workers.segmenting.run("checkModel", model));
    for (const folder of await listFolders(this.#data)) {
      if (isDeleted(folder)) await this.#removeDeleted(folder);
      else await this.#loadFolder(folder);
    }
    // A copy's source may have been loaded after it.
    for (const stream of this.all()) this.#copyInto(stream);
    this.#maintenance = setInterval(() => {
      this.#prune();
      for (const folder of this.#unopened.keys()) void this.#retry(folder);
    }, MAINTENANCE_MS).unref();
    this.#prune();
  }

  async health(): Promise<Health> {
    const streams = this.all();
    const states = this.list().map((stream) => stream.status().state);
    if (states.includes("paused") || (await this.#services.disk.isLow())) return "disk_full";
    const unended = streams.filter(({ feed }) => !feed.ended);
    // A damaged folder of an old experiment does not keep the server from working, and a restart would not mend it.
    const isStuck =
      unended.some((stream) => ["failed", "damaged"].includes(stream.status().state)) ||
      [...this.#unopened.values()].some(({ mayPass }) => mayPass);
    const folders = [this.#data, ...unended.map(({ location }) => join(location.folder, "spool"))];
    const canWrite = (await Promise.all(folders.map(isWritable))).every(Boolean);
    return isStuck || !canWrite ? "failing" : "ok";
  }

  all(): Stream[] {
    return [...this.#streams.values()];
  }

  list(): ListedStream[] {
    return [...this.all().map(listed), ...this.#unopened.values()];
  }

  /** Throws where the stream exists but cannot be opened. */
  find(name: string): Stream | undefined {
    if (this.#deleting.has(name)) throw new CellwireError("unavailable", beingDeleted(name));
    const stream = this.#streams.get(name);
    if (stream) return stream;
    const unopened =
      this.#unopened.get(folderName(name)) ?? [...this.#unopened.values()].find((one) => one.name === name);
    if (unopened) throw unopened.error;
    return undefined;
  }

  /** Creates the stream, or checks that the declaration fits the one that exists. */
  async open(name: string, declaration: Declaration): Promise<Stream> {
    if (this.#unopened.has(folderName(name))) await this.#retry(folderName(name));
    // Nothing may be awaited between finding no stream and noting that it is being created.
    const found = this.find(name) ?? this.#creating.get(name);
    if (found) {
      const existing = await found;
      checkSame(name, declaration, existing.manifest.header, existing.setup.settings);
      return existing;
    }
    const header = createHeader(declaration, settingsFor(this.#config, name), this.#model);
    checkRules(header.settings.rules ?? [], header);
    return this.#begin({ name, header });
  }

  /** Tracks the frames that a stream has now into a new stream, in the background. */
  async retrack(source: Stream, name: string, change: LocatedChange): Promise<Retracked> {
    const { manifest, frames } = source;
    const { setup, modelFolder } = source.settings.plan(change);
    const missing = await this.#services.store.logs.run("countExpired", source.location);
    if (frames.lastT === undefined || frames.count === missing)
      throw new CellwireError("not_found", `the stream "${manifest.name}" has no stored frames`);
    if (this.find(name) ?? this.#creating.get(name))
      throw new CellwireError("stream_mismatch", `there is a stream "${name}" already; use a new name`);
    // Rules and skipping serve a running microscope, and the new stream has none.
    const settings = { ...setup.settings, rules: undefined, when_behind: "queue" as const };
    const from = { name: manifest.name, epoch: manifest.epoch, through: frames.lastT };
    const counts = { frames: frames.count - missing, missing };
    const model = setup.model ?? undefined;
    await this.#begin({ name, header: { ...manifest.header, settings }, source: from, model }, modelFolder);
    return { stream: name, ...counts };
  }

  #begin(description: NewStream, modelFolder?: string): Promise<Stream> {
    if (this.#draining) throw new CellwireError("unavailable", STOPPING);
    if (this.#streams.size + this.#creating.size >= this.#maxStreams)
      throw new CellwireError(
        "over_limit",
        `the server has reached its limit of ${this.#maxStreams} streams`,
        false,
      );
    const creating = this.#create(description, modelFolder)
      .catch((error) => Promise.reject(storageError(error, this.#services.disk)))
      .finally(() => this.#creating.delete(description.name));
    this.#creating.set(description.name, creating);
    return creating;
  }

  /** Removes a stream and all its files, for good. If that fails, the stream carries on as it was. */
  async delete(stream: Stream): Promise<void> {
    const { name } = stream.manifest;
    const { folder } = stream.location;
    const { store, logger } = this.#services;
    if (stream.producing && !stream.feed.ended)
      throw new CellwireError("stream_busy", `the stream "${name}" has a producer; end it first`);
    const copy = this.all().find(
      (other) => other.isCopying && other.manifest.source?.epoch === stream.manifest.epoch,
    );
    if (copy)
      throw new CellwireError(
        "stream_busy",
        `"${copy.manifest.name}" is still copying its frames from "${name}"`,
      );
    let renamed: string;
    this.#deleting.add(name);
    try {
      await stream.suspend(beingDeleted(name));
      await this.teacher.stop(stream);
      renamed = await exporting.run(() => markDeleted(folder));
    } catch (error) {
      this.#deleting.delete(name);
      if (!this.#draining) stream.resume();
      throw new CellwireError(
        "unavailable",
        `the stream "${name}" was not deleted; try again: ${messageOf(error)}`,
      );
    }
    this.#streams.delete(name);
    stream.feed.news.complete();
    // A subscriber may have opened the database again meanwhile, and a new stream of this name must not get that one.
    await store.release(folder).catch(() => {});
    store.damage.delete(folder);
    this.#deleting.delete(name);
    logger.info({ event: "deleted", stream: name }, "a stream has been deleted");
    await this.#removeDeleted(renamed);
  }

  /** Takes no more frames, and waits up to `milliseconds` for those that are stored to be tracked. */
  async drain(milliseconds: number): Promise<void> {
    this.#draining = true;
    const deadline = performance.now() + milliseconds;
    await Promise.all(this.all().map((stream) => stream.stopIntake(STOPPING)));
    while (performance.now() < deadline && this.all().some((stream) => stream.busy))
      await setTimeout(DRAIN_POLL_MS);
  }

  async close(): Promise<void> {
    this.#draining = true;
    clearInterval(this.#maintenance);
    await Promise.all([this.#retries.drained(), this.teacher.stop()]);
    await Promise.allSettled(this.#creating.values());
    await Promise.allSettled(this.all().map((stream) => stream.suspend(STOPPING)));
  }

  async #loadFolder(folder: string): Promise<Stream | undefined> {
    const { logger, disk, store } = this.#services;
    let manifest: Manifest | undefined;
    try {
      manifest = await readManifest(folder);
      if (manifest && this.#streams.has(manifest.name))
        throw new CellwireError("bad_file", `another folder holds "${manifest.name}" too`);
      const stream = manifest && (await Stream.open(folder, manifest, this.#services));
      this.#unopened.delete(basename(folder));
      if (stream) this.#add(stream);
      return stream;
    } catch (error) {
      if (!this.#unopened.has(basename(folder)))
        logger.error(
          { event: "unreadable", folder },
          `cannot open ${folder}, so it is left alone: ${messageOf(error)}`,
        );
      store.damage.delete(folder);
      // A copy of a stream's folder is listed under the folder's name, since the original has the stream's.
      const ownManifest = manifest && this.#streams.has(manifest.name) ? undefined : manifest;
      this.#unopened.set(basename(folder), await UnopenedStream.after(error, folder, ownManifest, disk));
      return undefined;
    }
  }

  #retry(folder: string): Promise<void> {
    return this.#retries.run(async () => {
      if (!this.#unopened.get(folder)?.mayPass || this.#draining) return;
      const stream = await this.#loadFolder(join(this.#data, folder));
      if (stream) this.#copyInto(stream);
    });
  }

  async #removeDeleted(folder: string): Promise<void> {
    await remove(folder).catch((error) => {
      const message = `${folder} is left from a deleted stream, and will be removed at the next start: ${messageOf(error)}`;
      this.#services.logger.warn({ event: "not_removed", folder }, message);
    });
  }

  #prune(): void {
    const { unix, monotonic } = now();
    // Frames must not go early because the computer's clock was set forward.
    const present = Math.min(unix, monotonic?.seconds ?? unix);
    for (const { manifest, frames, setup } of this.all()) {
      // The server's present setting holds for streams that were made without one.
      const hours =
        setup.settings.keep_frames_hours ?? settingsFor(this.#config, manifest.name).keep_frames_hours;
      if (hours !== undefined) frames.prune(present - 3600 * hours);
    }
  }

  #copyInto(stream: Stream): void {
    const isOver = (): boolean => this.#draining || this.#streams.get(stream.manifest.name) !== stream;
    if (stream.isCopying) void copyFrames(stream, (name) => this.find(name), this.#services.store, isOver);
  }

  async #create(description: NewStream, modelFolder?: string): Promise<Stream> {
    const { name, model } = description;
    const folder = join(this.#data, folderName(name));
    await this.#services.disk.claim(0);
    // An earlier attempt may have got as far as the manifest.
    const existing = await readManifest(folder);
    if (existing && existing.name !== name)
      throw new CellwireError(
        "stream_mismatch",
        `the folder for "${name}" holds the stream "${existing.name}"`,
      );
    const epoch = randomBytes(8).toString("hex");
    const manifest = existing ?? { format: FORMAT_VERSION, epoch, ...description, closing: false };
    if (model && modelFolder) await copyModel(modelFolder, folder, model.id);
    if (!existing) await writeManifest(folder, manifest);
    const stream = await Stream.open(folder, manifest, this.#services);
    this.#services.logger.info({ event: "created", stream: name }, "a stream has begun");
    this.#add(stream);
    this.#copyInto(stream);
    return stream;
  }

  #add(stream: Stream): void {
    this.#streams.set(stream.manifest.name, stream);
    this.added.next(stream);
  }
}

function beingDeleted(name: string): string {
  return `the stream "${name}" is being deleted`;
}
