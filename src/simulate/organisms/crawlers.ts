import { clamp } from "../../core/numeric.js";
import { randomFactor, wander } from "../variation.js";
import { confine, pushApart } from "./crowding.js";
import {
  type Body,
  changeOutline,
  createBody,
  daughterOf,
  directionOf,
  fieldOf,
  isNearField,
  type MaskStyle,
  moved,
  type Organism,
  PLANNED_FRAMES,
  type Setup,
  setEllipse,
  stepsOf,
} from "./organism.js";

/** The culture extends this many radii beyond the field. */
const MARGIN = 4;
/** In radii per frame. */
const MAX_SPEED = 5;
/** A usual crawler moves at most this many radii in a step, so that it goes around other cells. */
const MAX_STEP_LENGTH = 0.8;
/** How long a cell keeps its speed, in frames. */
const SPEED_PERSISTENCE = 4;
/** A cell has this area at birth and twice as much at division, in units of the usual area. */
const BIRTH_AREA = 0.7;
/** In frames. */
const SWELLING_TIME = 3.5;
const SEEDING_ROUNDS = 10;
const ROUND_GLOW = 1.5;

interface Crawler extends Body {
  age: number;
  cycle: number;
  size: number;
  aspect: number;
  motile: boolean;
  heading: number;
  /** The logarithms of passing factors on its speed, area and aspect. */
  surge: number;
  pulse: number;
  stretch: number;
}

/** Spread cells that crawl or rest, and that round up before they divide. */
export class Crawlers implements Organism {
  readonly shape: number[];
  readonly scale = [1, 1];
  readonly radius: number;
  readonly style: MaskStyle;
  readonly #setup: Setup;
  readonly #capacity: number;
  readonly #traits;
  #cells: Crawler[] = [];

  constructor(setup: Setup) {
    const { vary, random } = setup;
    const radius = vary.logUniform(9, 4, 20);
    const cycle = vary.logUniform(150, 22, 110);
    const allMotile = vary.chance(false, 0.45);
    // In phase contrast, a small cell's outline takes in its halo. It then seems to swell before it divides.
    const hasHalo = vary.chance(false, 0.4);
    this.#setup = setup;
    this.radius = radius;
    this.#traits = {
      cycle,
      motileShare: allMotile ? 1 : vary.logUniform(0.15, 0.05, 0.4),
      /** Speeds are in radii per frame. */
      speed: allMotile ? vary.logUniform(0, 0.12, 2.2) : vary.logUniform(1.5, 0.8, 4.5),
      restingSpeed: vary.logUniform(0.03, 0.01, 0.2),
      surge: vary.uniform(0.25, 0.1, 0.7),
      /** The standard deviation of the change of heading in a frame, in radians. */
      turn: vary.logUniform(0.25, 0.05, 1.6),
      aspect: vary.logUniform(1.6, 1.1, 4.5),
      sizeSpread: vary.uniform(0.15, 0.08, 0.4),
      /** The size of motile cells over that of resting ones. */
      motileSize: allMotile ? 1 : vary.uniform(0.8, 0.5, 1.2),
      pulse: vary.logUniform(0.06, 0.03, 0.2),
      roughness: vary.logUniform(0.22, 0.05, 0.45),
      /** How long a motile cell keeps its shape. A resting one keeps it four times as long. */
      persistence: vary.logUniform(4, 1, 12),
      /** Frames of rounding up and of spreading again, and the share of its area that a round cell has. */
      roundingTime: vary.logUniform(5, 1, 7),
      spreadingTime: vary.logUniform(7, 1.5, 10),
      roundArea: hasHalo ? vary.uniform(1, 0.85, 1.1) : vary.uniform(0.55, 0.35, 1.1),
      spacing: vary.uniform(1, 0.75, 1.15),
      /** How much larger a newborn cell looks, as small cells do in phase contrast, and how much sisters differ. */
      newbornSwelling: hasHalo ? vary.uniform(0.7, 0.4, 1.1) : vary.sometimes(0, 0.3, 0.1, 0.5),
      /** How much larger and longer a cell looks just before it divides. */
      lateSwelling: hasHalo ? vary.uniform(0.4, 0.15, 0.7) : 0,
      imbalance: vary.logUniform(0.08, 0.05, 0.25),
    };
    this.style = {
      rods: false,
      reach: 0,
      gap: vary.sometimes(0, 0.4, 0.8, 2),
      noise: vary.logUniform(0.02, 0.01, 0.12),
    };
    const coverage = vary.logUniform(0.15, 0.05, 0.5);
    const finalCount = vary.logUniform(80, 40, clamp((150_000 * coverage) / radius ** 2, 45, 220));
    const area = (finalCount * Math.PI * radius ** 2) / coverage;
    this.shape = fieldOf(area, vary.logUniform(1.25, 0.75, 1.4));
    const margin = MARGIN * radius;
    this.#capacity = (finalCount * (this.shape[0] + 2 * margin) * (this.shape[1] + 2 * margin)) / area;
    const firstCount = this.#capacity / 2 ** (vary.varied ? PLANNED_FRAMES / cycle : 1);
    for (let i = 0; i < firstCount; i++) {
      const [y, x] = this.shape.map((length) => random.uniform(-margin, length + margin));
      const body = createBody(setup, [0, y, x], radius);
      const motile = i < this.#traits.motileShare * firstCount;
      const size = randomFactor(random, this.#traits.sizeSpread) * (motile ? this.#traits.motileSize : 1);
      const cell = { ...body, ...this.#drawLife(), size, motile, heading: body.angle, surge: 0, pulse: 0 };
      cell.age = random.uniform(0, cell.cycle);
      changeOutline(random, cell, this.#traits.roughness, Infinity);
      this.#cells.push(cell);
    }
    for (let i = 0; i < SEEDING_ROUNDS; i++) this.#step(1 / SEEDING_ROUNDS);
  }

  bodies(): Body[] {
    return this.#cells.map((cell) => {
      const spread = this.#spreadOf(cell);
      return { ...cell, outline: cell.outline.map((term) => term * spread) };
    });
  }

