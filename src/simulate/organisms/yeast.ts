import { randomFactor } from "../variation.js";
import { pushApart } from "./crowding.js";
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
  type Setup,
  setEllipse,
  stepsOf,
} from "./organism.js";

/** Enough steps and rounds that a growing colony's pressure reaches its rim. */
const STEPS_PER_CYCLE = 20;
const ROUNDS = 6;
/** Cells are removed this many radii outside the field. */
const MARGIN = 2;
/** The share of the mother's area with which a bud first shows, and the radius that a few pixels need. */
const MIN_BUD_SHARE = 0.01;
const MAX_BUD_SHARE = 0.35;
const MIN_BUD_RADIUS = 1.5;
/** A bud's centre lies this many of its radii outside its mother, so the two meet at a neck. */
const NECK = 0.8;
/** The share of the cycle for which a bud stays on its mother. */
const BUDDED_SHARE = 0.7;
/** A free cell closes this share of the way to its adult area in a cycle, as an exponential rate. */
const MATURING_RATE = 1.1;
/** A mother's adult area grows by this factor with each bud, up to this many usual areas. */
const AGEING_GROWTH = 1.06;
const MAX_AREA = 2.5;
/** Doubling takes this many cycles, since daughters wait longer than mothers. */
const DOUBLING_CYCLES = 1.25;
/** A bud starts at the freest of this many sites. */
const SITES = 3;
const MAX_EARLY_CYCLES = 12;

interface YeastCell extends Body {
  /** Areas are in units of a usual mother's area. */
  area: number;
  adultArea: number;
  aspect: number;
  untilBudding: number;
  /** Set while it is a bud. Its long axis then points away from its mother. */
  neck?: { mother: YeastCell; remaining: number; growth: number };
}

/** Budding yeast. A mother gets a new track whenever a bud shows. */
export class Yeast implements Organism {
  readonly shape: number[];
  readonly scale = [1, 1];
  readonly radius: number;
  readonly style: MaskStyle;
  readonly #setup: Setup;
  readonly #traits;
  #cells: YeastCell[] = [];

  constructor(setup: Setup) {
    const { vary, random } = setup;
    const cycle = vary.logUniform(30, 6, 45);
    this.#setup = setup;
    this.radius = vary.logUniform(12, 6, 26);
    this.#traits = {
      cycle,
      cycleSpread: vary.uniform(0.12, 0.05, 0.25),
      /** A daughter's extra wait before her first bud, in cycles. */
      daughterDelay: vary.uniform(0.4, 0.1, 0.8),
      budShare: vary.logUniform(0.07, 0.015, 0.25),
      /** A bud's area when it comes off, as a share of a usual mother's. */
      releaseArea: vary.uniform(0.6, 0.45, 0.8),
      sizeSpread: vary.logUniform(0.12, 0.06, 0.4),
      elongation: vary.logUniform(0.2, 0.06, 0.7),
      /** How far from a pole buds start, in radians. */
      siteSpread: vary.logUniform(0.9, 0.4, 3),
      /** The random movement in one frame, and the jump of a bud that comes off, in radii. */
      jiggle: vary.logUniform(0.02, 0.003, 0.15),
      releaseJump: vary.sometimes(0.05, 0.6, 0.05, 0.5),
      /** The chance per frame that the medium washes a cell away. */
      washout: vary.sometimes(0, 0.2, 0.001, 0.01),
      spacing: vary.uniform(0.98, 0.9, 1.02),
      roughness: vary.logUniform(0.02, 0.01, 0.06),
    };
    this.style = {
      rods: false,
      reach: vary.uniform(0, 0, 0.1),
      gap: vary.sometimes(0, 0.4, 0.6, 1.5),
      noise: vary.logUniform(0.015, 0.004, 0.07),
    };
    const finalCount = vary.logUniform(220, 50, Math.min(240, 40_000 / this.radius ** 2));
    const area = finalCount * Math.PI * this.radius ** 2 * vary.logUniform(1, 0.8, 3);
    this.shape = fieldOf(area, vary.logUniform(1.25, 0.75, 1.4));

