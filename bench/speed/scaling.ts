import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import WebSocket from "ws";
import { RemoteStream } from "../../clients/typescript/index.js";
import { encode, SUBPROTOCOL } from "../../protocol/codec.js";
import { median } from "../../src/core/numeric.js";
import { MAIN, printTable } from "../support.js";
import { fixed, type Layers, sendPaced, simulateMovie, withScratch } from "./harness.js";

const FRAMES = 100;
const WARM_UP = 200;
const OBSERVERS = 100;
/** Linux reports processor time in /proc in ticks of 1/100 s (USER_HZ). */
const TICK_MS = 10;

/** Each thread's processor time so far, in ms. It works only on Linux. */
function processorTime({ pid }: ChildProcess): Map<number, number> {
  return new Map(
    readdirSync(`/proc/${pid}/task`).map((thread) => {
      const fields = readFileSync(`/proc/${pid}/task/${thread}/stat`, "utf8").split(") ")[1].split(" ");
      // After the command's name, fields 11 and 12 are the user and the system time; see proc(5).
      return [Number(thread), TICK_MS * (Number(fields[11]) + Number(fields[12]))];
    }),
  );
}

/** Starts measuring. The returned function gives the ms per unit of work: in all, on the main thread and on the busiest other. */
function meter(child: ChildProcess): (count: number) => string[] {
  const before = processorTime(child);
  return (count) => {
    const spent = [...processorTime(child)].map(([thread, time]) => [
      thread,
      (time - (before.get(thread) ?? 0)) / count,
    ]);
    const others = spent.filter(([thread]) => thread !== child.pid).map(([, time]) => time);
    const main = spent.find(([thread]) => thread === child.pid)?.[1] ?? 0;
    return [others.reduce((sum, time) => sum + time, main), main, Math.max(...others)].map(fixed);
  };
}

/** Each process's processor time for a frame, with and without NATS. Each frame is sent when the one before has its result. */
export function scaling(): Promise<void> {
  const { images, cells } = simulateMovie(30, { shape: [700, 1100], cells: 380 });
  return withScratch(async (scratch) => {
    const children: ChildProcess[] = [];
    const start = async (command: string, args: string[], ready: RegExp): Promise<[ChildProcess, string]> => {
      const child = spawn(command, args, { env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` } });
      children.push(child);
      let output = "";
      for (const pipe of [child.stdout, child.stderr]) pipe.on("data", (chunk) => (output += chunk));
      for (const deadline = Date.now() + 30_000; !ready.test(output); await setTimeout(20))
        if (Date.now() > deadline) throw new Error(output);
      return [child, ready.exec(output)?.[1] ?? ""];
    };
    const listening = (command: string, ...flags: string[]): Promise<[ChildProcess, string]> =>
      start(
        process.execPath,
        [MAIN, command, "--port", "0", "--data", join(scratch, String(children.length)), ...flags],
        /(ws:\S+)\n/,
      );
    const rows: string[][] = [];
    try {
      const [alone, aloneUrl] = await listening("serve");
      rows.push(...(await measure("alone", aloneUrl, images, { server: alone })));
      const [nats, address] = await start(
        "nats-server",
        ["-js", "-sd", scratch, "-a", "127.0.0.1", "-p", "-1"],
        /connections on (\S+)[\s\S]*ready/,
      );
      const [worker] = await start(
        process.execPath,
        [MAIN, "worker", "--nats", address, "--threads", "1"],
        /working on/,
      );
      const [server, url] = await listening("serve", "--nats", address);
      const [relay, relayUrl] = await listening("relay", "--nats", address);
      rows.push(...(await measure("cluster", url, images, { server, worker, NATS: nats, relay })));

      const observers = Array.from({ length: OBSERVERS }, () => new WebSocket(relayUrl, SUBPROTOCOL));
      await Promise.all(observers.map((socket) => once(socket, "open")));
      for (const socket of observers)
        socket.send(encode({ type: "subscribe", streams: ["observed"], topics: ["labels", "provisional"] }));
      rows.push(
        ...(await measure("observed", url, images, { [`relay, with ${OBSERVERS} subscribers`]: relay })),
      );
      for (const socket of observers) socket.terminate();

      const stream = new RemoteStream(relayUrl, "observed");
      for (let i = 0; i < WARM_UP; i++) await stream.view({ tail: 10, t: i });
      const viewing = meter(relay);
      for (let i = 0; i < FRAMES; i++) await stream.view({ tail: 10, t: WARM_UP + i });
      rows.push(["one picture", "relay", ...viewing(FRAMES), ""]);
    } finally {
      await Promise.all(children.map((child) => child.kill() && once(child, "close")));
    }
    const header = [
      "run",
      "process",
      "ms in all",
      "socket thread",
      "busiest other",
      "median latency and stages, ms",
    ];
    printTable(`Processor time for each 700×1100 frame of ${cells} cells`, header, rows);
  });
}

async function measure(
  name: string,
  url: string,
  frames: Layers[],
  processes: Record<string, ChildProcess>,
): Promise<string[][]> {
  let meters: ((count: number) => string[])[] = [];
  const onFrame = async (t: number): Promise<void> => {
    if (t === WARM_UP - 1) meters = Object.values(processes).map(meter);
  };
  const { latencies, stages } = await sendPaced(url, name, frames, {
    count: WARM_UP + FRAMES,
    fps: 0,
    onFrame,
  });
  // The processes get a second to finish archiving and relaying, so that this work is counted too.
  await setTimeout(1000);
  const times = [["latency", latencies] as const, ...Object.entries(stages)].map(
    ([stage, values]) => `${stage} ${fixed(median(values.slice(WARM_UP)))}`,
  );
  return Object.keys(processes).map((process, i) => [
    name,
    process,
    ...meters[i](FRAMES),
    i === 0 ? times.join(", ") : "",
  ]);
}