  advance(time: number): void {
    const { speed, roughness } = this.#traits;
    for (const step of stepsOf(time, Math.min(1, MAX_STEP_LENGTH / speed))) this.#step(step);
    for (const cell of this.#cells) {
      changeOutline(this.#setup.random, cell, roughness, time / this.#persistenceOf(cell));
    }
  }

  #drawLife(): Pick<Crawler, "age" | "cycle" | "aspect" | "stretch"> {
    const { random } = this.#setup;
    const { cycle, aspect } = this.#traits;
    return {
      age: 0,
      cycle: cycle * randomFactor(random, 0.2),
      aspect: aspect ** random.uniform(0.5, 1.3),
      stretch: 0,
    };
  }

  #persistenceOf({ motile }: Crawler): number {
    return this.#traits.persistence * (motile ? 1 : 4);
  }

  /** 1 for a spread cell, and 0 for one that is round for its division. */
  #spreadOf({ age, cycle }: Crawler): number {
    const { roundingTime, spreadingTime } = this.#traits;
    // The cell is fully round for the last third of the rounding time.
    return clamp(Math.min(age / spreadingTime, (1.5 * (cycle - age)) / roundingTime - 0.5), 0, 1);
  }

  #step(time: number): void {
    const { random } = this.#setup;
    const deathChance = clamp(this.#cells.length / this.#capacity - 0.7, 0, 1);
    this.#cells = this.#cells.flatMap((cell) => {
      cell.age += time;
      if (cell.age < cell.cycle) return [cell];
      // In a full culture, a round cell may float off instead of dividing.
      return random.uniform() < deathChance ? [] : this.#divide(cell);
    });
    for (const cell of this.#cells) this.#crawl(cell, time);
    const constrain = (): void => confine(this.#cells, this.shape, MARGIN * this.radius);
    pushApart(this.#cells, { rounds: 2, spacing: this.#traits.spacing, stiffness: 0.5, constrain });
  }

  #crawl(cell: Crawler, time: number): void {
    const { random } = this.#setup;
    const { speed, restingSpeed, surge, turn, pulse, roundArea, lateSwelling } = this.#traits;
    const spread = this.#spreadOf(cell);
    const elapsed = time / this.#persistenceOf(cell);
    cell.surge = wander(random, cell.surge, surge, time / SPEED_PERSISTENCE);
    cell.pulse = wander(random, cell.pulse, pulse, elapsed);
    cell.stretch = wander(random, cell.stretch, 0.3, elapsed);
    cell.heading += (cell.motile ? turn : 1) * Math.sqrt(time) * random.normal();
    const ownSpeed = Math.min(
      MAX_SPEED,
      (cell.motile ? speed * spread : restingSpeed) * Math.exp(cell.surge),
    );
    cell.position = moved(cell.position, directionOf(cell.heading), ownSpeed * this.radius * time);
    if (!isNearField(cell, this.shape, MARGIN * this.radius)) {
      // At the culture's rim, the cell turns back.
      const inwards = Math.atan2(this.shape[0] / 2 - cell.position[1], this.shape[1] / 2 - cell.position[2]);
      cell.heading = inwards + random.uniform(-1, 1);
    }
    // A motile cell's long axis turns towards its heading as fast as it covers its own length.
    const alignment = cell.motile ? Math.min(1, (ownSpeed * this.radius * time) / cell.long) : 0;
    cell.angle += (alignment * Math.sin(2 * (cell.heading - cell.angle))) / 2;
    cell.angle += 0.15 * Math.sqrt(elapsed) * random.normal();

    const progress = cell.age / cell.cycle;
    const grown = BIRTH_AREA * cell.size * (1 + progress + this.#traits.newbornSwelling * (1 - progress));
    const area = grown * (roundArea + (Math.exp(cell.pulse) - roundArea) * spread);
    const swelling = 1 + lateSwelling * clamp(1 - (cell.cycle - cell.age) / SWELLING_TIME, 0, 1);
    const aspect = cell.aspect ** (spread * Math.exp(cell.stretch / 2));
    setEllipse(cell, this.radius * Math.sqrt(area * swelling), aspect * swelling ** 1.5);
    cell.glow = ROUND_GLOW + (1 - ROUND_GLOW) * spread;
  }

  #divide(mother: Crawler): Crawler[] {
    const { random } = this.#setup;
    const angle = mother.angle + 0.5 * random.normal();
    const distance = mother.long * random.uniform(0.6, 1);
    const imbalance = this.#traits.imbalance * random.normal();
    return [1, -1].map((side) => ({
      ...daughterOf(this.#setup, mother, directionOf(angle), side * distance),
      ...this.#drawLife(),
      size: mother.size * Math.exp(side * imbalance),
      angle,
      heading: side > 0 ? angle : angle + Math.PI,
    }));
  }
}
