import type { Vector } from "../core/grid.js";
import { clamp, range } from "../core/numeric.js";
import { NeighbourIndex } from "../link/neighbours.js";
import type { Random } from "./random.js";

export interface SimulatedCell {
  track: number;
  parent: number;
  /** The physical position in the sample. */
  position: Vector;
  velocity: Vector;
  /** The radius of a disc or ball of the same size. */
  radius: number;
  adultRadius: number;
  /** The ratio of the long axis to the short one, and the long axis's direction in the plane. */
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

// The numbers below were chosen by hand to look like fluorescent nuclei. None is a measurement. Rates are per frame.

/** The share of its velocity that a cell keeps. */
const PERSISTENCE = 0.8;
/** The standard deviation of a cell's turn, in radians. */
const TURN = 0.05;
/** The share of the way to its adult radius that a cell grows. */
const GROWTH_RATE = 0.12;

/** Cells differ at random: in radius and cycle by a factor from these ranges, and in `stretch`. */
const RADIUS_RANGE = [0.9, 1.1] as const;
const CYCLE_RANGE = [0.8, 1.2] as const;
const STRETCH_RANGE = [1, 1.35] as const;
/** The standard deviation of the logarithm of the cells' brightness. */
const BRIGHTNESS_SPREAD = 0.3;

/** A cell that dims drops to this share of its brightness, and then recovers at this rate. */
const DIMMED_GLOW = 0.35;
const RECOVERY_RATE = 0.3;
/** A dying cell fades over this many frames, and keeps this share of its glow in each. */
const FADING_FRAMES = 4;
const FADING_FACTOR = 0.6;

/** For this many frames before it divides, a cell shrinks by this factor and has this glow. */
const MITOSIS_FRAMES = 2;
const MITOSIS_SHRINKAGE = 0.93;
const MITOSIS_GLOW = 1.35;
/** The shortest cycle, which shows a newborn cell for two frames before its own mitosis. */
const MIN_CYCLE = 4;
/** Daughters start this many of their own radii from their mother's centre, so there is a gap between them. */
const DAUGHTER_OFFSET = 1.25;

/** Cells push each other apart when they are closer than this times their summed radii, so they can touch. */
const TOUCHING = 1.02;
/** A cell is pushed by at most this many neighbours, within this many radii. */
const MAX_NEIGHBOURS = 12;
const NEIGHBOUR_REACH = 2.5;
/** How often cells are pushed apart after seeding, when many overlap, and in each frame. */
const SEEDING_ROUNDS = 30;
const FRAME_ROUNDS = 3;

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
      const adultRadius = options.radius * random.uniform(...RADIUS_RANGE);
      const position = options.extent.map((length, axis) =>
        this.#movesAlong(axis) ? random.uniform(0, length) : 0,
      ) as Vector;
      const cell = this.#createCell(-1, position, adultRadius, Math.exp(BRIGHTNESS_SPREAD * random.normal()));
      // The first cells start at a random point of their cycle, but before mitosis.
      const countdown = MITOSIS_FRAMES + 1 + Math.floor(random.uniform(0, options.cycle));
      this.cells.push({ ...cell, countdown });
    }
    for (let round = 0; round < SEEDING_ROUNDS; round++) this.#pushApart();
  }

  advance(): void {
    const { speed, dimming, capacity, dimensions } = this.#options;
    const random = this.#random;
    // Random changes of this size keep the root-mean-square speed at `speed`.
    const kick = (speed * Math.sqrt(1 - PERSISTENCE ** 2)) / Math.sqrt(dimensions);
    let population = this.cells.filter(({ dying }) => !dying).length;
    this.cells = this.cells.flatMap((cell) => {
      for (let axis = 3 - dimensions; axis < 3; axis++) {
        cell.velocity[axis] = PERSISTENCE * cell.velocity[axis] + kick * random.normal();
        cell.position[axis] += cell.velocity[axis];
      }
      cell.angle += TURN * random.normal();
      cell.radius += GROWTH_RATE * (cell.adultRadius - cell.radius);
      cell.countdown--;
      if (cell.dying) {
        cell.glow *= FADING_FACTOR;
        return cell.countdown > 0 ? [cell] : [];
      }
      cell.glow = random.uniform() < dimming ? DIMMED_GLOW : cell.glow + RECOVERY_RATE * (1 - cell.glow);
      if (cell.countdown > MITOSIS_FRAMES) return [cell];
      if (cell.countdown === MITOSIS_FRAMES) {
        // In a full culture, the cell dies instead of entering mitosis.
        if (population >= capacity) {
          population--;
          return [{ ...cell, dying: true, countdown: FADING_FRAMES }];
        }
        population++;
      }
      if (cell.countdown === 0) return this.#divide(cell);
      return [{ ...cell, radius: MITOSIS_SHRINKAGE * cell.radius, glow: MITOSIS_GLOW }];
    });
    for (let round = 0; round < FRAME_ROUNDS; round++) this.#pushApart();
  }

  #movesAlong(axis: number): boolean {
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
        this.#movesAlong(axis) ? (speed * random.normal()) / Math.sqrt(dimensions) : 0,
      ) as Vector,
      radius: adultRadius,
      adultRadius,
      stretch: random.uniform(...STRETCH_RANGE),
      angle: random.uniform(0, Math.PI),
      brightness,
      glow: 1,
      countdown: Math.max(MIN_CYCLE, Math.round(cycle * random.uniform(...CYCLE_RANGE))),
      dying: false,
    };
  }

  #divide(mother: SimulatedCell): SimulatedCell[] {
    // Each daughter has half of the mother's area or volume.
    const radius = mother.radius * 0.5 ** (1 / this.#options.dimensions);
    const [z, y, x] = mother.position;
    return [DAUGHTER_OFFSET * radius, -DAUGHTER_OFFSET * radius].map((offset) => {
      const position: Vector = [z, y + offset * Math.cos(mother.angle), x - offset * Math.sin(mother.angle)];
      const daughter = this.#createCell(mother.track, position, mother.adultRadius, mother.brightness);
      return { ...daughter, radius, angle: mother.angle, glow: mother.glow };
    });
  }

  #pushApart(): void {
    const { cells } = this;
    const { dimensions, extent, radius } = this.#options;
    const positions = Float64Array.from(cells.flatMap(({ position }) => position));
    const index = new NeighbourIndex(positions, range(cells.length), MAX_NEIGHBOURS);
    for (const [own, cell] of cells.entries()) {
      const count = index.query(...cell.position, NEIGHBOUR_REACH * radius);
      for (let i = 0; i < count; i++) {
        const other = index.found[i];
        const distance = Math.sqrt(index.squared[i]);
        const overlap = TOUCHING * (cell.radius + cells[other].radius) - distance;
        if (other === own || overlap <= 0 || distance === 0) continue;
        for (let axis = 0; axis < 3; axis++) {
          cell.position[axis] +=
            ((positions[3 * own + axis] - positions[3 * other + axis]) * overlap) / (2 * distance);
        }
      }
      // In a volume, cells stay between the slide and the coverslip.
      const margin = Math.min(cell.radius, extent[0] / 2);
      if (dimensions === 3) cell.position[0] = clamp(cell.position[0], margin, extent[0] - margin);
    }
  }
}
