import { spawn } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { onTestFinished } from "vitest";
import { Producer } from "../../../clients/typescript/index.js";
import { simulate } from "../scenes.js";
import { temporaryFolder } from "../tools.js";
import { FuzzClient } from "./client.js";
import { Dice } from "./dice.js";
import { MAX_HEAP_MIB, MAX_RESIDENT_MIB, peakMemory, Tally } from "./faults.js";

/** A session is short, so this time is chosen to catch only a server that hangs. */
const MAX_MS = 20_000;
const MOVIE = simulate(10, { shape: [96, 96], cells: 6, seed: 1 }).images;

/** Starts a server. Its `failure` resolves with the cause when it dies, uses too much memory or logs a failed stream. */
async function cappedServer(tally) {
  const flags = ["--data", temporaryFolder(), "--port", "0", "--limit", "messages_per_second=1000000"];
  const child = spawn(process.execPath, [
    `--max-old-space-size=${MAX_HEAP_MIB}`,
    "dist/src/cli/main.js",
    "serve",
    ...flags,
  ]);
  const closed = once(child, "close");
  let watch = null;
  const failure = new Promise((resolve) => {
    closed.then(([code, signal]) => resolve(`the server died (${code ?? signal})`));
    child.stderr.on("data", (chunk) => {
      const [line] = /tracking of .* stopped.*/.exec(chunk) ?? [];
      if (line) resolve(line);
    });
    watch = setInterval(() => {
      tally.peak = Math.max(tally.peak, peakMemory(child.pid));
      if (peakMemory(child.pid) > MAX_RESIDENT_MIB) resolve(`the server took over ${MAX_RESIDENT_MIB} MiB`);
    }, 100);
  });
  const stop = async () => {
    clearInterval(watch);
    child.kill("SIGKILL");
    await closed;
  };
  onTestFinished(stop);
  const url = String((await once(child.stdout, "data"))[0]).trim();
  return { url, http: url.replace("ws", "http"), failure, stop };
}

/** Tracks the undamaged movie, and returns every cell with its mask. */
async function trackHealthy({ url, http }, pause) {
  const producer = new Producer(url, "healthy");
  for (const frame of MOVIE) {
    await producer.send(frame);
    await pause();
  }
  await producer.end();
  const { items } = await (await fetch(`${http}/streams/healthy/cells?masks=true`)).json();
  await fetch(`${http}/streams/healthy`, { method: "DELETE" });
  return items;
}

async function runSession(server, tally, session, seed, maxInputs) {
  const client = await FuzzClient.connect(server.url, tally, `seed ${seed}`);
  await session(client, new Dice(seed), maxInputs);
  const streams = await (await fetch(`${server.http}/streams`)).json();
  for (const { name } of streams) if (name !== "healthy") await client.finish(name);
  client.socket.terminate();
}

/** Runs `session` until `count` inputs are sent. An undamaged movie is tracked again and again meanwhile. */
export async function fuzzServer(session, count, firstSeed) {
  const tally = new Tally();
  // After a fatal fault a new server carries on, so that one run finds all such faults.
  for (let seed = firstSeed; tally.inputs < count; ) {
    const server = await cappedServer(tally);
    const guarded = (work) =>
      Promise.race([
        server.failure,
        work.then(() => {}, String),
        sleep(MAX_MS, `no end in ${MAX_MS} ms`, { ref: false }),
      ]);
    const alone = await trackHealthy(server, () => {});
    tally.outcomes["healthy cells"] = alone.length;
    let fatal = null;
    let busy = true;
    const beside = (async () => {
      while (busy) {
        const cells = await trackHealthy(server, () => busy && sleep(100));
        if (!isDeepStrictEqual(cells, alone))
          tally.fault("the healthy stream's result changed", `seed ${seed}`);
        tally.count("healthy runs");
      }
    })();
    beside.catch(() => {});
    while (!fatal && tally.inputs < count)
      fatal = await guarded(runSession(server, tally, session, seed++, count - tally.inputs));
    busy = false;
    fatal ??= await guarded(beside);
    if (fatal) tally.fault(fatal, `seed ${seed - 1}`, true);
    await server.stop();
  }
  return tally;
}
