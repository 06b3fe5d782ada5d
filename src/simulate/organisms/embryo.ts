import type { Vector } from "../../core/grid.js";
import { clamp } from "../../core/numeric.js";
import { randomDirection, randomFactor, wander } from "../variation.js";
import { pushApart } from "./crowding.js";
import { Flow } from "./flow.js";
import {
  type Body,
  createBody,
  daughterOf,
  type MaskStyle,
  moved,
  type Organism,
  PLANNED_FRAMES,
  type Setup,
  stepsOf,
} from "./organism.js";

/** Enough steps that cells settle between two waves of divisions. */
const STEPS_PER_CYCLE = 16;
/** A cell with less than this share of the embryo no longer divides, which bounds the number of cells. */
const MIN_DIVIDING_SHARE = 1 / 230;
/** The cells' balls take this share of the shell's volume. */
const PACKING = 0.85;
/** A cell's centre stays this many of its radii inside the shell. */
const SHELL_DISTANCE = 0.75;
/** The field is this much larger than the shell. */
const FIELD_MARGIN = 1.12;
/** A newborn nucleus has this share of its full radius, and recovers within this share of the cycle. */
const NEWBORN_SIZE = 0.7;
const RECOVERY_SHARE = 0.3;
const MAX_EARLY_CYCLES = 30;

interface Blastomere extends Body {
  /** Its share of the embryo's volume. */
  share: number;
  age: number;
  cycle: number;
  /** The inherited factor on the cycle, by which the lineages fall out of step. */
  pace: number;
  /** The direction of the division that made it. */
  axis: Vector;
  velocity: Vector;
}

/** An embryo that cleaves without growing, as a solid ball of cells or as one layer under its surface. */
export class Embryo implements Organism {
  readonly shape: number[];
  readonly scale: number[];
  readonly radius: number;
  readonly style: MaskStyle;
  readonly #setup: Setup;
  readonly #flow: Flow;
  /** The shell's half axes. Cells' positions are relative to its centre. */
  readonly #shell: Vector;
  readonly #traits;
  #spin = 0;
  #cells: Blastomere[];
  #shown: Body[] = [];

  constructor(setup: Setup) {
    const { vary, random } = setup;
    const cycle = vary.logUniform(70, 7, 50);
    const size = vary.uniform(48, 34, 50);
    const elongation = vary.uniform(1.4, 1, 1.8) ** (1 / 3);
    const flattening = vary.uniform(1, 0.8, 1);
    const wholeCells = vary.chance(false, 0.4);
    const finalCount = vary.logUniform(256, 70, 300);
    this.#setup = setup;
    this.#shell = [(size * flattening) / elongation, size / flattening / elongation, size * elongation ** 2];
    this.scale = [vary.logUniform(2, 1.3, wholeCells ? 4 : 3.2), 1, 1];
    this.shape = this.#shell.map((half, axis) => Math.ceil((2 * FIELD_MARGIN * half) / this.scale[axis]));
    this.radius = size / Math.cbrt(finalCount / 2);
    this.#traits = {
      cycle,
      size,
      wholeCells,
      finalCount,
      onSurface: vary.chance(false, 0.4),
      /** Each generation's cycle is this many times as long as the one before. */
      slowing: vary.uniform(1.2, 1, 1.3),
      paceSpread: vary.logUniform(0.04, 0.015, 0.14),
      shareSpread: vary.logUniform(0.03, 0.015, 0.1),
      /** The daughters' first distance from their mother's centre, in their own radii. */
      jump: vary.uniform(0.85, 0.55, 1.2),
      /** The share of an overlap that is removed in one push. Soft cells take longer to settle. */
      stiffness: vary.logUniform(0.2, 0.1, 0.6),
      /** A cell's own speed in its radii per frame, and how long it keeps its direction. */
      speed: vary.logUniform(1.5, 0.3, 4) / cycle,
      persistence: cycle * vary.logUniform(0.1, 0.03, 0.3),
      /** The usual turn of the whole embryo in a frame, in radians. */
      spin: vary.sometimes(0.004, 0.6, 0.003, 0.06),
      /** The error of a position in the plane, in cell radii. Along z it grows with the slices' distance. */
      noise: vary.logUniform(0.02, 0.008, 0.16),
      snapsToSlices: vary.chance(false, 0.3) && !wholeCells,
      nucleusSize: vary.uniform(0.55, 0.45, 0.65),
      /** The chance that a cell of the later generations dies instead of dividing. */
      deathChance: vary.sometimes(0, 0.3, 0.01, 0.08),
    };
    this.style = {
      rods: false,
      reach: wholeCells ? 0.25 : 0,
      gap: wholeCells ? vary.sometimes(0, 0.3, 0.7, 1.5) : 0,
      noise: vary.logUniform(0.02, 0.01, 0.08),
    };
    const speed = (this.radius * vary.logUniform(1, 0.2, 3)) / cycle;
    this.#flow = new Flow({ dimensions: 3, speed, wavelength: 3 * size, persistence: cycle }, random);

