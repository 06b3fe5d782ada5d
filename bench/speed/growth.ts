import { setTimeout } from "node:timers/promises";
import { Producer } from "../../clients/typescript/index.js";
import { messageOf } from "../../protocol/errors.js";
import { Random } from "../../src/simulate/random.js";
import { printTable } from "../support.js";
import { fixed, sendPaced, simulateMovie, withProcess, withScratch, withServer } from "./harness.js";

const NOISE_SIDE = 2048;

/** An export's memory must not grow with its length. Ctrl-C waits for as long as the longest stall. */
export async function exportGrowth(): Promise<void> {
  const rows: string[][] = [];
  for (const format of ["csv", "json", "trackmate", "parquet", "geff"]) {
    for (const frames of ["500", "2000"]) {
      const answer = await withScratch((folder) =>
        withProcess("export-process", [format, frames, folder], async (message) => message),
      );
      rows.push([format, frames, ...(JSON.parse(answer) as number[]).map((value) => fixed(value))]);
    }
  }
  const header = ["format", "frames", "seconds", "peak MB", "longest stall, ms"];
  printTable("Exports of 484 points a frame, with 20 features", header, rows);
}

/** Noise is sent as labels, beside a stream that runs at 5 frames a second. */
export async function heavyFrame(): Promise<void> {
  const { labels } = simulateMovie(30, { shape: [512, 512], cells: 100 });
  const random = new Random(1);
  const rows: string[][] = [];
  for (const values of [2, 256, 65_536]) {
    const data = Uint16Array.from({ length: NOISE_SIDE ** 2 }, () => random.uniform(0, values));
    await withServer(async ({ url }) => {
      const healthy = sendPaced(url, "healthy", labels, { count: labels.length, fps: 5 });
      await setTimeout(2000);
      const producer = new Producer(url, "noise");
      const outcome = await producer
        .send({ t: 0, labels: { data, shape: [NOISE_SIDE, NOISE_SIDE] } })
        .then(() => "taken", messageOf);
      const { latencies } = await healthy;
      producer.close();
      rows.push([`${values}`, fixed(Math.max(...latencies.slice(5))), outcome]);
    });
  }
  const header = ["values in the noise", "the other stream's longest wait, ms", "the frame"];
  printTable("A frame of noise as labels", header, rows);
}
