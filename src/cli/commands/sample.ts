import { mkdir, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Command } from "commander";
import type { NdArray } from "../../../protocol/arrays.js";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import { writeTiff } from "../../formats/tiff/write.js";
import { omeDescription } from "../../formats/write/ome-xml.js";
import { Microscope } from "../../simulate/microscope.js";
import { positiveNumber } from "../support/options.js";
import { pacer } from "../support/pace.js";
import { print, say } from "../support/terminal.js";

// The scene is made up: nuclei behind a 10× objective, imaged every half hour for a day. Lengths are in µm.
const FRAMES = 48;
const CALIBRATION = { shape: [288, 384], scale: [0.65, 0.65], unit: "µm", interval: 1800 };
const CULTURE = { cells: 14, radius: 6.5, dimming: 0 };
/** The length of the cell cycle is in frames, and the speed in µm per frame. */
const CONDITIONS = { control: { cycle: 32, speed: 1.5 }, drug: { cycle: 56, speed: 0.8 } };
const PLATE = { A01: "control", A02: "control", B01: "drug", B02: "drug" } as const;

interface Options {
  out: string;
  plate?: boolean;
  fps?: number;
}

export function addSample(program: Command): void {
  program
    .command("sample")
    .description("write a small simulated movie to practise on, with its true labels, and print the paths")
    .requiredOption("--out <dir>", "a new or empty folder to write to")
    .option("--plate", "write four wells in two conditions, and the plate's layout")
    .option(
      "--fps <number>",
      "write only this many frames per second, as a running microscope would",
      positiveNumber,
    )
    .action(async (options: Options) => {
      const { out, plate } = options;
      if ((await readdir(out).catch(() => [])).length > 0)
        throw new CellwireError("bad_file", `${out} is not empty; choose another folder with --out`);
      const paths = await writeSample(options).catch((error) => {
        throw new CellwireError("bad_file", `cannot write to ${out}: ${messageOf(error)}`);
      });
      const wells = plate ? ` in each of ${Object.keys(PLATE).length} wells` : "";
      say(`Wrote ${FRAMES} frames of simulated nuclei${wells}.`);
      for (const path of paths) await print(path);
    });
}

async function writeSample({ out, plate, fps }: Options): Promise<string[]> {
  const [images, labels, layout] = ["images", "labels", "plate.csv"].map((name) => join(out, name));
  for (const folder of [images, labels]) await mkdir(folder, { recursive: true });
  const wells = Object.entries(PLATE).slice(0, plate ? undefined : 1);
  if (plate) await writeFile(layout, ["well,condition", ...wells.map((row) => row.join()), ""].join("\n"));
  const { shape, scale } = CALIBRATION;
  const microscopes = wells.map(
    ([, condition], index) =>
      new Microscope({ seed: index + 1, shape, scale, ...CULTURE, ...CONDITIONS[condition] }),
  );
  const turn = pacer(fps);
  for (let t = 0; t < FRAMES; t++) {
    await turn();
    for (const [index, [well]] of wells.entries()) {
      const name = `${plate ? `${well}_` : ""}t${String(t).padStart(3, "0")}.tif`;
      const exposure = microscopes[index].acquire();
      await writeFrame(join(images, name), "nuclei", exposure.frame.image);
      await writeFrame(join(labels, name), "labels", exposure.labels);
    }
  }
  return plate ? [images, labels, layout] : [images, labels];
}

function writeFrame(path: string, name: string, { data, shape }: NdArray): Promise<void> {
  const description = omeDescription({ ...CALIBRATION, name, type: "uint16", frames: 1 });
  return writeTiff(path, [{ data: new Uint16Array(data as ArrayLike<number>), shape }], { description });
}
