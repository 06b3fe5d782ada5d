import { clamp } from "../../core/numeric.js";
import { randomFactor, wander } from "../variation.js";
import { confine, pushApart } from "./crowding.js";
import { BoxFlow } from "./flow.js";
import {
  type Body,
  changeOutline,
  createBody,
  daughterOf,
  directionOf,
  fieldOf,
  type MaskStyle,
  type Organism,
  type Setup,
  setEllipse,
  stepsOf,
} from "./organism.js";

/** Enough steps that neighbours close the space of a leaving cell gradually. */
const STEPS_PER_CYCLE = 14;
/** In radii per frame. */
const MAX_FLOW_SPEED = 0.6;
const ROUNDS = 3;
const SEEDING_ROUNDS = 12;
/** The layer extends this many radii beyond the field, so that cells enter and leave the view. */
const MARGIN = 2;
/** Masks extend this far beyond their ellipses, which fills the corners between them. */
const REACH = 0.6;
/** A cell has this area at birth and twice as much at division, in units of the usual area. */
const BIRTH_AREA = 0.7;
/** How strongly crowding makes leaving likelier than dividing, which keeps the number of cells steady. */
const CROWDING_FEEDBACK = 2;
/** The shortest cycle, as a share of the usual one. */
const MIN_CYCLE_SHARE = 0.4;

interface LayerCell extends Body {
  age: number;
  lifetime: number;
  birthArea: number;
  /** The area at which it divides or leaves. */
  finalArea: number;
  leaving: boolean;
  /** The logarithm of a passing factor on its area. */
  pulse: number;
  /** Its elongation along the axes and along the diagonals. Together they give its aspect and angle. */
  strain: [number, number];
  velocity: [number, number];
}

/** A confluent layer that flows, in which cells grow and divide, or shrink and leave. */
export class Epithelium implements Organism {
  readonly shape: number[];
  readonly scale = [1, 1];
  readonly radius: number;
  readonly style: MaskStyle;
  readonly #setup: Setup;
  readonly #flow: BoxFlow;
  /** The layer's area, in usual cells. */
  readonly #capacity: number;
  readonly #traits;
  #cells: LayerCell[] = [];

  constructor(setup: Setup) {
    const { vary, random } = setup;
    const cycle = vary.chance(false, 0.45) ? vary.uniform(0, 4, 8) : vary.logUniform(70, 8, 90);
    const radius = vary.logUniform(12, 5, 20);
    this.#setup = setup;
    this.radius = radius;
    this.#traits = {
      cycle,
      cycleSpread: vary.uniform(0.3, 0.15, 0.45),
      sizeSpread: vary.uniform(0.12, 0.06, 0.2),
      shareSpread: vary.uniform(0.04, 0.02, 0.08),
      /** Above 1, most of the growth comes late in the cycle. */
      growthExponent: vary.uniform(1.2, 0.6, 2),
      /** The share of its life for which a leaving cell shrinks, and the area at which it is last seen. */
      shrinkingShare: vary.uniform(0.3, 0.15, 0.8),
      leavingArea: vary.uniform(0.15, 0.1, 0.85),
      /** The share of the cycle for which a cell is round before it divides. */
      roundingShare: vary.sometimes(0.06, 0.5, 0.03, 0.1),
      pulse: vary.logUniform(0.05, 0.02, 0.14),
      strain: vary.uniform(0.2, 0.1, 0.35),
      /** An elongation that all cells share. */
      sharedStrain: vary.sometimes(0, 0.3, 0.1, 0.5),
      /** How long a cell keeps its shape and its own velocity. */
      persistence: cycle * vary.logUniform(0.2, 0.08, 0.5),
      speed: (radius * vary.logUniform(2, 0.4, 3)) / cycle,
      /** The standard deviation of the angle between the long axis and the division, in radians. */
      axisSpread: vary.uniform(0.4, 0.1, 0.7),
      roughness: vary.uniform(0.03, 0.02, 0.28),
    };
    this.style = {
      rods: false,
      reach: REACH,
      gap: vary.sometimes(1, 0.5, 0.8, 2.5),
      noise: vary.logUniform(0.015, 0.006, 0.08),
    };
    const cellArea = Math.PI * radius ** 2;
    const count = vary.logUniform(200, 70, Math.min(240, 30_000 / radius ** 2));
    this.shape = fieldOf(count * cellArea, vary.logUniform(1.25, 0.75, 1.4));
    const speed =
      radius * Math.min(MAX_FLOW_SPEED, vary.logUniform(4, 0.4, 8) / cycle ** vary.uniform(1, 0.8, 1.2));
    this.#flow = new BoxFlow({ speed, persistence: cycle }, this.shape, MARGIN * radius, random);

