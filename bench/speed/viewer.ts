import { setTimeout } from "node:timers/promises";
import { chromium } from "playwright-core";
import { Producer } from "../../clients/typescript/index.js";
import { quantile } from "../../src/core/numeric.js";
import { printTable } from "../support.js";
import { fixed, frameAt, percentiles, simulateMovie, withServer } from "./harness.js";

const FRAMES = Number(process.env.CELLWIRE_BENCH_FRAMES ?? 2000);
const FPS = 5;

/** Notes when each frame is first drawn, and how late a timer fires, which is how long input would wait. */
const PROBE = `
  window.drawnAt = {};
  window.stalls = [];
  new MutationObserver(() => { drawnAt[document.querySelector(".stage canvas").dataset.t] ??= Date.now(); })
    .observe(document.body, { subtree: true, attributeFilter: ["data-t"] });
  (function tick(due) {
    stalls.push(Math.max(0, performance.now() - due));
    setTimeout(tick, 25, performance.now() + 25);
  })(performance.now());`;

/** Measures a page that shows 2,000 cells live, with one of them selected. The server, the producer and the browser share the cores. */
export function viewer(): Promise<void> {
  const { images, labels, cells } = simulateMovie(20, {
    shape: [1024, 1024],
    cells: 2050,
    radius: 6,
    speed: 0.8,
  });
  const frames = images.map((image, i) => ({ ...image, ...labels[i] }));
  return withServer(async ({ url }) => {
    const browser = await chromium.launch({
      executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
      args: ["--disable-gpu"],
    });
    const producer = new Producer(url, "s");
    try {
      await producer.send(frameAt(frames, 0));
      const page = await browser.newPage({ viewport: { width: 1400, height: 900 } });
      await page.goto(`${url.replace("ws", "http")}/#stream=s&track=1000`);
      await page.evaluate(PROBE);
      const devtools = await page.context().newCDPSession(page);
      const rows: string[][] = [];
      for (let first = 1; first < FRAMES; first += FRAMES / 4) {
        const sentAt = new Map<number, number>();
        await page.evaluate("drawnAt = {}; stalls = []");
        for (let t = first, began = Date.now(); t < first + FRAMES / 4; t++) {
          sentAt.set(t, Date.now());
          await producer.send(frameAt(frames, t));
          await setTimeout(Math.max(0, began + (1000 * (t - first + 1)) / FPS - Date.now()));
        }
        // The page gets a second to draw the last frame.
        await setTimeout(1000);
        const { drawnAt, stalls } = (await page.evaluate("({ drawnAt, stalls: stalls.splice(0) })")) as {
          drawnAt: number[];
          stalls: number[];
        };
        const delays = [...sentAt].flatMap(([t, at]) => (drawnAt[t] ? drawnAt[t] - at : []));
        await devtools.send("HeapProfiler.collectGarbage");
        const { usedSize, backingStorageSize } = await devtools.send("Runtime.getHeapUsage");
        const { nodes } = await devtools.send("Memory.getDOMCounters");
        rows.push([
          String(first - 1 + FRAMES / 4),
          `${fixed((100 * delays.length) / sentAt.size)}%`,
          percentiles(delays),
          `${fixed(quantile(stalls, 0.95))} / ${fixed(quantile(stalls, 1))}`,
          ((usedSize + backingStorageSize) / 2 ** 20).toFixed(1),
          String(nodes),
        ]);
      }
      const header = [
        "up to frame",
        "frames drawn",
        "sent to drawn p50 / p95 / p99, ms",
        "stall p95 / max, ms",
        "heap and buffers, MB",
        "DOM nodes",
      ];
      printTable(`The viewer, with ${cells} cells at ${FPS} frames/s`, header, rows);
    } finally {
      producer.close();
      await browser.close();
    }
  });
}
