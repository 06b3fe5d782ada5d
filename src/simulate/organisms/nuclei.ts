import type { Vector } from "../../core/grid.js";
import { clamp } from "../../core/numeric.js";
import { randomDirection, randomFactor, wander } from "../variation.js";
import { confine, pushApart, reflect } from "./crowding.js";
import { Flow } from "./flow.js";
import {
  type Body,
  changeOutline,
  createBody,
  daughterOf,
  directionOf,
  fieldOf,
  type MaskStyle,
  moved,
  type Organism,
  PLANNED_FRAMES,
  type Setup,
  setEllipse,
  stepsOf,
} from "./organism.js";

/** The culture extends this many radii beyond the field. */
const MARGIN = 2.5;
/** A nucleus has this area once it has decondensed, in units of the usual area, and grows by this factor. */
const YOUNG_AREA = 0.75;
const GROWTH = 1.7;
/** A dying nucleus shrinks to this share of its area. */
const DEAD_AREA = 0.3;
/** Fragments have radii in this range, as shares of the dying nucleus's radius. */
const FRAGMENT_SIZE = [0.35, 0.7] as const;
const MAX_GLOW = 2.2;
const SEEDING_STEPS = 12;

interface Nucleus extends Body {
  age: number;
  /** The age at which it divides, or is gone if it is dying. */
  lifetime: number;
  /** The age at which it starts to die. */
  deathAge: number;
  fragments: boolean;
  size: number;
  aspect: number;
  /** The factor on its speed. */
  motility: number;
  velocity: Vector;
  /** The rest of the way that it moves away from its sister. */
  recoil: Vector;
}

/** Nuclei of cultured cells, which condense for mitosis, and sometimes die. */
export class Nuclei implements Organism {
  readonly shape: number[];
  readonly scale: number[];
  readonly radius: number;
  readonly style: MaskStyle;
  readonly #setup: Setup;
  readonly #flow: Flow;
  readonly #field: number[];
  /** The physical depth of the volume, or 0 for a plane. */
  readonly #depth: number;
  readonly #capacity: number;
  readonly #traits;
  #cells: Nucleus[] = [];

