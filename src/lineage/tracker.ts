import type { Body, Calibration, SolverReport, Verdict, Warning } from "../../protocol/events.js";
import type { Acquisition } from "../core/acquisition.js";
import { type Grid, gridOf, pixelSize, type Vector } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { type Layout, measuredNames } from "../core/layout.js";
import { merge } from "../core/merge.js";
import { indicesWhere } from "../core/selection.js";
import type { Settings } from "../core/settings.js";
import { StageAxes } from "../core/stage-axes.js";
import { FeatureMeasurer } from "../features/measurer.js";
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
import type { Appearance } from "../segment/appearance.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import type { Segmentation } from "../segment/segment.js";
import type { Duals, Problem } from "../solve/problem.js";
import { BUDGET, type Budget, type Solution } from "../solve/solve.js";
import { commitSlice, createSlice, solveSlices } from "../solve/window.js";
import { type CellFormat, describeCells, describeCommitted, masksOf, outlineCells } from "./cells.js";
import {
  type Checkpoint,
  type RestorePoint,
  restoreAnchors,
  restoreClaims,
  saveCheckpoint,
} from "./checkpoint.js";
import { assignAtoms, chosenIn, createFrame, standInFor, type WindowFrame } from "./frame.js";
import { addFrame, FIRST_HEALTH, type Health, problemsOf } from "./health.js";
import { updateHistory } from "./history.js";
import { Identities } from "./identities.js";
import { obeyPins } from "./pins.js";
import { addTallies, EMPTY_TALLY, type Tally, tallyFrame } from "./tally.js";
import { type TrackedInput, verdictOf } from "./verdict.js";
import { WarningMonitor } from "./warnings.js";

export type Solver = (problem: Problem, duals: Duals, budget: Budget) => Solution;

export interface SegmentedFrame extends Segmentation {
  acquisition: Acquisition;
  /** The stream's calibration, updated with this frame. */
  calibration: Appearance;
}

export interface Findings {
  cells: number;
  calibration: Calibration;
  solver: SolverReport;
  warnings: Warning[];
  verdict: Verdict;
  /** The alerts of `HEALTH_ALERTS` that are to be open. */
  problems: Warning[];
}

/** For training the link model: other weights than the shipped ones, and who watches them work. */
export interface Training {
  model?: LinkModel;
  observer?: ScoringObserver;
}

/** A frame that is being added to the window. */
type NewFrame = Pick<WindowFrame, "acquisition" | "candidates" | "origin" | "costs">;

/** The sliding window of one stream. For each frame, call `link`, `solve` and `slide`; at the end, `flush`. */
export class Tracker {
  readonly #settings: Settings;
  readonly #grid: Grid;
  readonly #objective: Objective;
  readonly #format: CellFormat;
  readonly #solver: Solver;
  readonly #training: Training;
  readonly #identities: Identities;
  readonly #input: TrackedInput;
  readonly #warningMonitor: WarningMonitor;
  /** Of the committed frames. */
  #tally: Tally;
  #health: Health;
  readonly #restored?: Checkpoint;
  /** The anchors, then the frames that are still open. */
  readonly #frames: WindowFrame[];
  #frameCalibration: Appearance = {};
  #report: SolverReport = { cost: 0, bound: 0, gap: 0, variables: 0, contested: 0, rounded: false };

