import type { Units } from "../../../protocol/analysis.js";
import { columnName, type Field } from "../../../protocol/csv.js";
import type { Vector } from "../../core/grid.js";
import {
  distance,
  type Moment,
  nearBorder,
  type Observation,
  type Observer,
  type Place,
} from "./observer.js";
import { known, type Lifetime, LineFit, tidy } from "./statistics.js";

export type Fate = "divided" | "left the field" | "lost" | "still there";

/** A growth rate needs this many cells, since two would always fit. */
const MIN_CELLS_FOR_GROWTH = 3;
/** A cell that vanishes within this many of its mean steps from the border has probably crossed it. */
const LEAVING_STEPS = 2;

/** The running sums of one track. */
export interface TrackSums {
  track_id: number;
  parent_track_id: number;
  lineage_id: number;
  generation: number;
  first: Place;
  last: Place;
  lastBox: Observation["box"];
  /** The moment at which its daughters first show. */
  division?: Moment;
  cells: number;
  path: number;
  firstSize: number;
  lastSize: number;
  growth: LineFit;
  /** For each feature, the sum and then the number of its known values. */
  features: Float64Array;
}

/** A column of the summary of tracks. */
export interface SummaryColumn {
  name: string;
  of(track: TrackSums): Field;
}

/** Sums up each track of a stream. */
export class TrackTally {
  readonly tracks = new Map<number, TrackSums>();
  readonly #observer: Observer;
  readonly #moments: readonly Moment[];
  readonly #sizeColumn: number;

  /** `moments` are the stream's frames so far. The caller adds to them. */
  constructor(observer: Observer, moments: readonly Moment[]) {
    this.#observer = observer;
    this.#moments = moments;
    this.#sizeColumn = observer.features.findIndex(({ kind }) => kind === "size");
  }

  /** Returns whether the cell is the first to show its mother's division. */
  add({ cell, values, trail, box }: Observation): boolean {
    const place = trail[trail.length - 1];
    const size = values[this.#sizeColumn] ?? Number.NaN;
    const mother = this.tracks.get(cell.parent_track_id);
    let track = this.tracks.get(cell.track_id);
    if (!track) {
      track = {
        track_id: cell.track_id,
        parent_track_id: cell.parent_track_id,
        lineage_id: cell.lineage_id,
        generation: mother ? mother.generation + 1 : 0,
        first: place,
        last: place,
        lastBox: box,
        cells: 0,
        path: 0,
        firstSize: size,
        lastSize: size,
        growth: new LineFit(),
        features: new Float64Array(2 * values.length),
      };
      this.tracks.set(cell.track_id, track);
    }
    track.last = place;
    track.lastBox = box;
    track.lastSize = size;
    track.cells++;
    track.path += place.step;
    if (size > 0) track.growth.add(place.moment.time, Math.log(size));
    for (let column = 0; column < values.length; column++) {
      if (!Number.isFinite(values[column])) continue;
      track.features[2 * column] += values[column];
      track.features[2 * column + 1]++;
    }
    if (!mother || mother.division) return false;
    mother.division = place.moment;
    return true;
  }

  /** For each track whose birth was seen: its cycle if it has divided, and otherwise its age when it was last seen. */
  lifetimes(): Lifetime[] {
    return [...this.tracks.values()].filter(isBorn).map(({ first, last, division }) => ({
      duration: tidy((division ?? last.moment).time - first.moment.time),
      ended: division !== undefined,
    }));
  }

  columns({ length, time }: Units): SummaryColumn[] {
    const { features } = this.#observer;
    const times = time === "h" ? "h" : "frames";
    const column = (name: string, unit: string, of: (track: TrackSums) => number): SummaryColumn => ({
      name: columnName(name, unit),
      of: (track) => known(of(track)),
    });
    const id = (
      name: "track_id" | "parent_track_id" | "lineage_id" | "generation" | "cells",
    ): SummaryColumn => ({
      name,
      of: (track) => track[name],
    });
    const duration = ({ first, last }: TrackSums): number => last.moment.time - first.moment.time;
    const displacement = ({ first, last }: TrackSums): number => distance(first.position, last.position);
    const cycle = (track: TrackSums, by: "t" | "time"): number =>
      isBorn(track) && track.division ? track.division[by] - track.first.moment[by] : Number.NaN;
    const sizeUnit = features[this.#sizeColumn]?.unit;
    const sizes = [
      column("size_at_birth", sizeUnit ?? "", (track) => (isBorn(track) ? track.firstSize : Number.NaN)),
      column("size_at_division", sizeUnit ?? "", ({ division, lastSize }) =>
        division ? lastSize : Number.NaN,
      ),
      column("growth_rate", `1/${time}`, ({ growth }) =>
        growth.count >= MIN_CELLS_FOR_GROWTH ? growth.slope : Number.NaN,
      ),
    ];
    return [
      ...(["track_id", "parent_track_id", "lineage_id", "generation"] as const).map(id),
      { name: "fate", of: (track) => this.#fateOf(track) },
      { name: "first_t", of: ({ first }) => first.moment.t },
      { name: "last_t", of: ({ last }) => last.moment.t },
      id("cells"),
      column("start", times, ({ first }) => first.moment.time),
      column("birth", times, (track) => (isBorn(track) ? track.first.moment.time : Number.NaN)),
      column("end", times, ({ last }) => last.moment.time),
      column("cycle", "h", (track) => (time === "h" ? cycle(track, "time") : Number.NaN)),
      column("cycle", "frames", (track) => cycle(track, "t")),
      ...(sizeUnit ? sizes : []),
      column("path_length", length, ({ path }) => path),
      column("displacement", length, displacement),
      column("speed", `${length}/${time}`, (track) => track.path / duration(track)),
      column("straightness", "", (track) => displacement(track) / track.path),
      ...features.flatMap(({ name, unit, kind }, at) =>
        kind === "speed"
          ? []
          : column(`mean_${name}`, unit, ({ features: sums }) => sums[2 * at] / sums[2 * at + 1]),
      ),
    ];
  }

  #fateOf({ division, last, lastBox, path, cells }: TrackSums): Fate {
    if (division) return "divided";
    const next = this.#moments[last.moment.index + 1];
    if (!next) return "still there";
    // The stage may have moved away from the cell, so its box is placed in the next frame.
    const moved = (corner: Vector): Vector =>
      corner.map((at, axis) => at + last.moment.shift[axis] - next.shift[axis]) as Vector;
    const { grid, spacing } = this.#observer;
    const margin = (LEAVING_STEPS * path) / Math.max(1, cells - 1) / spacing[2];
    return nearBorder({ min: moved(lastBox.min), max: moved(lastBox.max) }, grid, margin)
      ? "left the field"
      : "lost";
  }
}

function isBorn({ generation }: TrackSums): boolean {
  return generation > 0;
}
