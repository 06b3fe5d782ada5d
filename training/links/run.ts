import type { Body } from "../../protocol/events.js";
import type { Training } from "../../src/lineage/linker.js";
import { Tracker } from "../../src/lineage/tracker.js";
import { loadGlpk } from "../../src/solve/exact.js";
import { solve } from "../../src/solve/solve.js";
import type { Movie } from "./movie.js";

const glpk = await loadGlpk();

/** Tracks a movie on this thread, exactly as a stream is tracked. */
export function trackMovie({ header, layout, frames }: Movie, training: Training): Body<"commit">[] {
  const tracker = new Tracker(header, layout, solve.bind(undefined, glpk), undefined, training);
  const commits: Body<"commit">[] = [];
  for (const { t, candidates } of frames) {
    tracker.link({ acquisition: { t }, candidates, calibration: {}, frameCalibration: {} });
    tracker.solve();
    commits.push(...tracker.slide());
  }
  return [...commits, ...tracker.flush()];
}
