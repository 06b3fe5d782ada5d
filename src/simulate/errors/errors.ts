import { positionOf, toVector, type Vector } from "../../core/grid.js";
import type { Random } from "../random.js";
import type { SampleCell, SampleFrame } from "../sample-frame.js";
import { randomDirection } from "../variation.js";
import { LabelObjects } from "./labels.js";
import type { FrameObjects, Speck } from "./objects.js";
import { PointObjects } from "./points.js";

// These numbers were chosen by hand to resemble a segmenter's errors. None is a measurement.

/** The longest errors, in frames. Shorter ones are likelier. */
const MAX_DROP_FRAMES = 3;
const MAX_MERGE_FRAMES = 6;
const MAX_SPLIT_FRAMES = 3;
const MAX_SPECK_FRAMES = 4;
/** A drop is this many times as likely in a mother's last frame and in a daughter's first. */
const DIVISION_DROP_FACTOR = 4;
/** The share of a cell that a split cuts off. */
const SPLIT_SHARE = [0.12, 0.49] as const;
/** A speck's radius over that of a usual cell, and the ratio of its height to its width. */
const SPECK_SIZE = [0.15, 0.8] as const;
const SPECK_ASPECT = [0.6, 1.6] as const;
/** A speck's distance from a cell, and its movement in a frame, in units of the usual distance of specks. */
const SPECK_OFFSET = [0.3, 1.5] as const;
const SPECK_STEP = 0.05;

/** The chance that each kind of error begins, per cell and frame. */
export interface ErrorRates {
  drops: number;
  merges: number;
  splits: number;
  specks: number;
  /** The chance that a mother's last frame, or a daughter's first, is dropped. Some segmenters miss most mitoses. */
  mitosisDrops: number;
}

/** Errors go on for `frames` frames, the present one included. */
type Lasting<T> = T & { frames: number };

/** Adds a segmenter's errors to the frames of one movie, which may be masks or points. */
export class SegmentationErrors {
  readonly #rates: ErrorRates;
  readonly #random: Random;
  readonly #spacing: Vector;
  #drops: Lasting<{ track: number }>[] = [];
  #merges: Lasting<{ kept: number; lost: number }>[] = [];
  #splits: Lasting<{ track: number; direction: Vector; share: number }>[] = [];
  #specks: Lasting<Speck>[] = [];
  #previousTracks?: Set<number>;
  /** The tracks that had an error in the frame before. They begin no new one, which would prolong it. */
  #recovering = new Set<number>();

  /** `scale` is the voxel size, which matters only where it differs between the axes. */
  constructor(rates: Partial<ErrorRates>, random: Random, scale: readonly number[] = [1, 1]) {
    const { drops = 0, merges = 0, splits = 0, specks = 0, mitosisDrops = 0 } = rates;
    this.#rates = { drops, merges, splits, specks, mitosisDrops };
    this.#random = random;
    this.#spacing = toVector(scale, 1);
  }

