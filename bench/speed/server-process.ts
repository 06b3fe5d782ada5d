// The built server in a process of its own, which reports on itself when asked.

import { resolve } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { pathToFileURL } from "node:url";

const { serve }: typeof import("../../src/index.js") = await import(
  pathToFileURL(resolve("dist/src/index.js")).href
);
const server = await serve({ data: process.argv[2], port: 0 });
const stalls = monitorEventLoopDelay({ resolution: 5 });
stalls.enable();

process.on("message", () => {
  const beyondTick = (nanoseconds: number): number => Math.max(0, nanoseconds / 1e6 - 5);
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