  constructor(setup: Setup) {
    const { vary, random } = setup;
    const isVolume = vary.chance(false, 0.2);
    const radius = vary.logUniform(10, 4, isVolume ? 8 : 20);
    const cycle = vary.logUniform(100, 16, 100);
    const condenses = vary.chance(true, 0.7);
    this.#setup = setup;
    this.radius = radius;
    this.#traits = {
      cycle,
      cycleSpread: vary.uniform(0.15, 0.08, 0.3),
      /** In radii per frame. */
      speed: vary.logUniform(0.1, 0.04, 1),
      motilitySpread: vary.uniform(0.3, 0.1, 0.6),
      persistence: vary.logUniform(5, 0.5, 12),
      /** The standard deviation of the turn in a frame, in radians. */
      turn: vary.logUniform(0.05, 0.02, 0.3),
      elongation: vary.logUniform(0.35, 0.1, 1.1),
      sizeSpread: vary.uniform(0.12, 0.06, 0.35),
      roughness: vary.logUniform(0.05, 0.015, 0.2),
      mitosisTime: cycle * vary.logUniform(0.05, 0.025, 0.12),
      /** The area in metaphase over the area before, and the aspect then. */
      mitoticArea: condenses ? vary.uniform(0.5, 0.35, 0.8) : vary.uniform(1, 0.9, 1.4),
      mitoticAspect: condenses ? vary.uniform(2.6, 1.4, 3.4) : vary.uniform(1, 1, 1.4),
      /** A newborn's area over its decondensed area, its aspect, and the time that it takes to decondense. */
      newbornArea: condenses ? vary.uniform(0.4, 0.3, 0.7) : vary.uniform(1, 0.55, 1),
      newbornAspect: condenses ? vary.uniform(2, 1.2, 2.6) : vary.uniform(1, 1, 1.5),
      decondensingTime: cycle * vary.logUniform(0.05, 0.025, 0.12),
      /** How far each daughter moves from the plate in radii, and the time that this takes. */
      separation: vary.logUniform(1.3, 0.6, 2.4),
      separationTime: cycle * vary.logUniform(0.012, 0.004, 0.025),
      deathChance: vary.sometimes(0.04, 0.6, 0.02, 0.2),
      dyingTime: vary.logUniform(8, 2, 15),
      /** The cytoplasm keeps nuclei apart as if they were this many times their size. */
      spacing: vary.uniform(1.2, 0.9, 1.35),
    };
    this.style = {
      rods: false,
      reach: 0,
      gap: vary.sometimes(0, 0.4, 0.8, 2),
      noise: vary.logUniform(0.015, 0.01, 0.1),
    };
    const coverage = vary.logUniform(0.25, isVolume ? 0.25 : 0.06, 0.65) / this.#traits.spacing;
    const layers = isVolume ? vary.uniform(1, 1, 3) : 1;
    const maxCount = isVolume ? 5000 / radius ** 2 : (150_000 * coverage) / radius ** 2;
    const finalCount = vary.logUniform(120, 45, clamp(maxCount, 50, 260));
    const area = (finalCount * Math.PI * radius ** 2) / coverage / layers;
    const sliceDistance = radius * vary.uniform(0, 0.3, 0.7);
    this.#field = fieldOf(area, vary.logUniform(1.25, 0.75, 1.4));
    this.#depth = isVolume ? radius * (1 + 2 * layers) : 0;
    this.shape = isVolume ? [Math.ceil(this.#depth / sliceDistance) + 1, ...this.#field] : this.#field;
    this.scale = isVolume ? [sliceDistance, 1, 1] : [1, 1];
    const speed = radius * vary.sometimes(0.02, 0.5, 0.02, 0.4);
    const wavelength = radius * vary.logUniform(40, 25, 100);
    this.#flow = new Flow({ dimensions: 2, speed, wavelength, persistence: cycle / 2 }, random);

    const margin = MARGIN * radius;
    this.#capacity = (finalCount * (this.#field[0] + 2 * margin) * (this.#field[1] + 2 * margin)) / area;
    const firstCount = this.#capacity / 2 ** (vary.varied ? PLANNED_FRAMES / cycle : 1.5);
    const clusterChance = vary.sometimes(0, 0.4, 0.4, 0.9);
    for (let i = 0; i < firstCount; i++) {
      const [y, x] = this.#field.map((length) => random.uniform(-margin, length + margin));
      const joinsCluster = i > 0 && random.uniform() < clusterChance;
      const position: Vector = joinsCluster
        ? moved(this.#cells[i - 1].position, randomDirection(random, 2), 2 * radius)
        : [random.uniform(0, this.#depth), y, x];
      const cell: Nucleus = {
        ...createBody(setup, position, radius),
        ...this.#drawLife(0),
        size: randomFactor(random, this.#traits.sizeSpread),
        velocity: [0, 0, 0],
        recoil: [0, 0, 0],
      };
      cell.age = random.uniform(0, cell.lifetime);
      changeOutline(random, cell, this.#traits.roughness, Infinity);
      this.#cells.push(cell);
    }
    for (let i = 0; i < SEEDING_STEPS; i++) this.#step(1 / SEEDING_STEPS);
  }

  bodies(): Body[] {
    return this.#cells;
  }

  advance(time: number): void {
    const { cycle, roughness } = this.#traits;
    for (const step of stepsOf(time, 1 / 2)) this.#step(step);
    for (const cell of this.#cells) changeOutline(this.#setup.random, cell, roughness, (4 * time) / cycle);
  }

  #drawLife(crowding: number): Omit<Nucleus, keyof Body | "size" | "velocity" | "recoil"> {
    const { random } = this.#setup;
    const { cycle, cycleSpread, deathChance, dyingTime, elongation, motilitySpread } = this.#traits;
    const ownCycle = cycle * randomFactor(random, cycleSpread);
    // Above its capacity, the culture loses more cells, which bounds their number.
    const dies = random.uniform() < Math.max(deathChance, 2 * (crowding - 0.8));
    const deathAge = dies ? ownCycle * random.uniform(0.2, 0.9) : Infinity;
    return {
      age: 0,
      lifetime: dies ? deathAge + dyingTime * random.uniform(0.5, 1.5) : ownCycle,
      deathAge,
      fragments: dies && random.uniform() < 0.5,
      aspect: 1 + elongation * random.uniform(0.2, 1.8),
      motility: randomFactor(random, motilitySpread),
    };
  }

  #step(time: number): void {
    // Cells that will die are not counted, since such late feedback would make their number oscillate.
    const crowding = this.#cells.filter(({ deathAge }) => deathAge === Infinity).length / this.#capacity;
    this.#cells = this.#cells.flatMap((cell) => {
      cell.age += time;
      if (cell.age >= cell.lifetime) return cell.deathAge < Infinity ? [] : this.#divide(cell, crowding);
      const isHalfDead = cell.age > (cell.deathAge + cell.lifetime) / 2;
      return cell.fragments && isHalfDead ? this.#fragment(cell) : [cell];
    });
    for (const cell of this.#cells) {
      this.#move(cell, time);
      this.#reshape(cell);
    }
    this.#flow.carry(this.#cells, time);
    const constrain = (): void => {
      confine(this.#cells, this.#field, MARGIN * this.radius);
      if (this.#depth === 0) return;
      for (const { position } of this.#cells) {
        position[0] = reflect(position[0], this.radius, this.#depth - this.radius);
      }
    };
    pushApart(this.#cells, { rounds: 2, spacing: this.#traits.spacing, stiffness: 0.4, constrain });
  }

  #move(cell: Nucleus, time: number): void {
    const { random } = this.#setup;
    const { speed, persistence, turn, separationTime } = this.#traits;
    const spread = (speed * cell.motility * this.radius) / Math.SQRT2;
    const recoiled = 1 - Math.exp(-time / separationTime);
    for (let axis = this.#depth > 0 ? 0 : 1; axis < 3; axis++) {
      const axisSpread = axis === 0 ? spread / 2 : spread;
      cell.velocity[axis] = wander(random, cell.velocity[axis], axisSpread, time / persistence);
      cell.position[axis] += cell.velocity[axis] * time + recoiled * cell.recoil[axis];
      cell.recoil[axis] *= 1 - recoiled;
    }
    cell.angle += turn * Math.sqrt(time) * random.normal();
  }

  /** Sets the size, shape and glow that belong to the nucleus's age. */
  #reshape(cell: Nucleus): void {
    const traits = this.#traits;
    const { age, lifetime, deathAge } = cell;
    const newborn = Math.exp(-age / traits.decondensingTime);
    let condensation = traits.newbornArea ** newborn;
    let aspect = mix(cell.aspect, traits.newbornAspect, newborn);
    if (deathAge === Infinity) {
      // The plate is complete for the second half of mitosis.
      const mitotic = clamp(2 * (1 - (lifetime - age) / traits.mitosisTime), 0, 1);
      condensation *= traits.mitoticArea ** mitotic;
      aspect = mix(aspect, traits.mitoticAspect, mitotic ** 2);
    } else if (age > deathAge) {
      const dead = Math.min(1, (2 * (age - deathAge)) / (lifetime - deathAge));
      condensation *= DEAD_AREA ** dead;
      aspect = mix(aspect, 1, dead);
    }
    const phase = Math.min(1, age / (deathAge === Infinity ? lifetime : traits.cycle));
    const area = cell.size * YOUNG_AREA * GROWTH ** phase * condensation;
    // In a volume, the same factor applies to the volume instead of the area.
    const radius = this.radius * area ** (this.#depth > 0 ? 1 / 3 : 1 / 2);
    setEllipse(cell, radius, aspect);
    cell.deep = radius;
    cell.glow = Math.min(MAX_GLOW, 1 / condensation);
  }

  /** The daughters lie parallel to the plate, and move apart across it. */
  #divide(mother: Nucleus, crowding: number): Nucleus[] {
    const { random } = this.#setup;
    const { separation, mitoticAspect, sizeSpread } = this.#traits;
    // A round mother does not show the plate's direction.
    const angle = mother.angle + random.normal() / mitoticAspect ** 2;
    const axis = directionOf(angle + Math.PI / 2);
    if (this.#depth > 0) axis[0] = 0.3 * random.normal();
    const distance = separation * this.radius * randomFactor(random, 0.25);
    const size = Math.sqrt(mother.size) * randomFactor(random, sizeSpread * Math.sqrt(3 / 4));
    return [1, -1].map((side) => {
      const daughter: Nucleus = {
        ...daughterOf(this.#setup, mother, axis, 0),
        ...this.#drawLife(crowding),
        size: size * randomFactor(random, 0.06),
        angle: angle + 0.15 * random.normal(),
        velocity: [...mother.velocity],
      };
      this.#reshape(daughter);
      daughter.position = moved(mother.position, axis, side * daughter.short);
      daughter.recoil = moved([0, 0, 0], axis, side * Math.max(0, distance - daughter.short));
      return daughter;
    });
  }

  /** The largest piece keeps the track, and the others are debris. */
  #fragment(cell: Nucleus): Nucleus[] {
    const { random } = this.#setup;
    cell.fragments = false;
    cell.size *= FRAGMENT_SIZE[1];
    const debris = Array.from({ length: Math.floor(random.uniform(1, 4)) }, (): Nucleus => {
      return {
        ...cell,
        track: 0,
        position: moved(cell.position, randomDirection(random, 2), cell.long),
        outline: [...cell.outline],
        size: cell.size * random.uniform(...FRAGMENT_SIZE) ** 2,
        velocity: [...cell.velocity],
        recoil: [0, 0, 0],
      };
    });
    return [cell, ...debris];
  }
}

function mix(from: number, to: number, share: number): number {
  return from + (to - from) * share;
}
