import { setTimeout } from "node:timers/promises";
import type { ProducerOptions } from "../../clients/typescript/index.js";
import { median, quantile } from "../../src/core/numeric.js";
import { readFrames } from "../../test/support/files.js";
import { CTC, printTable } from "../support.js";
import {
  ask,
  fixed,
  type Latencies,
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

/** hela-01's frames, or simulated ones where that is not at hand. */
async function movieOf(layer: "image" | "labels"): Promise<Layers[]> {
  const folder = layer === "image" ? "images" : "labels";
  return CTC
    ? readFrames(layer, `${CTC}/hela-01/${folder}`)
    : simulateMovie(92, { ...FIELD, cells: 100 })[folder];
}

export async function socket(): Promise<void> {
  const images = await movieOf("image");
  const inputs: [string, Layers[], ProducerOptions][] = [
    ["images, threshold segmenter", images, { settings: { segmenter: "threshold" } }],
    ["images, network", images, { settings: { segmenter: "network" } }],
    ["labels", await movieOf("labels"), {}],
  ];
  const rows: string[][] = [];
  const stageRows: string[][] = [];
  for (const [name, frames, options] of inputs) {
    await withServer(async (server) => {
      const { url, stats } = server;
      const pace = (stream: string): Promise<Latencies> =>
        sendPaced(url, stream, frames, { count: frames.length, fps: 5, ...options });
      const cold = await pace("cold");
      await stats();
      const rate = await throughput(server, "flat-out", frames, 2 * frames.length, options);
      const { stallMax, peakMegabytes } = await stats();
      const { latencies, stages } = await pace("warm");
      const [first, second] = [cold.latencies, latencies].map((all) => percentiles(all.slice(WARM_UP)));
      rows.push([name, first, second, fixed(rate), fixed(stallMax), fixed(peakMegabytes)]);
      stageRows.push([name, ...STAGES.map((stage) => fixed(median(stages[stage])))]);
    });
  }
  const header = [
    "input",
    "a new server's latency: p50 / p95 / p99 ms",
    "a warm server's",
    "frames/s",
    "longest socket stall, ms",
    "peak MB",
  ];
  printTable(`${CTC ? "hela-01" : "Simulated frames"} over the socket`, header, rows);
  printTable("Median ms per stage", ["input", ...STAGES], stageRows);
}

/** New streams of images begin one after the other, beside a stream of labels that runs at 5 frames a second. */
export async function firstResult(): Promise<void> {
  const [images, labels] = [await movieOf("image"), await movieOf("labels")];
  await withServer(async ({ url }) => {
    const running = sendPaced(url, "running", labels, { count: 60, fps: 5 });
    const firsts: string[] = [];
    for (const name of ["first", "second", "third"]) {
      await setTimeout(2000);
      firsts.push(fixed((await sendPaced(url, name, images, { count: 3, fps: 0 })).latencies[0]));
    }
    const waited = Math.max(...(await running).latencies.slice(WARM_UP / 2));
    const header = [
      "the server's first stream of images",
      "its second",
      "its third",
      "the other stream's longest wait",
    ];
    printTable("A new stream's first result, in ms", header, [[...firsts, fixed(waited)]]);
  });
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
