import type { NdArray } from "../../protocol/arrays.js";
import type { Frame } from "../../protocol/frames.js";
import { maskRuns } from "../../protocol/masks.js";
import type { Stage } from "../../protocol/requests.js";
import { type Grid, gridOf, toVector, type Vector } from "../core/grid.js";
import { createHeader } from "../core/header.js";
import { Culture } from "./culture.js";
import { Random } from "./random.js";
import { Camera } from "./render.js";

/** Lengths are in the unit of `scale`, and times in frames. */
export interface MicroscopeOptions {
  seed?: number;
  /** `[y, x]` or `[z, y, x]`. Default: 512×512 */
  shape?: number[];
  /** The voxel size. Default: 1 on every axis */
  scale?: number[];
  /** Cells at the start. Default: 40 */
  cells?: number;
  /** Beyond this many, cells die instead of dividing. Default: four times `cells` */
  capacity?: number;
  /** Default: 10 */
  radius?: number;
  /** Default: a fifth of the radius */
  speed?: number;
  /** Frames from birth to division; `Infinity` for none. Default: 60 */
  cycle?: number;
  /** The chance that a cell dims in a frame. Default: 0.005 */
  dimming?: number;
  /** The background's standard deviation, as a share of a usual cell's brightness. Default: 0.03 */
  noise?: number;
  /** How far the sample drifts in each frame. The stage does not report this movement. */
  drift?: number[];
  /** How strongly a cell turns toward the side on which it is lit, in `speed` per frame. Default: 0 */
  phototaxis?: number;
}

/** A frame with its ground truth. */
export interface Exposure {
  frame: Frame & { image: NdArray; stage: Stage };
  /** Each pixel's true track ID. */
  labels: NdArray;
  /** The cells in view, with their centres in pixels. */
  cells: { track_id: number; parent_track_id: number; z?: number; y: number; x: number }[];
}

/**
 * A microscope over a culture whose true lineage is known. The same options give the same frames.
 *
 * @example
 * const microscope = new Microscope({ seed: 1 });
 * await producer.send(microscope.acquire().frame);
 */
export class Microscope {
  readonly #shape: number[];
  readonly #grid: Grid;
  readonly #culture: Culture;
  readonly #camera: Camera;
  readonly #drift: Vector;
  readonly #pull: number;
  #light: Uint8Array = new Uint8Array(0);
  #stage: Stage = { x: 0, y: 0, z: 0 };
  #t = 0;

  constructor(options: MicroscopeOptions = {}) {
    const {
      seed = 1,
      shape = [512, 512],
      scale,
      cells = 40,
      radius = 10,
      cycle = 60,
      dimming = 0.005,
    } = options;
    const { capacity = 4 * cells, speed = radius / 5 } = options;
    const grid = gridOf(createHeader({ shape, scale }));
    const extent = [grid.depth, grid.height, grid.width].map(
      (length, axis) => (length - 1) * grid.spacing[axis],
    ) as Vector;
    const { dimensions } = grid;
    this.#shape = shape;
    this.#grid = grid;
    this.#culture = new Culture(
      { dimensions, extent, cells, radius, speed, cycle, capacity, dimming },
      new Random(seed),
    );
    // The camera has its own generator, so that the image's noise does not affect how the cells behave.
    this.#camera = new Camera(grid, options.noise ?? 0.03, new Random(~seed));
    this.#drift = toVector(options.drift ?? [0, 0], 0);
    this.#pull = (options.phototaxis ?? 0) * speed;
  }

  /** Shows a `stimulate` command's mask, which has the image's shape, at each later frame until the next one. */
  illuminate(mask: Uint8Array): void {
    this.#light = mask;
  }

  /** Moves the field of view to an absolute position. */
  moveStage(position: Stage): void {
    this.#stage = { ...this.#stage, ...position };
  }

  /** Lets one frame's time pass, and takes a picture. */
  acquire(): Exposure {
    const t = this.#t;
    this.#t++;
    if (t > 0) this.#culture.advance();
    const stage = this.#stage;
    const corner = [stage.z ?? 0, stage.y, stage.x].map((at, axis) => at - t * this.#drift[axis]) as Vector;
    const { image, labels, visible } = this.#camera.expose(this.#culture.cells, corner);
    const shape = this.#shape;
    this.#attract(labels, corner);
    return {
      frame: { t, stage, image: { data: image, shape } },
      labels: { data: labels, shape },
      cells: visible.map(({ track, parent, position }) => {
        const [z, y, x] = position.map((at, axis) => (at - corner[axis]) / this.#grid.spacing[axis]);
        return { track_id: track, parent_track_id: parent, ...(shape.length === 3 && { z }), y, x };
      }),
    };
  }

  /** Pulls each lit cell toward the middle of the light that falls on it. */
  #attract(labels: ArrayLike<number>, corner: Vector): void {
    const { height, width, spacing } = this.#grid;
    const runs = maskRuns(this.#light);
    const lit = new Map<number, number[]>();
    for (let run = 0; run < runs.length; run += 2) {
      for (let pixel = runs[run]; pixel < runs[run] + runs[run + 1]; pixel++) {
        for (let voxel = pixel; voxel < labels.length; voxel += height * width) {
          const [count, y, x] = lit.get(labels[voxel]) ?? [0, 0, 0];
          lit.set(labels[voxel], [count + 1, y + Math.floor(pixel / width), x + (pixel % width)]);
        }
      }
    }
    for (const { track, position, velocity, radius } of this.#culture.cells) {
      const sums = lit.get(track);
      if (!sums) continue;
      for (const axis of [1, 2]) {
        const middle = corner[axis] + (spacing[axis] * sums[axis]) / sums[0];
        velocity[axis] += (this.#pull * (middle - position[axis])) / radius;
      }
    }
  }
}
