import { randomBytes } from "node:crypto";
import { basename, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { Subject } from "rxjs";
import { asCellwireError, CellwireError } from "../../protocol/errors.js";
import type { Declaration } from "../../protocol/requests.js";
import { checkRules } from "../feedback/check.js";
import { type Config, settingsFor } from "../formats/config.js";
import { createHeader, type Header } from "../header.js";
import { parseOverrides } from "../settings.js";
import {
  DELETED,
  deleteFolder,
  FORMAT_VERSION,
  folderName,
  listFolders,
  readManifest,
  writeManifest,
} from "../store/folder.js";
import { Stream } from "./stream.js";
import type { Services } from "./tracking.js";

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
  #model: Header["model"];

  constructor(data: string, config: Config, services: Services) {
    this.#data = data;
    this.#config = config;
    this.#services = services;
  }

  async load(): Promise<void> {
    const { model } = this.#config;
    this.#model = model && (await this.#services.workers.segmenting.run("checkModel", model));
    for (const folder of await listFolders(this.#data)) {
      try {
        if (basename(folder).includes(DELETED)) await deleteFolder(folder);
        const manifest = await readManifest(folder);
        if (!manifest) continue;
        if (this.#streams.has(manifest.name))
          throw new CellwireError("bad_file", `another folder holds "${manifest.name}" too`);
        this.#streams.set(manifest.name, await Stream.open(folder, manifest, this.#services));
      } catch (error) {
        this.#broken.set(basename(folder), asCellwireError(error));
        this.#services.report(`left ${folder} alone: ${asCellwireError(error).message}`);
      }
    }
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
    const existing =
      this.find(name) ?? (this.#creating.has(name) ? await this.#creating.get(name) : undefined);
    if (existing) {
      checkSame(name, declaration, existing.manifest.header);
      return existing;
    }
    const header = createHeader(declaration, settingsFor(this.#config, name), this.#model);
    checkRules(header.settings.rules ?? [], header);
    const creating = this.#create(name, header).finally(() => this.#creating.delete(name));
    this.#creating.set(name, creating);
    return creating;
  }

  /** Removes a stream and all its files, for good. */
  async delete(stream: Stream): Promise<void> {
    const { name } = stream.manifest;
    if (stream.producing && !stream.journal.ended)
      throw new CellwireError("stream_busy", `the stream "${name}" has a producer; end it first`);
    const { folder } = stream.place;
    this.#streams.delete(name);
    this.#broken.set(
      basename(folder),
      new CellwireError("unavailable", `the stream "${name}" is being deleted`),
    );
    try {
      stream.journal.news.complete();
      await stream.close();
      await deleteFolder(folder);
    } finally {
      this.#broken.delete(basename(folder));
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.#creating.values());
    await Promise.allSettled(this.all().map((stream) => stream.close()));
  }

  async #create(name: string, header: Header): Promise<Stream> {
    const folder = join(this.#data, folderName(name));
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
