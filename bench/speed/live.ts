import { setTimeout } from "node:timers/promises";
import { median, quantile } from "../../src/core/numeric.js";
import { readFrames } from "../../test/support/files.js";
import { CTC, printTable } from "../support.js";
import {
  ask,
  fixed,
  type Layers,
  percentiles,
  sendPaced,
  simulateMovie,
  throughput,
  withProcess,
  withServer,
} from "./harness.js";

const FIELD = { shape: [700, 1100], cells: 370, radius: 12 };
const STAGES = ["spool", "segment", "link", "solve", "report", "store"];
/** This many frames are left out of a latency, because the first one calibrates and the window is still filling. */
const WARM_UP = 10;

export async function socket(): Promise<void> {
  const { images, labels, cells } = simulateMovie(60, FIELD);
  const inputs: [string, Layers[]][] = [
    [`images, ${cells} cells`, images],
    [`labels, ${cells} cells`, labels],
  ];
  if (CTC) {
    for (const [folder, layer] of [
      ["images", "image"],
      ["labels", "labels"],
    ]) {
      inputs.push([`hela-01 ${folder}`, await readFrames(layer, `${CTC}/hela-01/${folder}`)]);
    }
  }
  const rows: string[][] = [];
  const stageRows: string[][] = [];
  for (const [name, frames] of inputs) {
    await withServer(async (server) => {
      const { url, stats } = server;
      await throughput(server, "warm-up", frames, 200);
      await stats();
      const rate = await throughput(server, "flat-out", frames, 300);
      const { stallP99, stallMax, peakMegabytes } = await stats();
      const { latencies, stages } = await sendPaced(url, "paced", frames, { count: 100 + WARM_UP, fps: 5 });
      rows.push([
        name,
        fixed(rate),
        percentiles(latencies.slice(WARM_UP)),
        fixed(latencies[0]),
        `${fixed(stallP99)} / ${fixed(stallMax)}`,
        fixed(peakMegabytes),
      ]);
      stageRows.push([name, ...STAGES.map((stage) => fixed(median(stages[stage])))]);
    });
  }
  const header = [
    "700×1100",
    "frames/s",
    "latency at 5 frames/s: p50 / p95 / p99 ms",
    "first frame, ms",
    "socket stall: p99 / max ms",
    "peak MB",
  ];
  printTable("Over the socket", header, rows);
  printTable("Median ms per stage", ["700×1100", ...STAGES], stageRows);
}

export async function large(): Promise<void> {
  const cases = [
    { shape: [648, 648], cells: 505, radius: 8, count: 200 },
    { shape: [2048, 2048], cells: 5050, radius: 8, count: 40 },
    { shape: [64, 512, 512], scale: [2, 1, 1], cells: 2020, radius: 8, count: 16 },
  ];
  const rows: string[][] = [];
  for (const { count, ...options } of cases) {
    const { images, cells } = simulateMovie(Math.min(count / 2, 20), options);
    await withServer(async (server) => {
      const { url, stats } = server;
      const { latencies } = await sendPaced(url, "one-by-one", images, {
        count: count / 2,
        fps: 0,
        scale: options.scale,
      });
      const rate = await throughput(server, "flat-out", images, count, { scale: options.scale });
      rows.push([
        options.shape.join("×"),
        `${cells}`,
        rate.toFixed(2),
        fixed(median(latencies)),
        fixed((await stats()).peakMegabytes),
      ]);
    });
  }
  printTable(
    "Large frames, from images",
    ["shape", "cells", "frames/s", "median latency, ms", "peak MB"],
    rows,
  );
}

export function streams(): Promise<void> {
  // This plays a 96-well plate that is imaged every 5 s.
  const count = 96;
  const period = 5000;
  const { images, cells } = simulateMovie(12, { shape: [512, 512], cells: 100 });
  return withServer(async (server) => {
    const { url, stats } = server;
    const runs = await Promise.all(
      Array.from({ length: count }, async (_, well) => {
        await setTimeout((well * period) / count);
        return (await sendPaced(url, `well-${well}`, images, { count: images.length, fps: 1000 / period }))
          .latencies;
      }),
    );
    const worstAt = (t: number): string => fixed(Math.max(...runs.map((latencies) => latencies[t])));
    printTable(
      `${count} streams of 512×512 images with ${cells} cells, a frame each every 5 s`,
      ["latency: p50 / p95 / p99 ms", "worst in the first round", "worst in the last round", "peak MB"],
      [
        [
          percentiles(runs.flatMap((latencies) => latencies.slice(1))),
          worstAt(0),
          worstAt(images.length - 1),
          fixed((await stats()).peakMegabytes),
        ],
      ],
    );
  });
}

export function subscribers(): Promise<void> {
  const { labels } = simulateMovie(60, FIELD);
  const count = 100 + WARM_UP;
  return withServer(async (server) => {
    const { url } = server;
    await throughput(server, "warm-up", labels, 100);
    const alone = await sendPaced(url, "alone", labels, { count, fps: 5 });
    await withProcess("subscribers-process", [url, "watched", "500"], async (_, child) => {
      const watched = await sendPaced(url, "watched", labels, { count, fps: 5 });
      // The subscribers get two seconds to receive the last commits.
      await setTimeout(2000);
      const without = alone.latencies.slice(WARM_UP);
      const among = watched.latencies.slice(WARM_UP);
      printTable(
        "500 subscribers to tracks, one of them stalled",
        [
          "latency without them: p50 / p95 / p99 ms",
          "with them",
          "ratio at p95",
          "fewest commits that one of the 499 got",
        ],
        [
          [
            percentiles(without),
            percentiles(among),
            (quantile(among, 0.95) / quantile(without, 0.95)).toFixed(2),
            `${await ask(child)} of ${count}`,
          ],
        ],
      );
    });
  });
}

export function long(): Promise<void> {
  const { images } = simulateMovie(100, { shape: [256, 256], cells: 40 });
  const marks = [1000, 5000, 10_000];
  // Each median covers two whole plays of the movie forward and back, so that all see the same frames.
  const span = 2 * (2 * images.length - 2);
  return withServer(async (server) => {
    const { url, stats } = server;
    const memory: number[] = [];
    const onFrame = async (t: number): Promise<void> => {
      if (t % 20 === 0) memory.push((await stats()).megabytes);
    };
    const { latencies } = await sendPaced(url, "long", images, { count: 10_000 + span / 2, fps: 0, onFrame });
    const around = (values: number[], mark: number, every: number): number =>
      median(values.slice((mark - span / 2) / every, (mark + span / 2) / every));
    printTable(
      "A long run of 256×256 images",
      ["around frame", "median ms per frame", "MB"],
      marks.map((mark) => [mark, around(latencies, mark, 1).toFixed(2), fixed(around(memory, mark, 20))]),
    );
  });
}