    const zygote = createBody(setup, [0, 0, 0], size);
    this.#cells = [{ ...zygote, share: 1, age: 0, cycle: 0, pace: 1, axis: [0, 1, 0], velocity: [0, 0, 0] }];
    const firstCount = vary.varied ? Math.max(2, finalCount / 2 ** (PLANNED_FRAMES / cycle + 0.5)) : 4;
    for (let i = 0; i < MAX_EARLY_CYCLES * STEPS_PER_CYCLE && this.#cells.length < firstCount; i++) {
      this.#step(this.#cycleAt(1 / this.#cells.length) / STEPS_PER_CYCLE);
    }
    this.advance(this.#cycleAt(1 / firstCount) * vary.uniform(0.3, 0.05, 0.6));
  }

  bodies(): Body[] {
    return this.#shown;
  }

  advance(time: number): void {
    for (const step of stepsOf(time, Math.min(1, this.#traits.cycle / STEPS_PER_CYCLE))) this.#step(step);
    this.#shown = this.#cells.map((cell) => this.#show(cell));
  }

  /** The usual cycle of a cell with this share of the embryo. */
  #cycleAt(share: number): number {
    const { cycle, slowing, finalCount } = this.#traits;
    // The cycle parameter holds two generations before the final count.
    return cycle * slowing ** clamp(2 - Math.log2(share * finalCount), -3, 3);
  }

  #step(time: number): void {
    const { random } = this.#setup;
    const { speed, persistence, spin, cycle, stiffness, deathChance } = this.#traits;
    this.#cells = this.#cells.flatMap((cell) => {
      cell.age += time;
      if (cell.age < cell.cycle || cell.share < MIN_DIVIDING_SHARE) return [cell];
      const mayDie = cell.share < 8 * MIN_DIVIDING_SHARE;
      return mayDie && random.uniform() < deathChance ? [] : this.#divide(cell);
    });
    this.#spin = wander(random, this.#spin, spin, time / cycle);
    const sine = Math.sin(this.#spin * time);
    const cosine = Math.cos(this.#spin * time);
    const flatness = this.#shell[0] / this.#shell[1];
    for (const { position, velocity, short } of this.#cells) {
      for (let axis = 0; axis < 3; axis++) {
        velocity[axis] = wander(random, velocity[axis], speed / Math.sqrt(3), time / persistence);
        position[axis] += velocity[axis] * short * time;
      }
      // The cells turn together about the shell's long axis.
      const [z, y] = position;
      position[0] = cosine * z - sine * y * flatness;
      position[1] = cosine * y + (sine * z) / flatness;
    }
    this.#flowAlongShell(time);
    pushApart(this.#cells, { rounds: 2, spacing: 1, stiffness, constrain: () => this.#confine() });
  }

  /** Cells keep their depth under the shell. A flow through the shell would pile them up against it. */
  #flowAlongShell(time: number): void {
    const levelOf = ({ position: [z, y, x] }: Body): number =>
      Math.sqrt((z / this.#shell[0]) ** 2 + (y / this.#shell[1]) ** 2 + (x / this.#shell[2]) ** 2);
    const levels = this.#cells.map(levelOf);
    this.#flow.carry(this.#cells, time);
    for (const [i, cell] of this.#cells.entries()) {
      cell.position = moved([0, 0, 0], cell.position, levels[i] / levelOf(cell));
    }
  }

  #radiusAt(share: number): number {
    const { size, onSurface } = this.#traits;
    if (!onSurface) return size * Math.cbrt(PACKING * share);
    // Discs of this radius cover the sphere on which their centres lie.
    const ratio = 2 * Math.sqrt(share);
    return (size * ratio) / (1 + SHELL_DISTANCE * ratio);
  }

  #confine(): void {
    for (const { position, short } of this.#cells) {
      let squared = 0;
      for (let axis = 0; axis < 3; axis++) {
        const half = this.#shell[axis];
        squared += (position[axis] / Math.max(half / 4, half - SHELL_DISTANCE * short)) ** 2;
      }
      if (squared === 0 || (squared < 1 && !this.#traits.onSurface)) continue;
      for (let axis = 0; axis < 3; axis++) position[axis] /= Math.sqrt(squared);
    }
  }

  #divide(mother: Blastomere): Blastomere[] {
    const { random } = this.#setup;
    const { onSurface, shareSpread, paceSpread, jump } = this.#traits;
    // A division tends to be at a right angle to the one before, and stays within a surface layer.
    let axis = withoutPart(randomDirection(random, 3), mother.axis, random.uniform(0.3, 1));
    if (onSurface && mother.share < 1) axis = withoutPart(axis, normalised(mother.position), 1);
    const share = clamp(0.5 + shareSpread * random.normal(), 0.25, 0.75);
    const distance = 2 * jump * this.#radiusAt(mother.share / 2) * random.uniform(0.8, 1.2);
    const create = (side: number, ownShare: number): Blastomere => {
      const radius = this.#radiusAt(ownShare * mother.share);
      const pace = mother.pace * randomFactor(random, paceSpread);
      return {
        ...daughterOf(this.#setup, mother, axis, side * distance * (1 - ownShare)),
        long: radius,
        short: radius,
        deep: radius,
        share: ownShare * mother.share,
        age: 0,
        cycle: pace * this.#cycleAt(ownShare * mother.share),
        pace,
        axis,
        velocity: [...mother.velocity],
      };
    };
    return [create(1, share), create(-1, 1 - share)];
  }

  /** The cell or its nucleus as it is seen: in the field's coordinates, and with the error of localisation. */
  #show(cell: Blastomere): Body {
    const { random } = this.#setup;
    const { wholeCells, nucleusSize, noise, snapsToSlices } = this.#traits;
    const position = cell.position.map((at, axis) => {
      const error = noise * Math.min(cell.short, this.radius) * Math.sqrt(this.scale[axis]) * random.normal();
      return at + error + ((this.shape[axis] - 1) * this.scale[axis]) / 2;
    }) as Vector;
    if (snapsToSlices) position[0] = Math.round(position[0] / this.scale[0]) * this.scale[0];
    if (wholeCells) return { ...cell, position };
    const recovered = Math.min(1, cell.age / (RECOVERY_SHARE * cell.cycle));
    // Nuclei shrink more slowly than their cells.
    const fullRadius = nucleusSize * cell.short ** 0.7 * Math.min(cell.short, this.radius) ** 0.3;
    const radius = fullRadius * (NEWBORN_SIZE + (1 - NEWBORN_SIZE) * recovered);
    const deep = Math.max(radius, 0.7 * this.scale[0]);
    return { ...cell, position, long: radius, short: radius, deep, glow: fullRadius / radius };
  }
}

function normalised(vector: Vector): Vector {
  return moved([0, 0, 0], vector, 1 / Math.hypot(...vector));
}

/** Removes a share of the direction's part along a unit vector. */
function withoutPart(direction: Vector, unit: Vector, share: number): Vector {
  const part = direction[0] * unit[0] + direction[1] * unit[1] + direction[2] * unit[2];
  return normalised(moved(direction, unit, -share * part));
}
