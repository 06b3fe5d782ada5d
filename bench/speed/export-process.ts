import { monitorEventLoopDelay } from "node:perf_hooks";
import { createHeader } from "../../src/core/header.js";
import { NO_LAYERS } from "../../src/core/layout.js";
import { Export, type Format } from "../../src/formats/results/export.js";
import type { Recording } from "../../src/formats/write/recording.js";

// Exports points that stand in a grid, and answers with the seconds, the peak MB and the longest stall in ms.

const SIDE = 22;
const CELLS = SIDE * SIDE;
const FEATURES = Array.from({ length: 20 }, (_, i) => `feature_${i}`);

const [format, frames, folder] = process.argv.slice(2);
const recording: Recording = {
  header: createHeader({ shape: [500, 500] }),
  layout: { ...NO_LAYERS, points: true },
  features: FEATURES,
  attributes: [],
  revision: 0,
  *commits() {
    for (let t = 0; t < Number(frames); t++) {
      const features = Object.fromEntries(FEATURES.map((name, i) => [name, Math.sin(t + i)]));
      const cells = Array.from({ length: CELLS }, (_, i) => ({
        id: t * CELLS + i + 1,
        parent_id: t ? (t - 1) * CELLS + i + 1 : -1,
        track_id: i + 1,
        parent_track_id: -1,
        lineage_id: i + 1,
        y: 20 * Math.floor(i / SIDE),
        x: 20 * (i % SIDE),
        area: 0,
        source_label: 0,
        confidence: t ? 0.9 : null,
        features,
      }));
      yield { t, cells };
    }
  },
  imageAt: async () => undefined,
  history: () => ({ alerts: [], changes: [], edits: 0, skipped: 0 }),
};

const stalls = monitorEventLoopDelay();
stalls.enable();
const began = performance.now();
const results = new Export(folder, [format as Format]);
await results.add("", recording);
const seconds = (performance.now() - began) / 1000;
results.discard();
process.send?.(JSON.stringify([seconds, process.resourceUsage().maxRSS / 1024, stalls.max / 1e6]));
process.on("disconnect", () => process.exit());
