import { execFile } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { stringify } from "smol-toml";
import { createHeader } from "../src/core/header.js";
import { NO_LAYERS } from "../src/core/layout.js";
import { writeCtc } from "../src/formats/write/ctc.js";
import { readFrames, writeFolder } from "../test/support/files.js";
import { damage } from "../test/support/fixtures/damage.js";
import { simulate } from "../test/support/scenes.js";
import {
  CACHE,
  CTC,
  cached,
  DATA,
  MAIN,
  printTable,
  run,
  runParts,
  runPython,
  type Score,
} from "./support.js";

const SCRATCH = join(CACHE, `scratch-${process.pid}`);
const FLAGS = { labels: "--labels", images: "--image" };

type Row = [sequence: string, kind: keyof typeof FLAGS];
const ROWS: Row[] = [
  ["hela-01", "labels"],
  ["psc-01", "labels"],
  ["sim-01", "labels"],
  ["dic-01", "labels"],
  ["hela-01", "images"],
  ["psc-01", "images"],
  ["sim-01", "images"],
  ["gowt1-01", "images"],
];
const PEERS = {
  ultrack: { labels: ["example", "default", "example-frontier"], images: ["example", "default"] },
  laptrack: { labels: ["default", "splitting-15", "splitting-30"], images: [] },
};
/** Each movie of raw images, with the frames whose labels it is taught on. */
const RAW_MOVIES: Record<string, number[] | undefined> = {
  "hela-01": undefined,
  "psc-01": undefined,
  "sim-01": undefined,
  "gowt1-01": undefined,
  "msc-01": undefined,
  "dic-01": [21, 42, 63],
  "bacteria-1": [13, 26, 39],
};
const LAGS = [0, 1, 2, 4, 8];

const inCtc = (...path: string[]): string => join(CTC as string, ...path);
const show = ({ tra, divisionF1 }: Score): string => `${tra.toFixed(4)} / ${divisionF1.toFixed(3)}`;

async function ours(reference: string, flags: string[], settings: object = {}): Promise<string> {
  const config = join(SCRATCH, "settings.toml");
  writeFileSync(config, stringify(settings));
  const { stderr } = await promisify(execFile)(process.execPath, [
    MAIN,
    "track",
    ...flags,
    "--config",
    config,
    "--out",
    SCRATCH,
    "--format",
    "ctc",
    "--overwrite",
  ]);
  const mark = stderr.includes("doubtful") ? ", doubtful" : "";
  return show(await runPython("score", join(SCRATCH, "ctc"), reference)) + mark;
}

function oursOn([sequence, kind]: Row, settings?: object): Promise<string> {
  return ours(inCtc(sequence, "GT"), [FLAGS[kind], inCtc(sequence, kind)], settings);
}

/** The best TRA and the best division F1 among a peer's settings, which need not come from the same one. */
async function bestOf(peer: keyof typeof PEERS, [sequence, kind]: Row): Promise<string> {
  const scores: Score[] = [];
  for (const settings of PEERS[peer][kind]) {
    const folder = join(CACHE, "peers", `${peer}-${settings}`, `${sequence}-${kind}`);
    const result = join(folder, "ctc");
    const { seconds } = await cached(folder, "run", () =>
      runPython<{ seconds: number | null }>(`run_${peer}`, kind, inCtc(sequence, kind), settings, result),
    );
    if (seconds === null) {
      console.error(peer, settings, sequence, kind, "found no solution in time");
      continue;
    }
    scores.push(
      await cached(folder, "score", () => runPython<Score>("score", result, inCtc(sequence, "GT"))),
    );
    console.error(peer, settings, sequence, kind, show(scores[scores.length - 1]));
  }
  const best = (key: keyof Score): number => Math.max(...scores.map((score) => score[key]));
  if (scores.length) return show({ tra: best("tra"), divisionF1: best("divisionF1") });
  return PEERS[peer][kind].length ? "no solution" : "needs labels";
}

async function eachRow(
  title: string,
  header: string[],
  measure: (row: Row) => Promise<string[]>,
): Promise<void> {
  const rows: string[][] = [];
  for (const row of ROWS) rows.push([row.join(" "), ...(await measure(row))]);
  printTable(title, ["input", ...header], rows);
}

