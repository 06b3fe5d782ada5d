import type { Acquisition } from "../core/acquisition.js";
import type { Grid, Vector } from "../core/grid.js";
import { merge } from "../core/merge.js";
import { indicesWhere } from "../core/selection.js";
import type { Settings } from "../core/settings.js";
import { StageAxes } from "../core/stage-axes.js";
import { CELLWIRE_OBJECTIVE } from "../link/costs.js";
import { linkCompeting } from "../link/learned/competing.js";
import { type EarlierCells, type LearnedLinks, linkCertain } from "../link/learned/links.js";
import { type LinkModel, shippedLinkModel } from "../link/learned/networks/model.js";
import type { SourceFrame } from "../link/learned/scene.js";
import type { ScoringObserver } from "../link/learned/scoring.js";
import {
  learnedScalesOf,
  learnMotion,
  learnSize,
  type Motion,
  scalesOf,
  UNKNOWN_MOTION,
} from "../link/motion.js";
import { cheaperOutOfView, type LinkContext, type Objective } from "../link/objective.js";
import { findTransitions, type Transition } from "../link/transitions.js";
import { ULTRACK_OBJECTIVE } from "../link/ultrack-costs.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import { createSlice } from "../solve/window.js";
import { chosenIn, createFrame, standInFor, type WindowFrame } from "./frame.js";
import { obeyPins, type Pin } from "./pins.js";

/** For training the link model: other weights than the shipped ones, and who watches them work. */
export interface Training {
  model?: LinkModel;
  observer?: ScoringObserver;
}

/** A frame that is being added to the window. */
type NewFrame = Pick<WindowFrame, "acquisition" | "candidates" | "origin" | "costs">;

/** Offers the transitions from a window's frames into a new one. */
export class Linker {
  readonly objective: Objective;
  readonly #grid: Grid;
  readonly #settings: Settings;
  readonly #pins: Pin[];
  readonly #training: Training;

  constructor(grid: Grid, settings: Settings, pins: Pin[], training: Training) {
    this.objective = settings.objective === "ultrack" ? ULTRACK_OBJECTIVE : CELLWIRE_OBJECTIVE;
    this.#grid = grid;
    this.#settings = settings;
    this.#pins = pins;
    this.#training = training;
  }

  /** The window's next frame. This also sets what it costs to disappear from the last of `frames`. */
  link(
    frames: readonly WindowFrame[],
    { acquisition, candidates, calibration }: Pick<WindowFrame, "acquisition" | "candidates" | "calibration">,
  ): WindowFrame {
    const { motion, origin, jump } = this.#estimateMotion(frames, acquisition, candidates);
    const context = this.context(motion);
    const costs = this.objective.nodeCosts(candidates, context);
    const newFrame = { acquisition, candidates, origin, costs };
    const earlierFrames = frames.slice(-this.anchorFrames).reverse();
    const learned = this.objective.learned
      ? this.#linkByModel(earlierFrames, newFrame, context, jump)
      : undefined;
    const offered = learned?.transitions ?? this.#linkByObjective(earlierFrames, newFrame, context);
    const transitions = offered.map((group, missed) =>
      this.#applyPins(group, earlierFrames[missed], newFrame),
    );

    const slice = createSlice(costs, candidates.conflicts, candidates.certain, transitions);
    const links = learned?.statistics ?? motion.links;
    const frame = createFrame(slice, {
      acquisition,
      candidates,
      origin: newFrame.origin,
      motion: merge(motion, { links }),
      calibration,
    });
    if (learned) frame.engulfed = learned.engulfed;
    return frame;
  }

