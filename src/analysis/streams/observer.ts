import type { NamedFeature, Units } from "../../../protocol/analysis.js";
import type { Cell } from "../../../protocol/cells.js";
import { maskRuns } from "../../../protocol/masks.js";
import type { Stage } from "../../../protocol/requests.js";
import type { Acquisition } from "../../core/acquisition.js";
import { type Grid, gridOf, positionOf, type Vector } from "../../core/grid.js";
import { hasMasks, measuredNames } from "../../core/layout.js";
import { StageAxes } from "../../core/stage-axes.js";
import { featuresOf } from "../../features/catalogue.js";
import { axesOf, boundsOf } from "../../features/extent.js";
import { perimeterOf } from "../../features/perimeter.js";
import { Clock } from "./clock.js";
import { lengthFactor, type StreamFacts } from "./units.js";

/** A cell of a provisional frame may lack all but these fields. */
export type SeenCell = Pick<Cell, "track_id" | "parent_track_id" | "lineage_id" | "z" | "y" | "x"> &
  Partial<Cell>;

export interface SeenFrame extends Acquisition {
  cells: SeenCell[];
  masks?: (Uint8Array | undefined)[];
}

/** A frame's place in the movie. */
export interface Moment {
  t: number;
  /** How many frames came before it. */
  index: number;
  time: number;
  /** How many pixels the field of view has moved since the first frame. */
  shift: Vector;
}

/** Where a track was at one moment, in the sample and in the analysis's units. */
export interface Place {
  moment: Moment;
  position: Vector;
  /** The distance from the track's place before, or 0. */
  step: number;
}

export interface Observation {
  cell: SeenCell;
  /** One for each of the observer's features. The speed of a track's first cell is filled in with its second. */
  values: number[];
  /** The values of the track's cell before this one. */
  before?: number[];
  /** The track's recent places, ending with this one. It is valid until the next frame. */
  trail: Place[];
  /** The box around it, in pixels of its frame. */
  box: { min: Vector; max: Vector };
}

/** A feature, and what kind of quantity it is. `other` is one that the points came with, and `extra` one of shape that the stream has switched on. */
export interface Feature extends NamedFeature {
  kind: "size" | "ratio" | "circularity" | "speed" | "brightness" | "other" | "extra";
}

/** The mean squared displacement looks back this many frames. Chosen to be hours at the usual intervals. */
export const MAX_LAG = 64;
/** A cell's speed is the mean over this many steps, since one step says little about a cell. */
export const SPEED_STEPS = 4;

const EXTRA_FEATURES = ["perimeter", "surface", "sphericity", "axes", "iou"];

export function distance(a: Vector, b: Vector): number {
  return Math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2);
}

/** The features that the analysis measures for a stream's cells, whichever features the stream has switched on. */
export function analysedFeatures(facts: StreamFacts, { length, time }: Units): Feature[] {
  const isVolume = gridOf(facts.header).dimensions === 3;
  const shape: Feature[] = [
    { name: "size", unit: `${length}${isVolume ? "³" : "²"}`, kind: "size" },
    { name: "elongation", unit: "", kind: "ratio" },
    isVolume
      ? { name: "flatness", unit: "", kind: "ratio" }
      : { name: "circularity", unit: "", kind: "circularity" },
  ];
  const own = [
    ...(hasMasks(facts) ? shape : []),
    { name: "speed", unit: `${length}/${time}`, kind: "speed" } as const,
  ];
  const stored = measuredNames(facts.header, facts.layout).filter(
    (name) => facts.features.includes(name) && !own.some((feature) => feature.name === name),
  );
  const extras = featuresOf(facts.header, facts.layout)
    .filter(({ name }) => EXTRA_FEATURES.includes(name))
    .flatMap(({ columns, unit }) => columns.map((name): Feature => ({ name, unit, kind: "extra" })))
    .filter(({ name }) => facts.features.includes(name));
  return [
    ...own,
    ...stored.map(
      (name): Feature => ({
        name,
        unit: "",
        kind: facts.layout.features.includes(name) ? "other" : "brightness",
      }),
    ),
    ...extras,
  ];
}

/** Measures the shape, brightness and movement of a stream's cells, frame by frame. */
export class Observer {
  readonly features: Feature[];
  readonly grid: Grid;
  readonly clock: Clock;
  /** The size of a voxel in the analysis's unit. */
  readonly spacing: Vector;
  readonly #axes: StageAxes;
  readonly #speedColumn: number;
  readonly #storedNames: string[];
  readonly #tracks = new Map<number, { trail: Place[]; values: number[] }>();
  #frames = 0;
  #firstStage?: Stage;
  #shift: Vector = [0, 0, 0];