  /**
   * Returns a copy of the movie's next frame with errors. `dividing` holds the tracks that divide before the
   * frame after it. Without it, drops are likelier only after a division.
   */
  apply(frame: SampleFrame, dividing: ReadonlySet<number> = new Set()): SampleFrame {
    const objects = frame.labels
      ? new LabelObjects(frame, frame.labels, this.#spacing)
      : new PointObjects(frame, this.#spacing);
    // A cell has at most one error at a time, so each error takes its cells out of this map.
    const intact = new Map(
      frame.cells.filter(({ track_id }) => track_id > 0).map((cell) => [cell.track_id, cell]),
    );
    const tracks = new Set(intact.keys());

    this.#drops = goingOn(this.#drops).filter(({ track }) => drop(objects, intact, track));
    this.#merges = goingOn(this.#merges).filter(({ kept, lost }) => merge(objects, intact, kept, lost));
    this.#splits = goingOn(this.#splits).filter((error) => split(objects, intact, error));
    for (const cell of intact.values()) {
      if (!this.#recovering.has(cell.track_id)) this.#begin(objects, intact, cell, dividing);
    }
    this.#recovering = new Set([...tracks].filter((track) => !intact.has(track)));
    this.#addSpecks(objects, frame.cells);
    this.#previousTracks = tracks;
    return objects.toFrame();
  }

  #begin(objects: FrameObjects, intact: Intact, cell: SampleCell, dividing: ReadonlySet<number>): void {
    const random = this.#random;
    const { drops, merges, splits, mitosisDrops } = this.#rates;
    const track = cell.track_id;
    const isNewborn = cell.parent_track_id > 0 && this.#previousTracks?.has(cell.parent_track_id);
    const isMitotic = isNewborn || dividing.has(track);
    if (random.uniform() < (isMitotic ? DIVISION_DROP_FACTOR * drops + mitosisDrops : drops)) {
      this.#drops.push({ track, frames: this.#duration(MAX_DROP_FRAMES) });
      drop(objects, intact, track);
    } else if (random.uniform() < merges) {
      const neighbours = objects
        .neighboursOf(cell, false)
        .filter(({ track_id }) => intact.has(track_id) && !this.#recovering.has(track_id));
      if (neighbours.length === 0) return;
      const other = neighbours[Math.floor(random.uniform(0, neighbours.length))];
      const [kept, lost] = [cell, other].sort((a, b) => objects.sizeOf(b) - objects.sizeOf(a));
      this.#merges.push({
        kept: kept.track_id,
        lost: lost.track_id,
        frames: this.#duration(MAX_MERGE_FRAMES),
      });
      merge(objects, intact, kept.track_id, lost.track_id);
    } else if (random.uniform() < splits) {
      const error = {
        track,
        direction: randomDirection(random, cell.z === undefined ? 2 : 3),
        share: random.uniform(...SPLIT_SHARE),
        frames: this.#duration(MAX_SPLIT_FRAMES),
      };
      this.#splits.push(error);
      split(objects, intact, error);
    }
  }

  #addSpecks(objects: FrameObjects, cells: SampleCell[]): void {
    const random = this.#random;
    const dimensions = cells[0]?.z === undefined ? 2 : 3;
    const near = (from: Vector, distance: number): Vector => {
      const direction = randomDirection(random, dimensions);
      const length = distance * objects.speckDistance;
      return from.map((at, axis) => at + (length * direction[axis]) / this.#spacing[axis]) as Vector;
    };
    this.#specks = cells.length > 0 ? goingOn(this.#specks) : [];
    for (const speck of this.#specks) speck.position = near(speck.position, SPECK_STEP);
    for (const cell of cells) {
      if (random.uniform() >= this.#rates.specks) continue;
      this.#specks.push({
        position: near(positionOf(cell), random.uniform(...SPECK_OFFSET)),
        size: random.uniform(...SPECK_SIZE),
        aspect: random.uniform(...SPECK_ASPECT),
        frames: this.#duration(MAX_SPECK_FRAMES),
      });
    }
    for (const speck of this.#specks) objects.addSpeck(speck);
  }

  #duration(maxFrames: number): number {
    return 1 + Math.floor(maxFrames * this.#random.uniform() ** 2);
  }
}

/** The cells that have no error yet in this frame, by track. */
type Intact = Map<number, SampleCell>;

/** The errors of the frame before that last into this one. */
function goingOn<T extends { frames: number }>(errors: T[]): T[] {
  return errors.filter(({ frames }) => frames > 1).map((error) => ({ ...error, frames: error.frames - 1 }));
}

// Each of these makes an error in one frame, and returns false if its cells are no longer there for it.

function drop(objects: FrameObjects, intact: Intact, track: number): boolean {
  const cell = intact.get(track);
  if (cell) objects.drop(cell);
  return intact.delete(track);
}

function merge(objects: FrameObjects, intact: Intact, keptTrack: number, lostTrack: number): boolean {
  const kept = intact.get(keptTrack);
  const lost = intact.get(lostTrack);
  if (!kept || !lost || !objects.neighboursOf(kept, true).includes(lost)) return false;
  objects.merge(kept, lost);
  intact.delete(keptTrack);
  intact.delete(lostTrack);
  return true;
}

function split(
  objects: FrameObjects,
  intact: Intact,
  { track, direction, share }: { track: number; direction: Vector; share: number },
): boolean {
  const cell = intact.get(track);
  if (cell) objects.split(cell, direction, share);
  return intact.delete(track);
}