  /** How many frames back a transition can start. */
  get anchorFrames(): number {
    return 1 + (this.objective.learned ? this.#settings.max_gap : 0);
  }

  context(motion: Motion): LinkContext {
    const scalesFor = this.objective.learned ? learnedScalesOf : scalesOf;
    return {
      grid: this.#grid,
      settings: this.#settings,
      motion,
      scales: scalesFor(motion, this.#settings, this.#grid),
    };
  }

  /** Updates the motion estimates with a new frame, and finds how far the sample has moved since the first frame. */
  #estimateMotion(
    frames: readonly WindowFrame[],
    acquisition: Acquisition,
    candidates: Candidates,
  ): { motion: Motion; origin: Vector; jump: Vector } {
    const previous = frames.at(-1);
    const sample = { candidates, cells: candidates.likely };
    const sizedMotion = learnSize(previous?.motion ?? UNKNOWN_MOTION, sample);
    // An empty frame cannot show how the sample moved, so compare with the newest frame that has cells.
    const reference = frames.findLast(({ chosen }) => chosen.includes(1)) ?? previous;
    if (!reference) return { motion: sizedMotion, origin: [0, 0, 0], jump: [0, 0, 0] };

    const before = {
      candidates: reference.candidates,
      cells: chosenIn(reference),
      velocity: reference.history.velocity,
    };
    const {
      motion,
      shift,
      unreported: jump,
    } = learnMotion(sizedMotion, before, sample, {
      grid: this.#grid,
      settings: this.#settings,
      reported: this.#reportedShift(reference.acquisition, acquisition),
      interval: acquisition.t - reference.acquisition.t,
    });
    return { motion, jump, origin: reference.origin.map((at, axis) => at + shift[axis]) as Vector };
  }

  /** How far the sample moved in the image according to the stage positions, in physical units. */
  #reportedShift(earlier: Acquisition, later: Acquisition): Vector {
    const axes = new StageAxes(this.#grid, this.#settings.pixel_to_stage);
    // The order is reversed because the cells move the opposite way to the field of view.
    const pixels = axes.pixelsBetween(later.stage, earlier.stage);
    return pixels.map((length, axis) => length * this.#grid.spacing[axis]) as Vector;
  }

  /** Makes it cheap to disappear or appear for cells that the sample's shift moves out of view or into it. */
  #discountOutOfView(previous: WindowFrame | undefined, frame: NewFrame): void {
    if (!previous) return;
    const grid = this.#grid;
    const forward = shiftBetween(previous, frame);
    const backward = forward.map((length) => -length) as Vector;
    previous.costs.disappear = cheaperOutOfView(previous.costs.disappear, previous.candidates, forward, grid);
    frame.costs.appear = cheaperOutOfView(frame.costs.appear, frame.candidates, backward, grid);
  }

  /** Also corrects the new frame's origin, and sets the costs to appear in it and to disappear from the frame before. */
  #linkByModel(
    earlierFrames: WindowFrame[],
    frame: NewFrame,
    context: LinkContext,
    jump: Vector,
  ): LearnedLinks | undefined {
    if (earlierFrames.length === 0) return undefined;
    const { model = shippedLinkModel(), observer } = this.#training;
    const sourceFrames = earlierFrames.map((earlier, missed): EarlierCells => {
      const { pair, cells } = sourceFrameOf(earlier, frame, missed);
      const { chosen, costs, committed } = earlier;
      return { pair, cells: cells.filter((cell) => chosen[cell]), costs, open: !committed };
    });
    const { links, correction } = frame.candidates.certain
      ? linkCertain(sourceFrames, context, { jump, model, observer })
      : linkCompeting(sourceFrames, frame.costs.appear, context, { jump, model });
    frame.origin = frame.origin.map((at, axis) => at + correction[axis]) as Vector;
    earlierFrames[0].costs.disappear = links.disappear;
    frame.costs.appear = links.appear;
    return links;
  }

  /** The transitions into a new frame, grouped by the frame that they start in, newest first. */
  #linkByObjective(earlierFrames: WindowFrame[], frame: NewFrame, context: LinkContext): Transition[][] {
    this.#discountOutOfView(earlierFrames[0], frame);
    return earlierFrames.map((earlier, missed) => {
      const { pair, cells } = sourceFrameOf(earlier, frame, missed);
      if (cells.length === 0) return [];
      return findTransitions(
        pair,
        cells,
        { source: earlier.costs, target: frame.costs },
        this.objective,
        context,
      );
    });
  }

  /** Applies the links that a user has demanded or forbidden between two frames. */
  #applyPins(
    offered: Transition[],
    earlier: WindowFrame,
    { acquisition, candidates }: NewFrame,
  ): Transition[] {
    const pins = this.#pins.filter(
      ({ source, target }) => source.t === earlier.acquisition.t && target.t === acquisition.t,
    );
    return obeyPins(offered, pins, { earlier, candidates, grid: this.#grid, unit: this.objective.unit });
  }
}

/** How far the sample moved in the image between two frames. */
function shiftBetween(earlier: WindowFrame, later: NewFrame): Vector {
  return later.origin.map((at, axis) => at - earlier.origin[axis]) as Vector;
}

function sourceFrameOf(earlier: WindowFrame, frame: NewFrame, missed: number): SourceFrame {
  const pair = {
    source: earlier.candidates,
    history: earlier.history,
    target: frame.candidates,
    shift: shiftBetween(earlier, frame),
    interval: frame.acquisition.t - earlier.acquisition.t,
    missed,
  };
  return {
    pair,
    cells: indicesWhere(earlier.candidates.count, (cell) => mayContinue(earlier, cell, missed)),
  };
}

/** Whether a transition may start here. To keep gaps few, they start only at cells that have no successor yet. */
function mayContinue(frame: WindowFrame, candidate: number, missed: number): boolean {
  if (frame.committed && (!frame.chosen[candidate] || frame.closed[candidate])) return false;
  if (missed === 0) return true;
  const cell = standInFor(frame, candidate);
  return cell < 0 || !frame.continued[cell];
}
