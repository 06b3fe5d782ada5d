import { copyFileSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { NdArray } from "../../protocol/arrays.js";
import { median } from "../../src/core/numeric.js";
import { writeFolder } from "../../test/support/files.js";
import { CTC, MAIN, printTable, run, runPython } from "../support.js";
import { fixed, simulateMovie, withScratch } from "./harness.js";
import { releasedCommand } from "./released.js";

const REPEATS = 5;
const LARGE_REPEATS = 3;
const SHORT_FRAMES = 30;
/** Loaded before the command, this prints its peak memory in kilobytes as the last line. */
const REPORT_MEMORY = `if (require("node:worker_threads").isMainThread)
  process.on("exit", () => require("node:fs").writeSync(1, String(process.resourceUsage().maxRSS)));`;

interface Timing {
  seconds: number;
  megabytes: number;
}

/** The medians of `track` in this version and in the released one, which take turns so that both meet the same load. */
async function compare(
  scratch: string,
  input: string[],
  threshold: boolean,
  repeats: number,
): Promise<Timing[]> {
  const [preload, config] = ["memory.cjs", "threshold.toml"].map((name) => join(scratch, name));
  writeFileSync(preload, REPORT_MEMORY);
  writeFileSync(config, 'segmenter = "threshold"\n');
  // The released version has only the threshold segmenter.
  const commands = [
    [MAIN, "track", ...(threshold ? ["--config", config] : [])],
    [releasedCommand(), "track"],
  ];
  const runs = commands.map((): Timing[] => []);
  for (let round = 0; round < repeats; round++) {
    for (const [index, command] of commands.entries()) {
      const began = performance.now();
      const output = await run(
        process.execPath,
        "-r",
        preload,
        ...command,
        ...input,
        "--out",
        join(scratch, "out"),
        "--overwrite",
      );
      runs[index].push({
        seconds: (performance.now() - began) / 1000,
        megabytes: Number(output.split("\n").at(-1)) / 1024,
      });
    }
  }
  return runs.map((own) => ({
    seconds: median(own.map(({ seconds }) => seconds)),
    megabytes: median(own.map(({ megabytes }) => megabytes)),
  }));
}

function beside(seconds: number, ours: Timing): string {
  const ratio = seconds / ours.seconds;
  return `${seconds.toFixed(seconds < 20 ? 2 : 0)} (${ratio.toFixed(ratio < 10 ? 2 : 0)}×)`;
}

/** Times the command with its start-up and export, and Ultrack without its start-up. */
export function wholeRun(withUltrack: boolean): Promise<void> {
  return withScratch(async (scratch) => {
    const root = CTC ? join(CTC, "hela-01") : scratch;
    const [images, labels, short] = [join(root, "images"), join(root, "labels"), join(scratch, "short")];
    if (!CTC) {
      const movie = simulateMovie(92, { shape: [700, 1100], cells: 100, radius: 12 });
      await writeFolder(
        images,
        movie.images.map(({ image }) => image as NdArray),
      );
      await writeFolder(
        labels,
        movie.labels.map((frame) => frame.labels as NdArray),
      );
    }
    mkdirSync(short);
    for (const name of readdirSync(labels).sort().slice(-SHORT_FRAMES))
      copyFileSync(join(labels, name), join(short, name));
    const cases = [
      { name: `the last ${SHORT_FRAMES} frames of labels`, flag: "--labels", folder: short },
      { name: "all labels", flag: "--labels", folder: labels },
      { name: "images, threshold segmenter", flag: "--image", folder: images, threshold: true },
      { name: "images, no settings", flag: "--image", folder: images },
    ];
    const rows: string[][] = [];
    for (const { name, flag, folder, threshold = false } of cases) {
      const [ours, released] = await compare(scratch, [flag, folder], threshold, REPEATS);
      const peer =
        withUltrack && flag === "--labels"
          ? await runPython<Timing>("run_ultrack", "labels", folder, "example", join(scratch, "ultrack"))
          : undefined;
      rows.push([
        name,
        ours.seconds.toFixed(2),
        beside(released.seconds, ours),
        peer ? beside(peer.seconds, ours) : "",
      ]);
    }
    printTable(
      `A whole run on ${CTC ? "hela-01" : "simulated frames"}, in seconds`,
      ["input", "cellwire", "released", "Ultrack"],
      rows,
    );
  });
}

export async function large(): Promise<void> {
  const cases = [
    { shape: [2048, 2048], cells: 5000, radius: 8, count: 20 },
    { shape: [64, 512, 512], scale: [2, 1, 1], cells: 2000, radius: 8, count: 10 },
  ];
  const rows: string[][] = [];
  for (const { count, ...options } of cases) {
    await withScratch(async (scratch) => {
      const { images, cells } = simulateMovie(count, options);
      await writeFolder(
        join(scratch, "images"),
        images.map(({ image }) => image as NdArray),
      );
      const input = [
        "--image",
        join(scratch, "images"),
        ...(options.scale ? ["--scale", options.scale.join(), "--axes", "TZYX"] : []),
      ];
      const [ours, released] = await compare(scratch, input, true, LARGE_REPEATS);
      const memory = [ours, released].map(({ megabytes }) => fixed(megabytes));
      rows.push([
        `${count} of ${options.shape.join("×")}`,
        `${cells}`,
        ours.seconds.toFixed(2),
        beside(released.seconds, ours),
        ...memory,
      ]);
    });
  }
  const header = ["frames", "cells", "seconds", "released", "peak MB", "released, peak MB"];
  printTable("Large simulated frames, with the threshold segmenter", header, rows);
}
