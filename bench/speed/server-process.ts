// Runs the built server in a process of its own, and reports its memory and event-loop delays when asked.

import { resolve } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { pathToFileURL } from "node:url";
import { tuneV8 } from "../../src/cli/support/v8.js";

// The command does this too.
tuneV8();
const { serve }: typeof import("../../src/index.js") = await import(
  pathToFileURL(resolve("dist/src/index.js")).href
);
const server = await serve({ data: process.argv[2], port: 0 });
/** The monitor reports the time between its samples, so this interval is subtracted to get the delay. */
const SAMPLE_MS = 5;
const stalls = monitorEventLoopDelay({ resolution: SAMPLE_MS });
stalls.enable();

process.on("message", () => {
  const beyondTick = (nanoseconds: number): number => Math.max(0, nanoseconds / 1e6 - SAMPLE_MS);
  process.send?.({
    stallP99: beyondTick(stalls.percentile(99)),
    stallMax: beyondTick(stalls.max),
    megabytes: process.memoryUsage.rss() / 2 ** 20,
    peakMegabytes: process.resourceUsage().maxRSS / 2 ** 10,
  });
  stalls.reset();
});
process.on("disconnect", () => void server.close());
process.send?.(server.url);
