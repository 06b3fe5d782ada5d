import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import { hasMasks } from "../../core/layout.js";
import { renameWithRetrySync } from "../../runtime/rename.js";
import type { Recording } from "./recording.js";

interface Writer {
  name: string;
  masks?: boolean;
  load(): Promise<(path: string, recording: Recording) => Promise<void>>;
}

const FORMATS = {
  csv: { name: "tracks.csv", load: async () => (await import("./csv.js")).writeCsv },
  ctc: { name: "ctc", masks: true, load: async () => (await import("./ctc.js")).writeCtc },
  geff: { name: "tracks.geff", load: async () => (await import("./geff.js")).writeGeff },
  zarr: {
    name: "labels.ome.zarr",
    masks: true,
    load: async () => (await import("./labels.js")).writeLabelZarr,
  },
  tiff: { name: "labels.tif", masks: true, load: async () => (await import("./labels.js")).writeLabelTiff },
  trackmate: { name: "trackmate.xml", load: async () => (await import("./trackmate.js")).writeTrackMate },
  json: { name: "graph.json", load: async () => (await import("./json.js")).writeJson },
  parquet: { name: "tracks.parquet", load: async () => (await import("./parquet.js")).writeParquet },
} satisfies Record<string, Writer>;

export type Format = keyof typeof FORMATS;

export const FORMAT_NAMES = Object.keys(FORMATS) as Format[];

/** Results that are written to a hidden folder under `out`, and moved into place only when all are whole. */
export class Export {
  readonly #out: string;
  readonly #formats: Format[];
  readonly #overwrite: boolean;
  readonly #written: { staged: string; path: string }[] = [];
  #staging?: string;

  constructor(out: string, formats: Format[], overwrite = false) {
    this.#out = out;
    this.#formats = formats;
    this.#overwrite = overwrite;
  }

  /** Fails where `add` would, so that this is known before any tracking is done. */
  check(subfolder: string, masks: boolean): Writer[] {
    const masked = this.#formats.find((format) => "masks" in FORMATS[format]);
    if (masked && !masks)
      throw new CellwireError(
        "unsupported",
        `${masked} is made of masks, and points have none; choose another --format`,
      );
    // A GEFF links to its labels.
    const formats = new Set<Format>([
      ...this.#formats,
      ...(masks && this.#formats.includes("geff") ? ["zarr" as const] : []),
    ]);
    const writers = [...formats].map((format) => FORMATS[format]);
    const taken = writers
      .map(({ name }) => join(this.#out, subfolder, name))
      .find((path) => existsSync(path));
    if (taken && !this.#overwrite)
      throw new CellwireError("bad_file", `${taken} exists; add --overwrite, or choose another --out`);
    return writers;
  }

  /** A new folder that goes when the export is discarded. */
  scratch(): string {
    try {
      mkdirSync(this.#out, { recursive: true });
      this.#staging ??= mkdtempSync(join(this.#out, ".cellwire-"));
      return mkdtempSync(join(this.#staging, "part-"));
    } catch (error) {
      throw new CellwireError("bad_file", `cannot write to ${this.#out}: ${messageOf(error)}`);
    }
  }

  async add(subfolder: string, recording: Recording): Promise<void> {
    for (const { name, load } of this.check(subfolder, hasMasks(recording))) {
      const staged = join(this.scratch(), name);
      await (await load())(staged, recording);
      this.#written.push({ staged, path: join(this.#out, subfolder, name) });
    }
  }

  /** Moves everything into place, or on a failure back, and returns the paths. */
  publish(): string[] {
    const moves: [from: string, to: string][] = [];
    const move = (from: string, to: string): void => {
      renameWithRetrySync(from, to);
      moves.push([from, to]);
    };
    try {
      for (const { staged, path } of this.#written) {
        mkdirSync(dirname(path), { recursive: true });
        if (this.#overwrite && existsSync(path)) move(path, `${staged}.old`);
        move(staged, path);
      }
    } catch (error) {
      for (const [from, to] of moves.reverse()) renameWithRetrySync(to, from);
      throw new CellwireError("bad_file", `cannot write to ${this.#out}: ${messageOf(error)}`);
    }
    return this.#written.map(({ path }) => path);
  }

  discard(): void {
    if (this.#staging) rmSync(this.#staging, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** A folder's name for each position: safe on any file system, and distinct. One position needs none. */
export function subfoldersFor(positions: (string | undefined)[]): string[] {
  if (positions.length === 1) return [""];
  const taken = new Set<string>();
  return positions.map((position = "", index) => {
    let name = position.replace(/[^\p{L}\p{N}_-]+/gu, "_").slice(0, 80) || String(index);
    while (taken.has(name.toLowerCase()) || /^(con|prn|aux|nul|com\d|lpt\d)$/i.test(name))
      name += `_${index}`;
    taken.add(name.toLowerCase());
    return name;
  });
}

/** Says what a folder is, if it holds results and no streams. A plate's results lie in sub-folders. */
export function describeResults(folder: string): string | undefined {
  if (!existsSync(folder) || !statSync(folder).isDirectory()) return undefined;
  const folders = [folder, ...readdirSync(folder).map((name) => join(folder, name))];
  if (folders.some((own) => existsSync(join(own, "stream.json")))) return undefined;
  const result = folders
    .flatMap((own) => Object.values(FORMATS).map(({ name }) => join(own, name)))
    .find((path) => existsSync(path));
  return (
    result &&
    `${folder} holds results of \`cellwire track\` or \`cellwire export\`, such as ${relative(folder, result)}, and no streams. ` +
      "A server cannot open those. To see a movie in the viewer, stream it with `cellwire send`"
  );
}
