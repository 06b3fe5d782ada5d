import type { Units } from "../../../protocol/analysis.js";
import { pixelCount } from "../../core/grid.js";
import { hasMasks } from "../../core/layout.js";
import {
  distance,
  MAX_LAG,
  type Moment,
  nearBorder,
  type Observation,
  Observer,
  type SeenFrame,
} from "./observer.js";
import { lotOf, Sample } from "./sample.js";
import { TrackTally } from "./tracks.js";
import type { StreamFacts } from "./units.js";

export interface FrameSums extends Moment {
  cells: number;
  divisions: number;
  /** The percentage of the frame that the masks cover. */
  confluence: number;
  /** The cells of the frame before, times the time since then. Divisions over this are a rate for each cell. */
  exposure: number;
  /** The length and the duration of the steps that end in this frame. */
  path: number;
  pathTime: number;
}

/** The sums over all pairs of a track's cells that lie the same number of frames apart. */
export interface LagSums {
  pairs: number;
  time: number;
  squared: number;
}

/** All that is summed over a stream. It takes frames as they are committed, and keeps none of their masks. */
export class StreamTally {
  readonly facts: StreamFacts;
  readonly observer: Observer;
  readonly frames: FrameSums[] = [];
  readonly tracks: TrackTally;
  readonly sample: Sample;
  /** By the lag less one. */
  readonly lags: LagSums[] = Array.from({ length: MAX_LAG }, () => ({ pairs: 0, time: 0, squared: 0 }));
  cells = 0;

  constructor(facts: StreamFacts, units: Units, sampleSize: number) {
    this.facts = facts;
    this.observer = new Observer(facts, units);
    this.tracks = new TrackTally(this.observer, this.frames);
    this.sample = new Sample(sampleSize);
  }

  /** Call with each frame, in order, and with its masks. */
  add(frame: SeenFrame): void {
    const { moment, observations } = this.observer.observe(frame);
    const previous = this.frames.at(-1);
    const sums = {
      ...moment,
      cells: observations.length,
      divisions: 0,
      confluence: hasMasks(this.facts) ? 0 : Number.NaN,
      exposure: previous ? previous.cells * (moment.time - previous.time) : 0,
      path: 0,
      pathTime: 0,
    };
    const percentPerPixel = 100 / pixelCount(this.observer.grid);
    for (const observation of observations) {
      const { cell, trail } = observation;
      sums.divisions += Number(this.tracks.add(observation));
      sums.confluence += percentPerPixel * (cell.area ?? 0);
      if (trail.length > 1) {
        sums.path += trail[trail.length - 1].step;
        sums.pathTime += moment.time - trail[trail.length - 2].moment.time;
      }
      this.#addDisplacements(observation);
      this.#offer(observation, moment.t);
    }
    this.frames.push(sums);
    this.cells += observations.length;
  }

  #addDisplacements({ trail }: Observation): void {
    const now = trail[trail.length - 1];
    for (let at = 0; at < trail.length - 1; at++) {
      const { moment, position } = trail[at];
      const sums = this.lags[now.moment.index - moment.index - 1];
      if (!sums) continue;
      sums.pairs++;
      sums.time += now.moment.time - moment.time;
      sums.squared += distance(position, now.position) ** 2;
    }
  }

  #offer({ cell: { id = 0, track_id, z, y, x }, values, before, box }: Observation, t: number): void {
    const lot = lotOf(id);
    if (lot >= this.sample.rate) return;
    const cut = nearBorder(box, this.observer.grid, 0);
    this.sample.add({ lot, t, id, track_id, z, y, x, values, before, cut });
  }
}