  constructor(
    header: Header,
    layout: Layout,
    solver: Solver,
    restorePoint?: RestorePoint,
    training: Training = {},
  ) {
    this.#training = training;
    const { checkpoint, commits = [] } = restorePoint ?? {};
    this.#input = { header, layout };
    this.#warningMonitor = new WarningMonitor(this.#input);
    this.#tally = { ...EMPTY_TALLY, ...checkpoint?.tally };
    this.#health = checkpoint?.health ?? FIRST_HEALTH;
    this.#grid = gridOf(header);
    const { max_distance, max_distance_pixels: pixels } = header.settings;
    this.#settings = {
      ...header.settings,
      max_distance: max_distance ?? (pixels && pixels * pixelSize(this.#grid)),
    };
    this.#objective = header.settings.objective === "ultrack" ? ULTRACK_OBJECTIVE : CELLWIRE_OBJECTIVE;
    this.#format = {
      dimensions: header.dimensions,
      measured: measuredNames(header, layout),
      ensemble: layout.labels > 1,
      measurer: new FeatureMeasurer(header, layout, header.settings.features),
      marginUnit: this.#objective.unit,
    };
    this.#solver = solver;
    this.#identities = new Identities(checkpoint?.counters);
    this.#restored = checkpoint;
    this.#frames = (checkpoint?.anchors ?? []).map((saved, i) =>
      restoreAnchors(saved, commits[i], this.#grid, (candidates, motion) =>
        this.#objective.nodeCosts(candidates, this.#context(motion)),
      ),
    );
  }

  /** Whether the newest frame is being tracked again after a restart, and is older than the last published result. */
  get replaying(): boolean {
    return this.#newest.acquisition.t < (this.#restored?.newest ?? -1);
  }

  /** The uncommitted frames as they were given to `link`. After an edit, a new tracker links them again. */
  get uncommitted(): SegmentedFrame[] {
    return this.#openFrames.map(({ acquisition, candidates, calibration }) => ({
      acquisition,
      candidates,
      calibration,
      frameCalibration: this.#frameCalibration,
    }));
  }

  /** Adds a frame to the window, with the transitions that lead to it. */
  link({ acquisition, candidates, calibration, frameCalibration }: SegmentedFrame): void {
    const { motion, origin, jump } = this.#estimateMotion(acquisition, candidates);
    const context = this.#context(motion);
    const costs = this.#objective.nodeCosts(candidates, context);
    const newFrame = { acquisition, candidates, origin, costs };
    const earlierFrames = this.#frames.slice(-this.#anchorFrames).reverse();
    const learned = this.#objective.learned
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
    restoreClaims(frame, this.#restored?.claims ?? []);
    this.#frames.push(frame);
    this.#frameCalibration = frameCalibration;
  }

  solve(): void {
    const frames = this.#frames;
    const budget = { ...BUDGET, gap: this.#settings.solution_gap };
    this.#report = solveSlices(frames, !frames[0].committed, (problem, duals) =>
      this.#solver(problem, duals, budget),
    );
    frames.forEach((frame, index) => {
      if (frame.committed) return;
      assignAtoms(frame);
      updateHistory(frames, index);
    });
    if (!this.replaying) this.#identities.label(frames);
    this.#warningMonitor.observe(frames, this.#context(this.#newest.motion).scales, this.#frameCalibration);
  }

  /** Commits the oldest frames if the window is full. */
  slide(): Body<"commit">[] {
    const { window, overlap } = this.#settings;
    const open = this.#openFrames.length;
    return open < window ? [] : this.#commit(open - overlap);
  }

  /** Commits everything. */
  flush(): Body<"commit">[] {
    if (this.#openFrames.length && this.replaying) this.#identities.label(this.#frames);
    return this.#commit(this.#openFrames.length);
  }

  provisional(withMasks: boolean): Body<"provisional"> {
    const newest = this.#newest;
    return {
      type: "provisional",
      ...newest.acquisition,
      cells: describeCells(this.#frames, this.#frames.length - 1, this.#format),
      masks: withMasks ? masksOf(newest, this.#grid.width) : undefined,
      earlier: this.#openFrames.slice(0, -1).map((frame) => outlineCells(frame, this.#format, this.#grid)),
      solver: this.#report,
    };
  }

  findings(): Findings {
    const { motion, calibration, origin, chosen } = this.#newest;
    const settings = this.#settings;
    const { scales } = this.#context(motion);
    const hasRadius = settings.cell_radius !== undefined || motion.radius.weight > 0;
    const { tally, health } = this.#withOpenFrames();
    const verdict = verdictOf(tally, this.#input);
    // Frames from before a change of settings count for the verdict, but advice on them would be out of date.
    const atChange = this.#restored?.tallyAtChange;
    const sinceChange = atChange ? verdictOf(addTallies(atChange, tally, -1), this.#input) : verdict;
    return {
      cells: chosen.reduce((sum, cell) => sum + cell, 0),
      calibration: {
        cell_radius: hasRadius ? scales.radius : null,
        step: settings.step ?? (motion.step.weight ? scales.step : null),
        max_distance: settings.max_distance ?? (hasRadius ? scales.reach : null),
        persistence: motion.persistence.value,
        drift: origin.slice(-this.#format.dimensions),
        polarity: settings.polarity ?? calibration.polarity ?? null,
        noise: settings.noise ?? calibration.noise ?? null,
        segmenter: calibration.segmenter ?? null,
      },
      solver: this.#report,
      warnings: this.#warningMonitor.warnings(scales, sinceChange),
      verdict,
      problems: problemsOf(health),
    };
  }

  checkpoint(): Checkpoint {
    return {
      ...saveCheckpoint(this.#frames, this.#identities, this.#restored?.pins ?? []),
      tally: this.#tally,
      health: this.#health,
      tallyAtChange: this.#restored?.tallyAtChange,
    };
  }

  #withOpenFrames(): { tally: Tally; health: Health } {
    let tally = this.#tally;
    let health = this.#health;
    for (const [index, frame] of this.#frames.entries()) {
      if (frame.committed) continue;
      const own = tallyFrame(this.#frames, index, this.#grid);
      tally = addTallies(tally, own);
      health = addFrame(health, own, frame.calibration, this.#input);
    }
    return { tally, health };
  }

  get #newest(): WindowFrame {
    return this.#frames[this.#frames.length - 1];
  }

  get #openFrames(): WindowFrame[] {
    return this.#frames.filter((frame) => !frame.committed);
  }

  /** How many frames back a transition can start. */
  get #anchorFrames(): number {
    return 1 + (this.#objective.learned ? this.#settings.max_gap : 0);
  }

  #context(motion: Motion): LinkContext {
    const scalesFor = this.#objective.learned ? learnedScalesOf : scalesOf;
    return {
      grid: this.#grid,
      settings: this.#settings,
      motion,
      scales: scalesFor(motion, this.#settings, this.#grid),
    };
  }

  /** Updates the motion estimates with a new frame, and finds how far the sample has moved since the first frame. */
  #estimateMotion(
    acquisition: Acquisition,
    candidates: Candidates,
  ): { motion: Motion; origin: Vector; jump: Vector } {
    const previous = this.#frames.at(-1);
    const sample = { candidates, cells: candidates.likely };
    const sizedMotion = learnSize(previous?.motion ?? UNKNOWN_MOTION, sample);
    // An empty frame cannot show how the sample moved, so compare with the newest frame that has cells.
    const reference = this.#frames.findLast(({ chosen }) => chosen.includes(1)) ?? previous;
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
  #discountOutOfView(frame: NewFrame): void {
    const previous = this.#frames.at(-1);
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
    this.#discountOutOfView(frame);
    return earlierFrames.map((earlier, missed) => {
      const { pair, cells } = sourceFrameOf(earlier, frame, missed);
      if (cells.length === 0) return [];
      return findTransitions(
        pair,
        cells,
        { source: earlier.costs, target: frame.costs },
        this.#objective,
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
    const pins = (this.#restored?.pins ?? []).filter(
      ({ source, target }) => source.t === earlier.acquisition.t && target.t === acquisition.t,
    );
    return obeyPins(offered, pins, { earlier, candidates, grid: this.#grid, unit: this.#objective.unit });
  }

  #commit(count: number): Body<"commit">[] {
    const frames = this.#frames;
    const first = frames.length - this.#openFrames.length;
    const commits = frames.slice(first, first + count).map((frame, i): Body<"commit"> => {
      commitSlice(frames, first + i);
      this.#identities.commit(frame);
      const own = tallyFrame(frames, first + i, this.#grid);
      this.#tally = addTallies(this.#tally, own);
      this.#health = addFrame(this.#health, own, frame.calibration, this.#input);
      const cells = describeCommitted(frames, first + i, this.#format);
      return {
        type: "commit",
        ...frame.acquisition,
        cells,
        masks: masksOf(frame, this.#grid.width),
        solver: this.#report,
      };
    });
    frames.splice(0, Math.max(0, first + count - this.#anchorFrames));
    return commits;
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
