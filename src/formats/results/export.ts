import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import { hasMasks } from "../../core/layout.js";
import { renameWithRetrySync } from "../../runtime/rename.js";
import type { AnalysisOptions, Experiment } from "../analysis/experiment.js";
import type { Memory } from "../analysis/memory.js";
import type { Recording, Source } from "../write/recording.js";

interface Writer {
  name: string;
  masks?: boolean;
  load(): Promise<(path: string, recording: Recording) => Promise<void>>;
}

const FORMATS = {
  csv: { name: "tracks.csv", load: async () => (await import("../write/csv.js")).writeCsv },
  ctc: { name: "ctc", masks: true, load: async () => (await import("../write/ctc.js")).writeCtc },
  geff: { name: "tracks.geff", load: async () => (await import("../write/geff.js")).writeGeff },
  zarr: {
    name: "labels.ome.zarr",
    masks: true,
    load: async () => (await import("../write/labels.js")).writeLabelZarr,
  },
  tiff: {
    name: "labels.tif",
    masks: true,
    load: async () => (await import("../write/labels.js")).writeLabelTiff,
  },
  trackmate: {
    name: "trackmate.xml",
    load: async () => (await import("../write/trackmate.js")).writeTrackMate,
  },
  json: { name: "graph.json", load: async () => (await import("../write/json.js")).writeJson },
  parquet: { name: "tracks.parquet", load: async () => (await import("../write/parquet.js")).writeParquet },
} satisfies Record<string, Writer>;

/** A format that is written once for all positions together. */
interface AnalysisWriter {
  names: string[];
  load(): Promise<(paths: string[], experiment: Experiment) => Promise<void>>;
}

const ANALYSES = {
  summary: { names: ["summary.csv"], load: async () => (await import("../analysis/tables.js")).writeSummary },
  curves: {
    names: ["curves.csv", "wells.csv"],
    load: async () => (await import("../analysis/tables.js")).writeCurves,
  },
  states: {
    names: ["states.csv", "state_summary.csv"],
    load: async () => (await import("../analysis/states.js")).writeStates,
  },
  report: { names: ["report.html"], load: async () => (await import("../analysis/report.js")).writeReport },
} satisfies Record<string, AnalysisWriter>;

export type Format = keyof typeof FORMATS | keyof typeof ANALYSES;

export const ANALYSIS_FORMATS = Object.keys(ANALYSES) as (keyof typeof ANALYSES)[];
export const FORMAT_NAMES = [...Object.keys(FORMATS), ...ANALYSIS_FORMATS] as Format[];

/** Results that are written to a hidden folder under `out`, and moved into place only when all are whole. */
export class Export {
  readonly #out: string;
  readonly #formats: (keyof typeof FORMATS)[];
  readonly #analyses: AnalysisWriter[];
  readonly #overwrite: boolean;
  readonly #written: { staged: string; path: string }[] = [];
  #staging?: string;

  constructor(out: string, formats: Format[], overwrite = false, reportName = ANALYSES.report.names[0]) {
    const analyses = { ...ANALYSES, report: { ...ANALYSES.report, names: [reportName] } };
    this.#out = out;
    this.#formats = formats.filter((format): format is keyof typeof FORMATS => format in FORMATS);
    this.#analyses = ANALYSIS_FORMATS.filter((format) => formats.includes(format)).map(
      (format) => analyses[format],
    );
    this.#overwrite = overwrite;
  }

  /** Whether each position gets files of its own, from `add`. */
  get hasOwnFiles(): boolean {
    return this.#formats.length > 0;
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
    const formats = new Set([
      ...this.#formats,
      ...(masks && this.#formats.includes("geff") ? ["zarr" as const] : []),
    ]);
    const writers = [...formats].map((format) => FORMATS[format]);
    this.#checkFree(writers.map(({ name }) => join(subfolder, name)));
    return writers;
  }

  /** Fails where `addTogether` would for want of a free name. */
  checkTogether(positions: number): void {
    const plate = this.#hasPlateTable(positions) ? [FORMATS.csv.name] : [];
    this.#checkFree([...plate, ...this.#analyses.flatMap(({ names }) => names)]);
  }

  #hasPlateTable(positions: number): boolean {
    return positions > 1 && this.#formats.includes("csv");
  }

  #checkFree(names: string[]): void {
    const taken = names.map((name) => join(this.#out, name)).find((path) => existsSync(path));
    if (taken && !this.#overwrite)
      throw new CellwireError("bad_file", `${taken} exists; add --overwrite, or choose another --out`);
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
      await (await load())(this.#stage(subfolder, name), recording);
    }
  }

  /** Adds what is written once for all positions: a plate's table, and the analyses. Returns the experiment if it was read. */
  async addTogether(
    sources: Source[],
    options?: AnalysisOptions,
    memory?: Memory,
  ): Promise<Experiment | undefined> {
    this.checkTogether(sources.length);
    if (this.#hasPlateTable(sources.length))
      await (await import("../write/csv.js")).writePlateCsv(this.#stage("", FORMATS.csv.name), sources);
    if (this.#analyses.length === 0) return undefined;
    const { Experiment } = await import("../analysis/experiment.js");
    const experiment = await Experiment.read(sources, options, memory);
    for (const { names, load } of this.#analyses) {
      const paths = names.map((name) => this.#stage("", name));
      await (await load())(paths, experiment);
    }
    return experiment;
  }

  /** Where to write a result until it is published. */
  #stage(subfolder: string, name: string): string {
    const staged = join(this.scratch(), name);
    this.#written.push({ staged, path: join(this.#out, subfolder, name) });
    return staged;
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
  const names = [...Object.values(FORMATS).map(({ name }) => name), ...ANALYSES.summary.names];
  const result = folders
    .flatMap((own) => names.map((name) => join(own, name)))
    .find((path) => existsSync(path));
  return (
    result &&
    `${folder} holds results of \`cellwire track\` or \`cellwire export\`, such as ${relative(folder, result)}, and no streams. ` +
      "To see a movie in the viewer, open it with `cellwire view`. For a report on it, add `--format report` to `cellwire track`"
  );
}
