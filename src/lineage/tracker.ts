import type { Body, Calibration, SolverReport, Warning } from "../../protocol/events.js";
import type { Acquisition } from "../core/acquisition.js";
import { type Grid, gridOf, type Vector } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { type Layout, measuredNames } from "../core/layout.js";
import { range } from "../core/numeric.js";
import type { Settings } from "../core/settings.js";
import { StageAxes } from "../core/stage-axes.js";
import { FeatureMeasurer } from "../features/measurer.js";
import { CELLWIRE_OBJECTIVE } from "../link/costs.js";
import { learnMotion, learnSize, type Motion, scalesOf, UNKNOWN_MOTION } from "../link/motion.js";
import { cheaperOutOfView, type LinkContext, type Objective } from "../link/objective.js";
import { findTransitions, type Transition } from "../link/transitions.js";
import { ULTRACK_OBJECTIVE } from "../link/ultrack-costs.js";
import type { Appearance } from "../segment/appearance.js";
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
import { recallHistory } from "./history.js";
import { Identities } from "./identities.js";
import { obeyPins } from "./pins.js";
import { WarningMonitor } from "./warnings.js";

export type Solver = (problem: Problem, duals: Duals, budget: Budget) => Solution;

export interface SegmentedFrame extends Segmentation {
  acquisition: Acquisition;
  /** What is known of the cells' look, this frame included. */
  appearance: Appearance;
}

export interface Findings {
  cells: number;
  calibration: Calibration;
  solver: SolverReport;
  warnings: Warning[];
}

/** The sliding window of one stream. For each frame, call `link`, `solve` and `slide`; at the end, `flush`. */
export class Tracker {
  readonly #settings: Settings;
  readonly #grid: Grid;
  readonly #objective: Objective;
  readonly #format: CellFormat;
  readonly #solver: Solver;
  readonly #identities: Identities;
  readonly #warningMonitor = new WarningMonitor();
  readonly #restored?: Checkpoint;
  /** The anchors, then the frames that are still open. */
  readonly #frames: WindowFrame[];
  #frameCalibration: Appearance = {};
  #report: SolverReport = { cost: 0, bound: 0, gap: 0, variables: 0, contested: 0, rounded: false };

