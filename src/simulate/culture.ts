import type { Vector } from "../core/grid.js";
import { clamp, range } from "../core/numeric.js";
import { NeighbourIndex } from "../link/neighbours.js";
import type { Random } from "./random.js";

export interface SimulatedCell {
  track: number;
  parent: number;
  /** Physical, in the sample. */
  position: Vector;
  velocity: Vector;
  /** The radius of a disc or ball of the same size. */
  radius: number;
  adultRadius: number;
  /** The long axis against the short one, and its direction in the plane. */
  stretch: number;
  angle: number;
  brightness: number;
  /** The share of its brightness that the cell shows now. */
  glow: number;
  /** Frames until it divides or dies. */
  countdown: number;
  dying: boolean;
}

export interface CultureOptions {
  dimensions: 2 | 3;
  /** The physical box in which cells are seeded. They may wander out of it in the plane. */
  extent: Vector;
  cells: number;
  radius: number;
  speed: number;
  cycle: number;
  capacity: number;
  dimming: number;
}

const PERSISTENCE = 0.8;
const FADING_FRAMES = 4;
/** Cells push each other away once nearer than this share of their summed radii, so they do touch. */
const TOUCHING = 1.02;

/** Cells that wander, jostle, grow, divide and die. */
export class Culture {
  cells: SimulatedCell[] = [];
  readonly #options: CultureOptions;
  readonly #random: Random;
  #nextTrack = 1;

  constructor(options: CultureOptions, random: Random) {
    this.#options = options;
    this.#random = random;
    for (let i = 0; i < options.cells; i++) {
      const adultRadius = options.radius * random.uniform(0.9, 1.1);
      const position = options.extent.map((length, axis) =>
        this.#moves(axis) ? random.uniform(0, length) : 0,
      ) as Vector;
      const cell = this.#createCell(-1, position, adultRadius, Math.exp(0.3 * random.normal()));
      this.cells.push({ ...cell, countdown: 3 + Math.floor(random.uniform(0, options.cycle)) });
    }
    for (let round = 0; round < 30; round++) this.#jostle();
  }

  advance(): void {
    const { speed, dimming, capacity, dimensions } = this.#options;
    const random = this.#random;
    const kick = (speed * Math.sqrt(1 - PERSISTENCE ** 2)) / Math.sqrt(dimensions);
    let population = this.cells.filter(({ dying }) => !dying).length;
    this.cells = this.cells.flatMap((cell) => {
      for (let axis = 3 - dimensions; axis < 3; axis++) {
        cell.velocity[axis] = PERSISTENCE * cell.velocity[axis] + kick * random.normal();
        cell.position[axis] += cell.velocity[axis];
      }
      cell.angle += 0.05 * random.normal();
      cell.radius += 0.12 * (cell.adultRadius - cell.radius);
      cell.countdown--;
      if (cell.dying) {
        cell.glow *= 0.6;
        return cell.countdown > 0 ? [cell] : [];
      }
      cell.glow = random.uniform() < dimming ? 0.35 : cell.glow + 0.3 * (1 - cell.glow);
      if (cell.countdown === 2 && population >= capacity) {
        population--;
        return [{ ...cell, dying: true, countdown: FADING_FRAMES }];
      }
      if (cell.countdown === 2) population++;
      if (cell.countdown > 2) return [cell];
      if (cell.countdown === 0) return this.#divide(cell);
      // Condensed for mitosis.
      return [{ ...cell, radius: 0.93 * cell.radius, glow: 1.35 }];
    });
    for (let round = 0; round < 3; round++) this.#jostle();
  }

  #moves(axis: number): boolean {
    return axis > 0 || this.#options.dimensions === 3;
  }

  #createCell(parent: number, position: Vector, adultRadius: number, brightness: number): SimulatedCell {
    const random = this.#random;
    const { speed, dimensions, cycle } = this.#options;
    return {
      track: this.#nextTrack++,
      parent,
      position,
      velocity: [0, 1, 2].map((axis) =>
        this.#moves(axis) ? (speed * random.normal()) / Math.sqrt(dimensions) : 0,
      ) as Vector,
      radius: adultRadius,
      adultRadius,
      stretch: random.uniform(1, 1.35),
      angle: random.uniform(0, Math.PI),
      brightness,
      glow: 1,
      countdown: Math.max(4, Math.round(cycle * random.uniform(0.8, 1.2))),
      dying: false,
    };
  }

  #divide(mother: SimulatedCell): SimulatedCell[] {
    const radius = mother.radius * 0.5 ** (1 / this.#options.dimensions);
    const [z, y, x] = mother.position;
    return [1.25 * radius, -1.25 * radius].map((away) => {
      const position: Vector = [z, y + away * Math.cos(mother.angle), x - away * Math.sin(mother.angle)];
      const daughter = this.#createCell(mother.track, position, mother.adultRadius, mother.brightness);
      return { ...daughter, radius, angle: mother.angle, glow: mother.glow };
    });
  }

  #jostle(): void {
    const { cells } = this;
    const { dimensions, extent, radius } = this.#options;
    const positions = Float64Array.from(cells.flatMap(({ position }) => position));
    const index = new NeighbourIndex(positions, range(cells.length), 12);
    for (const [own, cell] of cells.entries()) {
      const count = index.query(...cell.position, 2.5 * radius);
      for (let i = 0; i < count; i++) {
        const other = index.found[i];
        const distance = Math.sqrt(index.squared[i]);
        const depth = TOUCHING * (cell.radius + cells[other].radius) - distance;
        if (other === own || depth <= 0 || distance === 0) continue;
        for (let axis = 0; axis < 3; axis++) {
          cell.position[axis] +=
            ((positions[3 * own + axis] - positions[3 * other + axis]) * depth) / (2 * distance);
        }
      }
      // Slide and coverslip.
      const margin = Math.min(cell.radius, extent[0] / 2);
      if (dimensions === 3) cell.position[0] = clamp(cell.position[0], margin, extent[0] - margin);
    }
  }
}
