import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import { build } from "esbuild";
import { type Frame, Producer, type ProducerOptions, subscribe } from "../../clients/typescript/index.js";
import { median, quantile } from "../../src/core/numeric.js";
import { Microscope, type MicroscopeOptions } from "../../src/simulate/microscope.js";
import { CACHE } from "../support.js";

export interface ServerStats {
  stallP99: number;
  stallMax: number;
  megabytes: number;
  peakMegabytes: number;
}

export type Layers = Omit<Frame, "t">;

/** A simulated movie whose number of cells stays about the same. */
export function simulateMovie(
  count: number,
  options: MicroscopeOptions,
): { images: Layers[]; labels: Layers[]; cells: number } {
  const microscope = new Microscope({
    capacity: 1.05 * (options.cells ?? 0),
    cycle: 100,
    speed: 1.5,
    ...options,
  });
  const exposures = Array.from({ length: count }, () => microscope.acquire());
  return {
    images: exposures.map(({ frame: { image } }) => ({ image })),
    labels: exposures.map(({ labels: { data, shape } }) => ({
      labels: { data: new Uint16Array(data as Uint32Array), shape },
    })),
    cells: median(exposures.map(({ cells }) => cells.length)),
  };
}

/** Plays a short movie forward and back for as long as needed. */
export function frameAt(frames: Layers[], t: number): Frame {
  const phase = t % (2 * frames.length - 2);
  return { t, ...frames[Math.min(phase, 2 * frames.length - 2 - phase)] };
}

export async function ask<T>(child: ChildProcess): Promise<T> {
  child.send("?");
  return (await once(child, "message"))[0];
}

/** Runs a helper process for the duration of `use`, which gets its first message. */
export async function withProcess<T>(
  name: string,
  args: string[],
  use: (greeting: string, child: ChildProcess) => Promise<T>,
): Promise<T> {
  // The script is bundled and run in plain Node, so that no TypeScript loader adds to the memory or reaches the worker threads.
  const script = resolve("node_modules", ".cache", "cellwire-bench", `${name}.mjs`);
  await build({
    entryPoints: [`bench/speed/${name}.ts`],
    outfile: script,
    bundle: true,
    format: "esm",
    packages: "external",
  });
  const child = fork(script, args, { execArgv: [] });
  try {
    return await use((await once(child, "message"))[0], child);
  } finally {
    child.disconnect();
    await once(child, "exit");
  }
}

export async function withScratch<T>(use: (folder: string) => Promise<T>): Promise<T> {
  mkdirSync(CACHE, { recursive: true });
  const folder = mkdtempSync(join(CACHE, "scratch-"));
  return use(folder).finally(() => rmSync(folder, { recursive: true }));
}

export interface BenchServer {
  url: string;
  data: string;
  stats(): Promise<ServerStats>;
}

export function withServer<T>(use: (server: BenchServer) => Promise<T>): Promise<T> {
  return withScratch((data) =>
    withProcess("server-process", [data], (url, child) => use({ url, data, stats: () => ask(child) })),
  );
}

/** Frames per second with the producer sending as fast as it can, from the first frame sent until the last is in the archive. */
export async function throughput(
  { url, data }: BenchServer,
  stream: string,
  frames: Layers[],
  count: number,
  options?: ProducerOptions,
): Promise<number> {
  const watching = subscribe(url, { streams: [stream], topics: ["tracks", "provisional"] }).forEach(() => {});
  const producer = new Producer(url, stream, options);
  const began = performance.now();
  const sent: Promise<void>[] = [];
  for (let t = 0; t < count; t++) {
    sent.push(producer.send(frameAt(frames, t)));
    await sent[t - 1];
  }
  await Promise.all([...sent, producer.end(), watching]);
  while (readdirSync(join(data, stream, "spool")).length) await setTimeout(10);
  return (1000 * count) / (performance.now() - began);
}

export interface Latencies {
  /** Per frame, in ms: from the call that sends it until a subscriber has decoded its provisional result. */
  latencies: number[];
  stages: Record<string, number[]>;
}

/** With `fps` 0, each frame is sent when the result of the one before has come. */
export async function sendPaced(
  url: string,
  stream: string,
  frames: Layers[],
  {
    count,
    fps,
    onFrame,
    ...options
  }: ProducerOptions & { count: number; fps: number; onFrame?(t: number): Promise<void> },
): Promise<Latencies> {
  const result: Latencies = { latencies: [], stages: {} };
  const sentAt: number[] = [];
  let answered = (): void => {};
  const watching = subscribe(url, { streams: [stream], topics: ["provisional", "status"] }).forEach(
    (event) => {
      if (event.type === "status") {
        for (const [stage, milliseconds] of Object.entries(event.milliseconds)) {
          result.stages[stage] ??= [];
          result.stages[stage].push(milliseconds);
        }
      }
      if (event.type !== "provisional") return;
      // A result that a newer one replaced counts as arriving with that one.
      while (result.latencies.length <= event.t)
        result.latencies.push(performance.now() - sentAt[result.latencies.length]);
      answered();
    },
  );
  const producer = new Producer(url, stream, options);
  const began = performance.now();
  for (let t = 0; t < count; t++) {
    const answer = new Promise<void>((done) => {
      answered = done;
    });
    sentAt[t] = performance.now();
    await producer.send(frameAt(frames, t));
    await (fps ? setTimeout(Math.max(0, began + (1000 * (t + 1)) / fps - performance.now())) : answer);
    await onFrame?.(t);
  }
  await Promise.all([producer.end(), watching]);
  return result;
}

export const fixed = (value: number): string => value.toFixed(value < 10 ? 1 : 0);

export function percentiles(latencies: number[]): string {
  return [0.5, 0.95, 0.99].map((share) => fixed(quantile(latencies, share))).join(" / ");
}
