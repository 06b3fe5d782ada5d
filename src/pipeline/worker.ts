import { decode } from "../../protocol/codec.js";
import { CellwireError } from "../../protocol/errors.js";
import { fromWireFrame } from "../../protocol/frames.js";
import { gridOf } from "../core/grid.js";
import type { Header, ModelChoice, ModelNeeds } from "../core/header.js";
import type { Layout } from "../core/layout.js";
import type { RestorePoint } from "../lineage/checkpoint.js";
import { type SegmentedFrame, Tracker } from "../lineage/tracker.js";
import { serveTasks } from "../runtime/threads.js";
import { type GLPK, loadGlpk } from "../solve/exact.js";
import { solve } from "../solve/solve.js";
import { type FrameSource, readFrame } from "./frame-source.js";
import { makePreview } from "./preview.js";
import { STATELESS_TASKS, WHOLE_FRAME_TASKS } from "./segmenting.js";
import { type EncodedEvent, encodeAlone, encodeEvent, type Step } from "./steps.js";

export interface TrackerSetup {
  header: Header;
  layout: Layout;
  /** An encoded `RestorePoint`. */
  restorePoint?: Uint8Array;
  /** Whether each step carries a provisional result, and a checkpoint, beside its commits. */
  provisional: boolean;
  checkpoints: boolean;
}

const trackers = new Map<number, { tracker: Tracker; setup: TrackerSetup }>();
let glpk: GLPK | undefined;

function trackerOf(id: number): { tracker: Tracker; setup: TrackerSetup } {
  const open = trackers.get(id);
  if (!open) throw new CellwireError("not_open", "the tracker's thread was replaced");
  return open;
}

const tasks = {
  ...STATELESS_TASKS,
  ...WHOLE_FRAME_TASKS,

  async checkModel(choice: ModelChoice): Promise<ModelChoice & ModelNeeds> {
    return (await import("../model/check.js")).checkModel(choice);
  },

  preview(source: FrameSource, header: Header): EncodedEvent {
    return encodeEvent(makePreview(fromWireFrame(readFrame(source)), gridOf(header)));
  },

  async openTracker(id: number, setup: TrackerSetup): Promise<void> {
    glpk ??= await loadGlpk();
    const restorePoint = setup.restorePoint && (decode(setup.restorePoint) as unknown as RestorePoint);
    const tracker = new Tracker(setup.header, setup.layout, solve.bind(undefined, glpk), restorePoint);
    trackers.set(id, { tracker, setup });
  },

  /** Solves the open frames again, from other anchors, pins or features. */
  async reopenTracker(id: number, setup: TrackerSetup): Promise<Step> {
    const frames = trackerOf(id).tracker.uncommitted;
    await tasks.openTracker(id, setup);
    return frames.map((frame) => tasks.advance(id, frame)).at(-1) ?? { events: [], milliseconds: {} };
  },

  advance(id: number, frame: SegmentedFrame): Step {
    const { tracker, setup } = trackerOf(id);
    const began = performance.now();
    tracker.link(frame);
    const linked = performance.now();
    tracker.solve();
    const solved = performance.now();
    const provisional = setup.provisional
      ? { ...encodeEvent(tracker.provisional(true)), acquisition: frame.acquisition }
      : undefined;
    if (tracker.replaying) return { replayed: provisional, events: [], milliseconds: {} };
    return {
      provisional,
      findings: tracker.findings(),
      events: tracker.slide().map(encodeEvent),
      checkpoint: setup.checkpoints ? encodeAlone(tracker.checkpoint()) : undefined,
      milliseconds: { link: linked - began, solve: solved - linked, report: performance.now() - solved },
    };
  },

  flush(id: number): Step {
    const { tracker, setup } = trackerOf(id);
    const events = tracker.flush().map(encodeEvent);
    return {
      events,
      checkpoint: setup.checkpoints ? encodeAlone(tracker.checkpoint()) : undefined,
      milliseconds: {},
    };
  },

  closeTracker(id: number): void {
    trackers.delete(id);
  },
};

export type PipelineTasks = typeof tasks;
export default serveTasks(tasks);
