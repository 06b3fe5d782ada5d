import type { Warning } from "../../protocol/events.js";
import { gridOf, pixelSize } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { type Layout, needsSegmenting, usesBuiltInSegmenter } from "../core/layout.js";
import { isTiled } from "../core/tile-counts.js";
import type { Threads } from "../runtime/threads.js";
import type { Appearance, Survey } from "../segment/appearance.js";
import { calibrate } from "../segment/calibrate.js";
import { calibrationAfter } from "../segment/survey/recalibrate.js";
import { firstRadiusGuess } from "../segment/threshold/intensity.js";
import { planTiles } from "../segment/tiles/plan.js";
import type { FrameSource } from "./frame-source.js";
import type { STATELESS_TASKS, TaskContext, TimedSegmentation } from "./segmenting.js";
import type { PipelineTasks } from "./worker.js";

export const STATELESS_TASK_NAMES = ["segment", "segmentTile", "survey"] as const;
export type StatelessTask = (typeof STATELESS_TASK_NAMES)[number];
export type ResultOf<Task extends StatelessTask> = Awaited<ReturnType<(typeof STATELESS_TASKS)[Task]>>;

/** Where frames and tiles are segmented: on this machine's threads, or through a queue. The result is the same. */
export interface Segmenter {
  /** How many tasks it can work on at once. */
  readonly concurrency: number;
  /** A problem to show in the streams' status. */
  readonly warning?: Warning;
  /** A frame in memory is moved to the thread, so the caller loses it. */
  run<Task extends StatelessTask>(
    task: Task,
    source: FrameSource,
    header: Header,
    calibration: TaskContext,
  ): Promise<ResultOf<Task>>;
}

interface SegmentingWorkers {
  segmenting: Threads<PipelineTasks>;
  local: Segmenter;
  segmenter: Segmenter;
}

/** A frame in memory is copied, so the caller keeps it. */
export function runSurvey(
  workers: SegmentingWorkers,
  source: FrameSource,
  header: Header,
  thresholdOnly = false,
): Promise<Survey> {
  // A frame that needs tiles is too large to send to a worker whole.
  const surveyor = isTiled(gridOf(header), header.settings) ? workers.local : workers.segmenter;
  return surveyor.run("survey", copyOf(source), header, { thresholdOnly });
}

/** A frame's candidates, from the whole of it or from tiles. `surveying` is the frame's survey, if one is due. */
export async function segmentFrame(
  workers: SegmentingWorkers,
  source: FrameSource,
  { header, layout }: { header: Header; layout: Layout },
  calibration: Appearance,
  surveying?: Promise<Survey>,
): Promise<TimedSegmentation> {
  // Labels and points need so little work that sending them to a worker would take longer.
  if (!needsSegmenting(header, layout)) return workers.local.run("segment", source, header, calibration);
  const tiled = isTiled(gridOf(header), header.settings);
  const segmentWith = ({ segmenter, radius, polarity, channel }: Appearance): Promise<TimedSegmentation> => {
    const context = { segmenter, radius: header.settings.cell_radius ?? radius, polarity, channel };
    return tiled
      ? segmentInTiles(workers, source, header, context)
      : workers.segmenter.run("segment", source, header, context);
  };
  if (header.model?.taught) {
    const { radius, channel } = header.model.taught;
    return segmentWith({ segmenter: "network", radius: radius * pixelSize(gridOf(header)), channel });
  }
  if (!usesBuiltInSegmenter(header, layout)) return segmentWith(calibration);

  const began = performance.now();
  const survey = await surveying;
  const used = survey ? calibrationAfter(survey, calibration, header.settings) : calibration;
  const result = used
    ? await segmentWith(used)
    : await workers.segmenting.run("withoutCells", source, header);
  const about = { survey, segmenter: used && (used.segmenter ?? "threshold"), usedRadius: used?.radius };
  return {
    ...result,
    frameCalibration: { ...result.frameCalibration, ...about },
    milliseconds: survey ? performance.now() - began : result.milliseconds,
  };
}

function copyOf(source: FrameSource): FrameSource {
  return "bytes" in source ? { bytes: source.bytes.slice() } : source;
}

async function segmentInTiles(
  workers: SegmentingWorkers,
  source: FrameSource,
  header: Header,
  calibration: Appearance,
): Promise<TimedSegmentation> {
  const began = performance.now();
  const { settings, dimensions } = header;
  const grid = gridOf(header);
  const guess = firstRadiusGuess(grid);
  const segmentWith = async (
    roundCalibration: Appearance,
  ): Promise<Omit<TimedSegmentation, "milliseconds">> => {
    const tiles = planTiles(grid, settings, roundCalibration.radius ?? guess);
    const { parts, ...ofFrame } = await workers.segmenting.run(
      "cut",
      copyOf(source),
      header,
      tiles,
      roundCalibration,
    );
    const work = parts.map((bytes, index) => {
      const shape = tiles[index].size.slice(-dimensions);
      return workers.segmenter.run(
        "segmentTile",
        { bytes },
        { ...header, shape },
        { ...roundCalibration, ...ofFrame, guess },
      );
    });
    const proposed = await Promise.all(work);
    const tilesThatAre = (polarity: Appearance["polarity"]): number =>
      proposed.filter(({ frameCalibration }) => frameCalibration.polarity === polarity).length;
    const bright = tilesThatAre("bright");
    const dark = tilesThatAre("dark");
    // Tiles that disagree on the polarity are all segmented again with the majority's.
    if (bright > 0 && dark > 0)
      return segmentWith({ ...roundCalibration, polarity: dark > bright ? "dark" : "bright" });
    return workers.segmenting.run("join", copyOf(source), header, roundCalibration, tiles, proposed);
  };
  const rounds = calibrate<Omit<TimedSegmentation, "milliseconds">>(grid, settings, calibration);
  let round = rounds.next();
  while (!round.done) round = rounds.next(await segmentWith({ ...calibration, ...round.value }));
  return { ...round.value, milliseconds: performance.now() - began };
}
