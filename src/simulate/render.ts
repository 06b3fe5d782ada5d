import { type Grid, pixelCount, pixelSize, type Vector } from "../core/grid.js";
import type { SimulatedCell } from "./culture.js";
import type { Random } from "./random.js";

// The numbers below were chosen by hand to look like a 16-bit camera's image of fluorescent nuclei.

/** The grey level of the background, and how far a usual cell rises above it. */
const OFFSET = 200;
const PEAK = 1000;
const MAX_GREY_LEVEL = 65_535;
/** Noise is read from a table, for speed. Its length is a prime, so that it does not line up with the rows. */
const NOISE_TABLE_LENGTH = 65_521;
/** A cell's edge fades over at least this share of its radius on each side of the outline. */
const MIN_EDGE_WIDTH = 0.12;
/** A cell is this much dimmer at its outline than at its centre, before the edge fades. */
const FALLOFF = 0.3;

/** Draws cells as soft-edged ellipsoids, with a camera's offset and noise. */
export class Camera {
  readonly #grid: Grid;
  readonly #random: Random;
  readonly #noise: Float32Array;
  readonly #light: Float32Array;
  /** Each pixel's distance from its cell's centre, 1 at the outline. A shared pixel goes to the nearer cell. */
  readonly #distance: Float32Array;

  /** `noise` is the background's standard deviation, as a share of a usual cell's brightness. */
  constructor(grid: Grid, noise: number, random: Random) {
    this.#grid = grid;
    this.#random = random;
    this.#noise = new Float32Array(NOISE_TABLE_LENGTH).map(() => noise * PEAK * random.normal());
    this.#light = new Float32Array(pixelCount(grid));
    this.#distance = new Float32Array(pixelCount(grid));
  }

  /** `corner` is where the first pixel lies in the sample. Labels hold the true track IDs. */
  expose(
    cells: SimulatedCell[],
    corner: Vector,
  ): { image: Uint16Array; labels: Uint32Array; visible: SimulatedCell[] } {
    const light = this.#light.fill(0);
    const labels = new Uint32Array(light.length);
    this.#distance.fill(1);
    for (const cell of cells) this.#draw(cell, corner, labels);

    const image = new Uint16Array(light.length);
    const present = new Set<number>();
    const { width } = this.#grid;
    const table = this.#noise;
    for (let row = 0; row < light.length; row += width) {
      let at = Math.floor(this.#random.uniform(0, NOISE_TABLE_LENGTH));
      for (let pixel = row, last = 0; pixel < row + width; pixel++) {
        // Shot noise grows with the square root of the light.
        const noise = light[pixel] > 0 ? table[at] * Math.sqrt(1 + light[pixel]) : table[at];
        image[pixel] = Math.min(MAX_GREY_LEVEL, Math.max(0, OFFSET + PEAK * light[pixel] + noise));
        at++;
        if (at === NOISE_TABLE_LENGTH) at = 0;
        if (labels[pixel] === last) continue;
        last = labels[pixel];
        present.add(last);
      }
    }
    return { image, labels, visible: cells.filter(({ track }) => present.has(track)) };
  }

  #draw(cell: SimulatedCell, corner: Vector, labels: Uint32Array): void {
    const { depth, height, width, spacing, dimensions } = this.#grid;
    const centre = cell.position.map((at, axis) => (axis === 0 && dimensions === 2 ? 0 : at - corner[axis]));
    const long = cell.radius * Math.sqrt(cell.stretch);
    const short = cell.radius / Math.sqrt(cell.stretch);
    const edge = Math.max(MIN_EDGE_WIDTH, pixelSize(this.#grid) / cell.radius);
    const [[z0, z1], [y0, y1], [x0, x1]] = [depth, height, width].map((length, axis) => [
      Math.max(0, Math.ceil((centre[axis] - long * (1 + edge)) / spacing[axis])),
      Math.min(length - 1, Math.floor((centre[axis] + long * (1 + edge)) / spacing[axis])),
    ]);
    const sine = Math.sin(cell.angle);
    const cosine = Math.cos(cell.angle);
    const brightness = cell.brightness * cell.glow;
    for (let z = z0; z <= z1; z++) {
      const dz = (z * spacing[0] - centre[0]) / cell.radius;
      for (let y = y0; y <= y1; y++) {
        const dy = y * spacing[1] - centre[1];
        for (let x = x0, pixel = (z * height + y) * width + x0; x <= x1; x++, pixel++) {
          const dx = x * spacing[2] - centre[2];
          const along = (dx * cosine + dy * sine) / long;
          const across = (dy * cosine - dx * sine) / short;
          const distance = Math.sqrt(dz * dz + along * along + across * across);
          if (distance >= 1 + edge) continue;
          const intensity =
            brightness *
            Math.min(1, (1 + edge - distance) / (2 * edge)) *
            (1 - FALLOFF * distance * distance);
          this.#light[pixel] = Math.max(this.#light[pixel], intensity);
          if (distance >= this.#distance[pixel]) continue;
          this.#distance[pixel] = distance;
          labels[pixel] = cell.track;
        }
      }
    }
  }
}