const REAL_PARTS = {
  cellwire: () =>
    eachRow("cellwire: TRA / division F1", ["defaults", "max_gap = 0"], async (row) => [
      await oursOn(row),
      await oursOn(row, { max_gap: 0 }),
    ]),
  peers: () =>
    eachRow("Peers: TRA / division F1", ["Ultrack", "laptrack"], async (row) => [
      await bestOf("ultrack", row),
      await bestOf("laptrack", row),
    ]),

  async segmenters(): Promise<void> {
    const rows: string[][] = [];
    for (const movie of Object.keys(RAW_MOVIES)) {
      const scores: string[] = [];
      for (const segmenter of ["auto", "network", "threshold"])
        scores.push(await oursOn([movie, "images"], { segmenter }));
      console.error(movie, ...scores);
      rows.push([movie, ...scores]);
    }
    printTable("From raw images", ["movie", "auto", "network", "threshold"], rows);
  },

  async taught(): Promise<void> {
    const rows: string[][] = [];
    for (const [movie, frames] of Object.entries(RAW_MOVIES)) {
      if (!frames) continue;
      const [labels, model] = ["labels", "model"].map((name) => join(SCRATCH, movie, name));
      const names = readdirSync(inCtc(movie, "labels")).sort();
      for (const t of frames) cpSync(inCtc(movie, "labels", names[t]), join(labels, names[t]));
      const image = ["--image", inCtc(movie, "images")];
      const began = performance.now();
      await run(process.execPath, MAIN, "teach", ...image, "--labels", labels, "--out", model);
      const seconds = ((performance.now() - began) / 1000).toFixed(0);
      rows.push([movie, await ours(inCtc(movie, "GT"), [...image, "--model", model]), seconds]);
    }
    printTable("Taught with three frames", ["movie", "score", "seconds to teach"], rows);
  },

  async lag(): Promise<void> {
    const rows: string[][] = [];
    for (const row of ROWS.filter(([sequence]) => sequence === "hela-01")) {
      const cells: string[] = [];
      for (const lag of LAGS) cells.push(await oursOn(row, { window: lag + 1 }));
      rows.push([row.join(" "), ...cells]);
    }
    printTable("By commit lag, in frames", ["input", ...LAGS.map(String)], rows);
  },

  async ensemble(): Promise<void> {
    const labels = (await readFrames("labels", inCtc("sim-01", "labels"))).map((frame) => frame.labels[0]);
    const a = ["--labels", await writeFolder(join(SCRATCH, "a"), damage(labels, 1))];
    const b = ["--labels", await writeFolder(join(SCRATCH, "b"), damage(labels, 2))];
    const scores: string[] = [];
    for (const flags of [a, b, [...a, ...b]]) scores.push(await ours(inCtc("sim-01", "GT"), flags));
    printTable("Damaged copies of sim-01's labels", ["copy 1", "copy 2", "both"], [scores]);
  },

  async model(): Promise<void> {
    if (!DATA) return console.error("CELLWIRE_DATA is not set, so the U-Net is left out");
    const flags = [
      "--image",
      inCtc("hela-01", "images"),
      "--model",
      join(DATA, "models", "unet2d_nuclei_broad"),
    ];
    printTable("With the nucleus U-Net", ["hela-01 images"], [[await ours(inCtc("hela-01", "GT"), flags)]]);
  },
};

async function volume(): Promise<void> {
  const options = { seed: 7, shape: [24, 256, 256], scale: [5, 1, 1], cells: 100, cycle: 40 };
  const { images, truth } = simulate(30, options);
  const reference = join(SCRATCH, "TRA");
  await writeCtc(reference, {
    header: createHeader({ shape: options.shape }),
    layout: NO_LAYERS,
    commits: () => truth,
  });
  for (const name of readdirSync(reference)) {
    renameSync(
      join(reference, name),
      join(reference, name.replace("mask", "man_track").replace("res_", "man_")),
    );
  }
  const folder = await writeFolder(
    join(SCRATCH, "volume"),
    images.map(({ image }) => image),
  );
  printTable(
    "Simulated volumes with 5:1 voxels",
    ["from images"],
    [[await ours(SCRATCH, ["--image", folder, "--scale", "5,1,1"])]],
  );
}

if (!CTC)
  console.error(
    "CELLWIRE_CTC is not set, so only simulated data is scored; see docs/reference/benchmarks.md",
  );
mkdirSync(SCRATCH, { recursive: true });
await runParts({ ...(CTC && REAL_PARTS), volume }).finally(() => rmSync(SCRATCH, { recursive: true }));