    const margin = MARGIN * radius;
    this.#capacity = ((this.shape[0] + 2 * margin) * (this.shape[1] + 2 * margin)) / cellArea;
    for (let i = 0; i < this.#capacity; i++) {
      const [y, x] = this.shape.map((length) => random.uniform(-margin, length + margin));
      const cell: LayerCell = {
        ...createBody(setup, [0, y, x], radius),
        ...this.#drawLife(BIRTH_AREA, 1),
        pulse: 0,
        strain: [0, 0],
        velocity: [0, 0],
      };
      cell.age = random.uniform(0, cell.lifetime);
      this.#cells.push(cell);
    }
    for (let i = 0; i < SEEDING_ROUNDS; i++) this.#settle();
    this.advance(cycle / 2);
  }

  bodies(): Body[] {
    return this.#cells;
  }

  advance(time: number): void {
    const { cycle, roughness, persistence } = this.#traits;
    for (const step of stepsOf(time, cycle / STEPS_PER_CYCLE)) {
      // The layer's future size is used, since feedback from its present size comes late and makes it oscillate.
      const crowding = (2 * this.#cells.filter(({ leaving }) => !leaving).length) / this.#capacity;
      this.#cells = this.#cells.flatMap((cell) => {
        cell.age += step;
        if (cell.age < cell.lifetime) return [cell];
        return cell.leaving ? [] : this.#divide(cell, crowding);
      });
      for (const cell of this.#cells) this.#change(cell, step);
      this.#flow.carry(this.#cells, step);
      this.#settle();
    }
    for (const cell of this.#cells) changeOutline(this.#setup.random, cell, roughness, time / persistence);
  }

  #drawLife(
    birthArea: number,
    crowding: number,
  ): Omit<LayerCell, keyof Body | "pulse" | "strain" | "velocity"> {
    const { random } = this.#setup;
    const { cycle, cycleSpread, sizeSpread, leavingArea } = this.#traits;
    const leaving = random.uniform() < 0.5 + CROWDING_FEEDBACK * (crowding - 1);
    return {
      age: 0,
      lifetime: cycle * Math.max(MIN_CYCLE_SHARE, randomFactor(random, cycleSpread)),
      birthArea,
      finalArea: (leaving ? leavingArea : 2 * BIRTH_AREA) * randomFactor(random, sizeSpread),
      leaving,
    };
  }

  #areaOf({ age, lifetime, birthArea, finalArea, leaving, pulse }: LayerCell): number {
    const { growthExponent, shrinkingShare } = this.#traits;
    const phase = age / lifetime;
    if (!leaving) return Math.exp(pulse) * (birthArea + (finalArea - birthArea) * phase ** growthExponent);
    // A cell that will leave grows at half the rate of the others until it shrinks.
    const grown = birthArea + (BIRTH_AREA * phase) / 2;
    const shrunk = Math.max(0, 1 - (1 - phase) / shrinkingShare);
    return Math.exp(pulse) * (grown + (finalArea - grown) * shrunk);
  }

  #change(cell: LayerCell, time: number): void {
    const { random } = this.#setup;
    const { pulse, strain, persistence, speed } = this.#traits;
    const elapsed = time / persistence;
    cell.pulse = wander(random, cell.pulse, pulse, elapsed);
    for (let i = 0; i < 2; i++) {
      cell.strain[i] = wander(random, cell.strain[i], strain, elapsed);
      cell.velocity[i] = wander(random, cell.velocity[i], speed, elapsed);
      cell.position[1 + i] += cell.velocity[i] * time;
    }
  }

  #divide(mother: LayerCell, crowding: number): LayerCell[] {
    const { random } = this.#setup;
    const { axisSpread, shareSpread } = this.#traits;
    const axis = directionOf(mother.angle + axisSpread * random.normal());
    const share = clamp(0.5 + shareSpread * random.normal(), 0.3, 0.7);
    const offset = (this.radius * Math.sqrt(mother.finalArea)) / 2;
    const create = (distance: number, ownShare: number): LayerCell => ({
      ...daughterOf(this.#setup, mother, axis, distance),
      ...this.#drawLife(ownShare * mother.finalArea, crowding),
      strain: [0, 0],
      velocity: [...mother.velocity],
    });
    return [create(offset, share), create(-offset, 1 - share)];
  }

  /** Sizes the cells so that they fill the layer together, and lets them push each other. */
  #settle(): void {
    const { sharedStrain, roundingShare } = this.#traits;
    const cells = this.#cells;
    const areas = cells.map((cell) => this.#areaOf(cell));
    const fit = this.#capacity / areas.reduce((sum, area) => sum + area, 0);
    for (const [i, cell] of cells.entries()) {
      const isRound = !cell.leaving && cell.age > (1 - roundingShare) * cell.lifetime;
      const straight = cell.strain[0] + sharedStrain;
      const diagonal = cell.strain[1];
      const aspect = isRound ? 1 : Math.exp(Math.sqrt(straight ** 2 + diagonal ** 2));
      setEllipse(cell, this.radius * Math.sqrt(fit * areas[i]), aspect);
      cell.angle = Math.atan2(diagonal, straight) / 2;
    }
    const constrain = (): void => confine(cells, this.shape, MARGIN * this.radius);
    pushApart(cells, { rounds: ROUNDS, spacing: 1.08, stiffness: 0.5, constrain });
  }
}
