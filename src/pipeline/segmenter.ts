import type { Warning } from "../../protocol/events.js";
import { gridOf } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { type Layout, needsSegmenting } from "../core/layout.js";
import { isTiled } from "../core/tile-counts.js";
import type { Threads } from "../runtime/threads.js";
import type { Appearance } from "../segment/appearance.js";
import { calibrate } from "../segment/calibrate.js";
import { firstRadiusGuess } from "../segment/threshold/intensity.js";
import { planTiles } from "../segment/tiles/plan.js";
import type { FrameSource } from "./frame-source.js";
import type { PORTABLE_TASKS, TileContext, Timed } from "./segmenting.js";
import type { PipelineTasks } from "./worker.js";

export const PORTABLE_TASK_NAMES = ["segment", "segmentTile"] as const;
export type PortableTask = (typeof PORTABLE_TASK_NAMES)[number];
export type ResultOf<Task extends PortableTask> = Awaited<ReturnType<(typeof PORTABLE_TASKS)[Task]>>;

/** Where frames and tiles are segmented: on this machine's threads, or through a queue. The result is the same. */
export interface Segmenter {
  /** How many tasks it can work on at once. */
  readonly width: number;
  /** What users should know of it just now. */
  readonly warning?: Warning;
  /** Bytes that are given are used up. */
  run<Task extends PortableTask>(
    task: Task,
    source: FrameSource,
    header: Header,
    calibration: TileContext,
  ): Promise<ResultOf<Task>>;
}

interface Workers {
  segmenting: Threads<PipelineTasks>;
  local: Segmenter;
  segmenter: Segmenter;
}

/** A frame's candidates, from the whole of it or from tiles. */
export function segmentFrame(
  workers: Workers,
  source: FrameSource,
  { header, layout }: { header: Header; layout: Layout },
  calibration: Appearance,
): Promise<Timed> {
  // Labels and points cost less to read than to send.
  if (!needsSegmenting(header, layout)) return workers.local.run("segment", source, header, calibration);
  if (!isTiled(gridOf(header), header.settings))
    return workers.segmenter.run("segment", source, header, calibration);
  return segmentInTiles(workers, source, header, calibration);
}

async function segmentInTiles(
  workers: Workers,
  source: FrameSource,
  header: Header,
  calibration: Appearance,
): Promise<Timed> {
  const began = performance.now();
  const { settings, dimensions } = header;
  const grid = gridOf(header);
  const guess = firstRadiusGuess(grid);
  const lend = (): FrameSource => ("bytes" in source ? { bytes: source.bytes.slice() } : source);
  const segmentWith = async (appearance: Appearance): Promise<Omit<Timed, "milliseconds">> => {
    const tiles = planTiles(grid, settings, appearance.radius ?? guess);
    const { parts, sample } = await workers.segmenting.run("cut", lend(), header, tiles);
    const work = parts.map((bytes, index) => {
      const shape = tiles[index].size.slice(-dimensions);
      return workers.segmenter.run(
        "segmentTile",
        { bytes },
        { ...header, shape },
        { ...appearance, sample, guess },
      );
    });
    const proposed = await Promise.all(work);
    const votes = ["bright", "dark"].map(
      (polarity) => proposed.filter(({ frameCalibration }) => frameCalibration.polarity === polarity).length,
    );
    if (votes.every(Boolean))
      return segmentWith({ ...appearance, polarity: votes[1] > votes[0] ? "dark" : "bright" });
    return workers.segmenting.run("join", lend(), header, appearance, tiles, proposed);
  };
  const rounds = calibrate<Omit<Timed, "milliseconds">>(grid, settings, calibration);
  let round = rounds.next();
  while (!round.done) round = rounds.next(await segmentWith(round.value));
  return { ...round.value, milliseconds: performance.now() - began };
}
