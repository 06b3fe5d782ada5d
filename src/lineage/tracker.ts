import type { Body, Calibration, SolverReport, Verdict, Warning } from "../../protocol/events.js";
import type { Acquisition } from "../core/acquisition.js";
import { type Grid, gridOf, pixelSize } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { type Layout, measuredNames } from "../core/layout.js";
import type { Settings } from "../core/settings.js";
import { FeatureMeasurer } from "../features/measurer.js";
import type { Appearance } from "../segment/appearance.js";
import type { Segmentation } from "../segment/segment.js";
import type { Duals, Problem } from "../solve/problem.js";
import { BUDGET, type Budget, type Solution } from "../solve/solve.js";
import { commitSlice, solveSlices } from "../solve/window.js";
import { type CellFormat, describeCells, describeCommitted, masksOf, outlineCells } from "./cells.js";
import {
  type Checkpoint,
  type RestorePoint,
  restoreAnchors,
  restoreClaims,
  saveCheckpoint,
} from "./checkpoint.js";
import { assignAtoms, type WindowFrame } from "./frame.js";
import { addFrame, FIRST_HEALTH, type Health, problemsOf } from "./health.js";
import { updateHistory } from "./history.js";
import { Identities } from "./identities.js";
import { Linker, type Training } from "./linker.js";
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

/** The sliding window of one stream. For each frame, call `link`, `solve` and `slide`; at the end, `flush`. */
export class Tracker {
  readonly #settings: Settings;
  readonly #grid: Grid;
  readonly #linker: Linker;
  readonly #format: CellFormat;
  readonly #solver: Solver;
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
    this.#linker = new Linker(this.#grid, this.#settings, checkpoint?.pins ?? [], training);
    this.#format = {
      dimensions: header.dimensions,
      measured: measuredNames(header, layout),
      ensemble: layout.labels > 1,
      measurer: new FeatureMeasurer(header, layout, header.settings.features),
      marginUnit: this.#linker.objective.unit,
    };
    this.#solver = solver;
    this.#identities = new Identities(checkpoint?.counters);
    this.#restored = checkpoint;
    this.#frames = (checkpoint?.anchors ?? []).map((saved, i) =>
      restoreAnchors(saved, commits[i], this.#grid, (candidates, motion) =>
        this.#linker.objective.nodeCosts(candidates, this.#linker.context(motion)),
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
  link(segmented: SegmentedFrame): void {
    const frame = this.#linker.link(this.#frames, segmented);
    restoreClaims(frame, this.#restored?.claims ?? []);
    this.#frames.push(frame);
    this.#frameCalibration = segmented.frameCalibration;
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
    this.#warningMonitor.observe(
      frames,
      this.#linker.context(this.#newest.motion).scales,
      this.#frameCalibration,
    );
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
    const { scales } = this.#linker.context(motion);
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
    frames.splice(0, Math.max(0, first + count - this.#linker.anchorFrames));
    return commits;
  }
}
