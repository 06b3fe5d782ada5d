import { join } from "node:path";
import type { NdArray } from "../../protocol/arrays.js";
import { median } from "../../src/core/numeric.js";
import { writeFolder } from "../../test/support/files.js";
import { CTC, MAIN, printTable, run, runPython } from "../support.js";
import { fixed, simulateMovie, withScratch } from "./harness.js";

const REPEATS = 5;

/** Times the command with its start-up and export, and the other trackers without their start-up. */
export function wholeRun(withPeers: boolean): Promise<void> {
  return withScratch(async (scratch) => {
    const root = CTC ? join(CTC, "hela-01") : scratch;
    if (!CTC) {
      const { images, labels } = simulateMovie(92, { shape: [700, 1100], cells: 100, radius: 12 });
      await writeFolder(
        join(root, "images"),
        images.map(({ image }) => image as NdArray),
      );
      await writeFolder(
        join(root, "labels"),
        labels.map((frame) => frame.labels as NdArray),
      );
    }
    const rows: string[][] = [];
    for (const [kind, flag] of [
      ["labels", "--labels"],
      ["images", "--image"],
    ]) {
      const times: number[] = [];
      while (times.length < REPEATS) {
        const began = performance.now();
        await run(
          process.execPath,
          MAIN,
          "track",
          flag,
          join(root, kind),
          "--out",
          join(scratch, "out"),
          "--overwrite",
        );
        times.push((performance.now() - began) / 1000);
      }
      const ours = median(times);
      const row = [`${CTC ? "hela-01" : "simulated"} ${kind}`, ours.toFixed(2)];
      for (const peer of withPeers ? ["ultrack", "trackpy"] : []) {
        const { seconds } = await runPython<{ seconds: number }>(
          `run_${peer}`,
          kind,
          join(root, kind),
          "example",
          join(scratch, `${peer}-${kind}`),
        );
        row.push(`${fixed(seconds)} (${fixed(seconds / ours)}×)`);
      }
      rows.push(row);
    }
    printTable(
      "A whole run of 92 frames, in seconds",
      ["input", "cellwire", ...(withPeers ? ["Ultrack", "trackpy"] : [])],
      rows,
    );
  });
}