  constructor(facts: StreamFacts, units: Units) {
    const factor = lengthFactor(facts.header, units);
    this.features = analysedFeatures(facts, units);
    this.grid = gridOf(facts.header);
    this.clock = new Clock(units);
    this.spacing = this.grid.spacing.map((side) => side * factor) as Vector;
    this.#axes = new StageAxes(this.grid, facts.header.settings.pixel_to_stage);
    this.#speedColumn = this.features.findIndex(({ kind }) => kind === "speed");
    this.#storedNames = this.features.slice(this.#speedColumn + 1).map(({ name }) => name);
  }

  /** Call with each frame, in order. */
  observe(frame: SeenFrame): { moment: Moment; observations: Observation[] } {
    this.#firstStage ??= frame.stage;
    if (frame.stage) this.#shift = this.#axes.pixelsBetween(this.#firstStage, frame.stage);
    const moment = { t: frame.t, index: this.#frames++, time: this.clock.read(frame), shift: this.#shift };
    if (moment.index % MAX_LAG === 0) this.#forgetOldPlaces(moment.index);
    const observations = frame.cells.map((cell, row) => this.#observe(cell, frame.masks?.[row], moment));
    return { moment, observations };
  }

  #observe(cell: SeenCell, mask: Uint8Array | undefined, moment: Moment): Observation {
    const pixel = positionOf(cell);
    const position = pixel.map((at, axis) => (at + moment.shift[axis]) * this.spacing[axis]) as Vector;
    const { trail = [], values: before } = this.#tracks.get(cell.track_id) ?? {};
    const step = trail.length ? distance(trail[trail.length - 1].position, position) : 0;
    trail.push({ moment, position, step });
    if (trail.length > MAX_LAG + 1) trail.shift();

    const runs = mask?.length ? maskRuns(mask) : undefined;
    const values = this.#speedColumn > 0 ? this.#shapeOf(runs) : [];
    values.push(recentSpeed(trail));
    for (const name of this.#storedNames) values.push(cell.features?.[name] ?? Number.NaN);
    if (before && Number.isNaN(before[this.#speedColumn]))
      before[this.#speedColumn] = values[this.#speedColumn];
    this.#tracks.set(cell.track_id, { trail, values });
    const box = runs ? boundsOf(runs, this.grid) : { min: pixel, max: pixel.map((at) => at + 1) as Vector };
    return { cell, values, before, trail, box };
  }

  #shapeOf(runs: Uint32Array | undefined): number[] {
    if (!runs) return [Number.NaN, Number.NaN, Number.NaN];
    const grid = { ...this.grid, spacing: this.spacing };
    let size = 0;
    for (let run = 1; run < runs.length; run += 2) size += runs[run];
    for (const side of this.spacing.slice(-grid.dimensions)) size *= side;
    // A line of pixels has no width by its moments, and would be endlessly elongated.
    const axes = axesOf(runs, grid).map((axis) => Math.max(axis, this.spacing[2]));
    if (grid.dimensions === 3) return [size, axes[0] / axes[1], axes[1] / axes[2]];
    return [size, axes[0] / axes[1], (4 * Math.PI * size) / (perimeterOf(runs, grid) ** 2 || Number.NaN)];
  }

  /** A track that has ended keeps only its last place, in case an edit has linked it over a long gap. */
  #forgetOldPlaces(now: number): void {
    for (const { trail } of this.#tracks.values())
      if (trail.length > 1 && trail[trail.length - 1].moment.index < now - MAX_LAG)
        trail.splice(0, trail.length - 1);
  }
}

function recentSpeed(trail: Place[]): number {
  const first = Math.max(0, trail.length - 1 - SPEED_STEPS);
  let path = 0;
  for (let at = first + 1; at < trail.length; at++) path += trail[at].step;
  const elapsed = trail[trail.length - 1].moment.time - trail[first].moment.time;
  return elapsed > 0 ? path / elapsed : Number.NaN;
}

/** Whether a box reaches within `margin` pixels of the frame's border, in the plane. */
export function nearBorder({ min, max }: Observation["box"], grid: Grid, margin: number): boolean {
  return grid.bounded && Math.min(min[1], min[2], grid.height - max[1], grid.width - max[2]) <= margin;
}