    const growthTime = vary.uniform(Infinity, 35, 60);
    const firstCount = Math.max(
      vary.uniform(5, 1, 3),
      finalCount / 2 ** (growthTime / DOUBLING_CYCLES / cycle),
    );
    const founders = Math.round(vary.logUniform(3, 0.6, Math.min(firstCount, 40)));
    const scatter = founders > 2 ? vary.uniform(0.3, 0.3, 0.5) : 0.15;
    for (let i = 0; i < founders; i++) {
      const [y, x] = this.shape.map((length) => length * (0.5 + random.uniform(-scatter, scatter)));
      const body = createBody(setup, [0, y, x], this.radius);
      const traits = this.#drawCell();
      this.#cells.push({
        ...body,
        ...traits,
        area: traits.adultArea,
        untilBudding: random.uniform(0, cycle),
      });
    }
    for (const step of stepsOf(MAX_EARLY_CYCLES * cycle, cycle / STEPS_PER_CYCLE)) {
      this.advance(step);
      if (this.#cells.length >= firstCount) break;
    }
  }

  bodies(): Body[] {
    return this.#cells;
  }

  advance(time: number): void {
    const { random } = this.#setup;
    const { cycle, roughness } = this.#traits;
    for (const step of stepsOf(time, cycle / STEPS_PER_CYCLE)) {
      for (const cell of this.#cells) this.#grow(cell, step);
      this.#settle();
    }
    this.#removeLeavers(time);
    // Buds start at the moment of a frame, so that their first size does not depend on the interval.
    for (const cell of [...this.#cells]) {
      changeOutline(random, cell, roughness, time / cycle);
      if (cell.untilBudding <= 0) this.#bud(cell);
    }
    this.#settle();
  }

  #drawCell(): Pick<YeastCell, "adultArea" | "aspect"> {
    const { random } = this.#setup;
    const { sizeSpread, elongation } = this.#traits;
    return { adultArea: randomFactor(random, sizeSpread), aspect: 1 + elongation * random.uniform(0.3, 1.7) };
  }

  #grow(cell: YeastCell, time: number): void {
    const { random } = this.#setup;
    const { cycle, jiggle, releaseJump } = this.#traits;
    let shake = jiggle * Math.sqrt(time);
    cell.untilBudding -= time;
    if (cell.neck) {
      cell.area += cell.neck.growth * time;
      cell.neck.remaining -= time;
      if (cell.neck.remaining <= 0) {
        cell.neck = undefined;
        shake += releaseJump;
      }
    } else {
      cell.area += (Math.max(0, cell.adultArea - cell.area) * MATURING_RATE * time) / cycle;
    }
    cell.position[1] += shake * this.radius * random.normal();
    cell.position[2] += shake * this.radius * random.normal();
    cell.angle += shake * random.normal();
    this.#resize(cell);
  }

  /** A small bud is round, and gets its adult shape as it grows. */
  #resize(cell: YeastCell): void {
    setEllipse(
      cell,
      this.radius * Math.sqrt(cell.area),
      cell.aspect ** Math.min(1, cell.area / cell.adultArea),
    );
    cell.deep = cell.short;
  }

  #removeLeavers(time: number): void {
    const { random } = this.#setup;
    const stays = (cell: YeastCell): boolean =>
      isNearField(cell, this.shape, MARGIN * this.radius) && random.uniform() >= this.#traits.washout * time;
    const free = new Set(this.#cells.filter((cell) => !cell.neck && stays(cell)));
    if (free.size > 0) this.#cells = this.#cells.filter((cell) => free.has(cell.neck?.mother ?? cell));
  }

  #bud(mother: YeastCell): void {
    const { random, lineage } = this.#setup;
    const { cycle, cycleSpread, daughterDelay, budShare, releaseArea, sizeSpread } = this.#traits;
    const ownCycle = cycle * randomFactor(random, cycleSpread);
    const drawnShare = Math.min(
      MAX_BUD_SHARE,
      Math.max(MIN_BUD_SHARE, budShare * 2 ** random.uniform(-1, 1)),
    );
    const area = Math.max(drawnShare * mother.area, (MIN_BUD_RADIUS / this.radius) ** 2);
    const angle = this.#chooseSite(mother);
    const remaining = BUDDED_SHARE * ownCycle;
    const finalArea = releaseArea * Math.sqrt(mother.area) * randomFactor(random, sizeSpread / 2);
    const bud: YeastCell = {
      ...daughterOf(this.#setup, mother, directionOf(angle), radiusTowards(mother, angle)),
      ...this.#drawCell(),
      angle,
      area,
      untilBudding: ownCycle * (1 + daughterDelay * random.uniform(0.5, 1.5)),
      neck: { mother, remaining, growth: Math.max(0, finalArea - area) / remaining },
    };
    this.#resize(bud);
    bud.position = moved(bud.position, directionOf(angle), NECK * bud.long);
    this.#cells.push(bud);
    mother.track = lineage.begin(mother.track);
    mother.untilBudding = ownCycle;
    mother.adultArea = Math.min(MAX_AREA, AGEING_GROWTH * mother.adultArea);
  }

  /** The direction of a new bud. It is near a pole, where the neighbours leave the most room. */
  #chooseSite(mother: YeastCell): number {
    const { random } = this.#setup;
    let best = { angle: 0, room: -Infinity };
    for (let i = 0; i < SITES; i++) {
      const pole = random.uniform() < 0.5 ? 0 : Math.PI;
      const angle = mother.angle + pole + this.#traits.siteSpread * random.normal();
      const [, y, x] = moved(mother.position, directionOf(angle), radiusTowards(mother, angle));
      let room = this.radius / 2;
      for (const other of this.#cells) {
        const distance = Math.sqrt((other.position[1] - y) ** 2 + (other.position[2] - x) ** 2);
        if (other !== mother) room = Math.min(room, distance - other.short);
      }
      if (room > best.room) best = { angle, room };
    }
    return best.angle;
  }

  #settle(): void {
    pushApart(this.#cells, {
      rounds: ROUNDS,
      spacing: this.#traits.spacing,
      stiffness: 1,
      joined: (a, b) => a.neck?.mother === b || b.neck?.mother === a,
      constrain: () => {
        for (const cell of this.#cells) if (cell.neck) holdAtNeck(cell, cell.neck.mother);
      },
    });
  }
}

function radiusTowards({ long, short, angle }: Body, direction: number): number {
  return (
    1 / Math.sqrt((Math.cos(direction - angle) / long) ** 2 + (Math.sin(direction - angle) / short) ** 2)
  );
}

/** Puts a bud back on its mother. A push from the side turns the two together. */
function holdAtNeck(bud: YeastCell, mother: YeastCell): void {
  const dy = bud.position[1] - mother.position[1];
  const dx = bud.position[2] - mother.position[2];
  const angle = Math.atan2(dy, dx);
  mother.angle += Math.sin(angle - bud.angle);
  bud.angle = angle;
  const excess = Math.sqrt(dy * dy + dx * dx) - radiusTowards(mother, angle) - NECK * bud.long;
  const motherShare = bud.short / (bud.short + mother.short);
  const direction = directionOf(angle);
  mother.position = moved(mother.position, direction, motherShare * excess);
  bud.position = moved(bud.position, direction, (motherShare - 1) * excess);
}