  constructor(header: Header, layout: Layout, solver: Solver, restorePoint?: RestorePoint) {
    const { checkpoint, commits = [] } = restorePoint ?? {};
    this.#settings = header.settings;
    this.#grid = gridOf(header);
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

  /** Whether the newest frame is only being tracked again after a restart, and is not news. */
  get replaying(): boolean {
    return this.#newest.acquisition.t < (this.#restored?.newest ?? -1);
  }

  /** The frames that are not committed, as they came, for a tracker that starts from corrected anchors. */
  get uncommitted(): SegmentedFrame[] {
    return this.#openFrames.map(({ acquisition, candidates, appearance }) => ({
      acquisition,
      candidates,
      appearance,
      frameCalibration: this.#frameCalibration,
    }));
  }

  /** Adds a frame to the window, with the transitions that lead to it. */
  link({ acquisition, candidates, appearance, frameCalibration }: SegmentedFrame): void {
    const frames = this.#frames;
    const sample = { candidates, cells: candidates.likely };
    let motion = learnSize(frames.at(-1)?.motion ?? UNKNOWN_MOTION, sample);
    let origin: Vector = [0, 0, 0];
    // A frame without cells cannot say where the sample went.
    const reference = frames.findLast(({ chosen }) => chosen.includes(1)) ?? frames.at(-1);
    if (reference) {
      const before = {
        candidates: reference.candidates,
        cells: chosenIn(reference),
        velocity: reference.history.velocity,
      };
      const learned = learnMotion(motion, before, sample, {
        grid: this.#grid,
        settings: this.#settings,
        // When the field of view moves one way, the cells move the other way in the image.
        reported: new StageAxes(this.#grid, this.#settings.pixel_to_stage)
          .pixelsBetween(acquisition.stage, reference.acquisition.stage)
          .map((pixels, axis) => pixels * this.#grid.spacing[axis]) as Vector,
        interval: acquisition.t - reference.acquisition.t,
      });
      motion = learned.motion;
      origin = reference.origin.map((at, axis) => at + learned.shift[axis]) as Vector;
    }

    const shiftSince = (earlier: WindowFrame): Vector =>
      origin.map((at, axis) => at - earlier.origin[axis]) as Vector;
    const context = this.#context(motion);
    const costs = this.#objective.nodeCosts(candidates, context);
    const previous = frames.at(-1);
    if (previous) {
      const moved = shiftSince(previous);
      previous.costs.disappear = cheaperOutOfView(
        previous.costs.disappear,
        previous.candidates,
        moved,
        this.#grid,
      );
      costs.appear = cheaperOutOfView(
        costs.appear,
        candidates,
        moved.map((length) => -length) as Vector,
        this.#grid,
      );
    }
    const transitions = frames
      .slice(-this.#anchorFrames)
      .reverse()
      .map((earlier, missed): Transition[] => {
        const sources = range(earlier.candidates.count).filter((source) =>
          mayContinue(earlier, source, missed),
        );
        const pins = (this.#restored?.pins ?? []).filter(
          ({ source, target }) => source.t === earlier.acquisition.t && target.t === acquisition.t,
        );
        const obey = (offered: Transition[]): Transition[] =>
          obeyPins(offered, pins, { earlier, candidates, grid: this.#grid, unit: this.#objective.unit });
        if (sources.length === 0) return obey([]);
        const shift = shiftSince(earlier);
        const interval = acquisition.t - earlier.acquisition.t;
        const pair = {
          source: earlier.candidates,
          history: earlier.history,
          target: candidates,
          shift,
          interval,
          missed,
        };
        return obey(
          findTransitions(pair, sources, { source: earlier.costs, target: costs }, this.#objective, context),
        );
      });
    const slice = createSlice(costs, candidates.conflicts, candidates.certain, transitions);
    const frame = createFrame(slice, { acquisition, candidates, origin, motion, appearance });
    restoreClaims(frame, this.#restored?.claims ?? []);
    frames.push(frame);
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
      recallHistory(frames, index);
    });
    if (!this.replaying) this.#identities.label(frames);
    this.#warningMonitor.observe(frames, this.#context(this.#newest.motion).scales, this.#frameCalibration);
  }

  /** Commits the oldest frames if the window is full. */
  slide(): Body<"commit">[] {
    const { window, overlap } = this.#settings;
    return this.#openFrames.length < window ? [] : this.#commit(window - overlap);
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
    const { motion, appearance, origin, chosen } = this.#newest;
    const settings = this.#settings;
    const { scales } = this.#context(motion);
    const sized = settings.cell_radius !== undefined || motion.radius.weight > 0;
    return {
      cells: chosen.reduce((sum, cell) => sum + cell, 0),
      calibration: {
        cell_radius: sized ? scales.radius : null,
        step: settings.step ?? (motion.step.weight ? scales.step : null),
        max_distance: settings.max_distance ?? (sized ? scales.reach : null),
        persistence: motion.persistence.value,
        drift: origin.slice(-this.#format.dimensions),
        polarity: settings.polarity ?? appearance.polarity ?? null,
        noise: settings.noise ?? appearance.noise ?? null,
      },
      solver: this.#report,
      warnings: this.#warningMonitor.warnings(scales, settings),
    };
  }

  checkpoint(): Checkpoint {
    return saveCheckpoint(this.#frames, this.#identities, this.#restored?.pins ?? []);
  }

  get #newest(): WindowFrame {
    return this.#frames[this.#frames.length - 1];
  }

  get #openFrames(): WindowFrame[] {
    return this.#frames.filter((frame) => !frame.committed);
  }

  /** How far back a transition can start. */
  get #anchorFrames(): number {
    return 1 + (this.#objective.predicts ? this.#settings.max_gap : 0);
  }

  #context(motion: Motion): LinkContext {
    return {
      grid: this.#grid,
      settings: this.#settings,
      motion,
      scales: scalesOf(motion, this.#settings, this.#grid),
    };
  }

  #commit(count: number): Body<"commit">[] {
    const frames = this.#frames;
    const first = frames.length - this.#openFrames.length;
    const commits = frames.slice(first, first + count).map((frame, i): Body<"commit"> => {
      commitSlice(frames, first + i);
      this.#identities.commit(frame);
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

/** A gap is offered only to what is a loose end in the present answer, which keeps gaps few. */
function mayContinue(frame: WindowFrame, candidate: number, missed: number): boolean {
  if (frame.committed && (!frame.chosen[candidate] || frame.closed[candidate])) return false;
  if (missed === 0) return true;
  const cell = standInFor(frame, candidate);
  return cell < 0 || !frame.continued[cell];
}
