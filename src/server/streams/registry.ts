import { randomBytes } from "node:crypto";
import { basename, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { Subject } from "rxjs";
import { asCellwireError, CellwireError } from "../../../protocol/errors.js";
import type { Declaration } from "../../../protocol/requests.js";
import { createHeader, type Header } from "../../core/header.js";
import { parseOverrides } from "../../core/settings.js";
import { checkRules } from "../../feedback/check.js";
import { type Config, settingsFor } from "../../formats/config.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import { type DiskMonitor, storageError } from "../../store/files/disk.js";
import {
  DELETED,
  deleteFolder,
  FORMAT_VERSION,
  folderName,
  listFolders,
  readManifest,
  writeManifest,
} from "../../store/files/folder.js";
import type { Health } from "./catalogue.js";
import { exporting } from "./store.js";
import { Stream } from "./stream.js";
import type { Services } from "./tracking.js";

const TEND_MS = 60_000;

/** The streams of one data folder. */
export class Registry {
  readonly added = new Subject<Stream>();
  readonly #streams = new Map<string, Stream>();
  readonly #creating = new Map<string, Promise<Stream>>();
  /** By folder name: why a stream could not be opened. Such a folder is left untouched. */
  readonly #broken = new Map<string, CellwireError>();
  readonly #data: string;
  readonly #config: Config;
  readonly #services: Services;
  readonly #mostStreams: number;
  readonly #retries = new SerialQueue();
  #draining = false;
  #tending?: NodeJS.Timeout;
  #model: Header["model"];

  constructor(data: string, config: Config, services: Services, mostStreams: number) {
    this.#mostStreams = mostStreams;
    this.#data = data;
    this.#config = config;
    this.#services = services;
  }

  async load(): Promise<void> {
    const { model } = this.#config;
    this.#model = model && (await this.#services.workers.segmenting.run("checkModel", model));
    for (const folder of await listFolders(this.#data)) await this.#loadFolder(folder);
    this.#tending = setInterval(() => {
      this.#prune();
      for (const name of this.#broken.keys()) void this.#retry(name);
    }, TEND_MS).unref();
    this.#prune();
  }

  async #loadFolder(folder: string): Promise<void> {
    try {
      if (basename(folder).includes(DELETED)) await deleteFolder(folder);
      const manifest = await readManifest(folder);
      if (!manifest) return;
      if (this.#streams.has(manifest.name))
        throw new CellwireError("bad_file", `another folder holds "${manifest.name}" too`);
      const stream = await Stream.open(folder, manifest, this.#services);
      this.#streams.set(manifest.name, stream);
      this.#broken.delete(basename(folder));
      this.added.next(stream);
    } catch (cause) {
      const { code, message } = asCellwireError(cause);
      if (!this.#broken.has(basename(folder)))
        this.#services.logger.error({ event: "unreadable", folder }, `left ${folder} alone: ${message}`);
      // SQLite cannot open a file on a full disk, which may pass.
      this.#broken.set(
        basename(folder),
        /disk I\/O|disk is full|ENOSPC/.test(message)
          ? this.disk.fullError()
          : new CellwireError(code, message),
      );
    }
  }

  #retry(folder: string): Promise<void> {
    return this.#retries.run(async () => {
      if (this.#broken.get(folder)?.code === "disk_full" && !this.#draining)
        await this.#loadFolder(join(this.#data, folder));
    });
  }

  get disk(): DiskMonitor {
    return this.#services.disk;
  }

  async health(): Promise<Health> {
    const states = this.all().map((stream) => stream.status().state);
    if (states.includes("paused") || (await this.disk.isLow())) return "disk_full";
    return states.includes("failed") ? "failing" : "ok";
  }

  all(): Stream[] {
    return [...this.#streams.values()];
  }

  /** Throws where the stream exists but cannot be opened. */
  find(name: string): Stream | undefined {
    const stream = this.#streams.get(name);
    const trouble = !stream && this.#broken.get(folderName(name));
    if (trouble) throw trouble;
    return stream;
  }

  /** Creates the stream, or checks that the declaration fits the one that exists. */
  async open(name: string, declaration: Declaration): Promise<Stream> {
    if (this.#broken.has(folderName(name))) await this.#retry(folderName(name));
    const existing =
      this.find(name) ?? (this.#creating.has(name) ? await this.#creating.get(name) : undefined);
    if (existing) {
      checkSame(name, declaration, existing.manifest.header);
      return existing;
    }
    if (this.#draining) throw new CellwireError("unavailable", "the server is stopping");
    if (this.#streams.size + this.#creating.size >= this.#mostStreams)
      throw new CellwireError(
        "over_limit",
        `the server has its limit of ${this.#mostStreams} streams`,
        false,
      );
    const header = createHeader(declaration, settingsFor(this.#config, name), this.#model);
    checkRules(header.settings.rules ?? [], header);
    const creating = this.#create(name, header)
      .catch((error) => Promise.reject(storageError(error, this.disk)))
      .finally(() => this.#creating.delete(name));
    this.#creating.set(name, creating);
    return creating;
  }

  /** Removes a stream and all its files, for good. */
  async delete(stream: Stream): Promise<void> {
    const { name } = stream.manifest;
    if (stream.producing && !stream.feed.ended)
      throw new CellwireError("stream_busy", `the stream "${name}" has a producer; end it first`);
    const { folder } = stream.location;
    this.#streams.delete(name);
    this.#broken.set(
      basename(folder),
      new CellwireError("unavailable", `the stream "${name}" is being deleted`),
    );
    try {
      stream.feed.news.complete();
      await stream.close();
      await exporting.run(() => deleteFolder(folder));
      this.#services.logger.info({ event: "deleted", stream: name }, "a stream has been deleted");
    } finally {
      this.#broken.delete(basename(folder));
    }
  }

  /** Takes no more frames, and waits up to `milliseconds` for those that are stored to be tracked. */
  async drain(milliseconds: number): Promise<void> {
    this.#draining = true;
    const deadline = Date.now() + milliseconds;
    await Promise.all(this.all().map((stream) => stream.stopIntake()));
    while (Date.now() < deadline && this.all().some((stream) => stream.busy)) await setTimeout(20);
  }

  /** The server's present setting holds for streams that were made without one. */
  #prune(): void {
    for (const { manifest, frames } of this.all()) {
      const hours =
        manifest.header.settings.keep_frames_hours ??
        settingsFor(this.#config, manifest.name).keep_frames_hours;
      if (hours !== undefined) frames.prune(Date.now() / 1000 - 3600 * hours);
    }
  }

  async close(): Promise<void> {
    clearInterval(this.#tending);
    await this.#retries.run(async () => {});
    await Promise.allSettled(this.#creating.values());
    await Promise.allSettled(this.all().map((stream) => stream.close()));
  }

  async #create(name: string, header: Header): Promise<Stream> {
    const folder = join(this.#data, folderName(name));
    await this.disk.claim(0);
    const other = await readManifest(folder);
    if (other && other.name !== name)
      throw new CellwireError("stream_mismatch", `the folder for "${name}" holds the stream "${other.name}"`);
    const manifest = other ?? {
      format: FORMAT_VERSION,
      name,
      epoch: randomBytes(8).toString("hex"),
      header,
      closing: false,
    };
    await writeManifest(folder, manifest);
    const stream = await Stream.open(folder, manifest, this.#services);
    this.#streams.set(name, stream);
    this.#services.logger.info({ event: "created", stream: name }, "a stream has begun");
    this.added.next(stream);
    return stream;
  }
}

function checkSame(name: string, { settings, ...geometry }: Declaration, header: Header): void {
  const fixed: Record<string, unknown> = { ...header, ...header.settings };
  for (const [key, value] of Object.entries({ ...geometry, ...parseOverrides(settings ?? {}) })) {
    if (value === undefined || isDeepStrictEqual(value, fixed[key])) continue;
    const difference = `${key} = ${JSON.stringify(fixed[key]) ?? "none"}, not ${JSON.stringify(value)}`;
    throw new CellwireError("stream_mismatch", `the stream "${name}" has ${difference}; use a new name`);
  }
}
