import { clamp } from "../../core/numeric.js";
import { fieldOf, isNearField, type MaskStyle, type Organism, type Setup, stepsOf } from "./organism.js";
import { separateRods, type Wall } from "./rod-contacts.js";
import { type Rod, RodGrowth } from "./rods.js";

/** A newborn rod grows by at most this share of its half width at each end in one step of the mechanics. */
const MAX_GROWTH_PER_STEP = 0.14;
/** Rods are removed this many birth lengths outside the field. */
const MARGIN = 0.8;
/** A rod with its share of the gaps takes this many times `birthLong * radius` of the field. */
const AREA_PER_ROD = 6;
/** A field this many times as large shows the whole colony. Colonies that double faster outgrow it too soon. */
const WIDE_FIELD = 2.5;
const MIN_DOUBLING_IN_VIEW = 5.5;
/** Growth slows to a stop between these numbers of rods, as if the food ran out. */
const MAX_FED_RODS = 330;
const MAX_RODS = 420;
/** A snap moves a daughter's end by at most about this many half widths, so that it does not cross a neighbour. */
const MAX_SNAP = 0.9;
/** Growth before the first frame stops after this many doublings, also if cells have stopped growing. */
const MAX_EARLY_DOUBLINGS = 10;

/** Rods in one layer that push each other as they grow, on a pad or in a chamber with open ends. */
export class Colony implements Organism {
  readonly shape: number[];
  readonly scale = [1, 1];
  readonly radius: number;
  readonly style: MaskStyle;
  readonly #setup: Setup;
  readonly #growth: RodGrowth;
  readonly #walls: Wall[];
  readonly #maxStep: number;
  readonly #traits;
  #rods: Rod[] = [];

  constructor(setup: Setup) {
    const { vary, random } = setup;
    const doubling = vary.chance(false, 0.35) ? vary.uniform(0, 5, 10) : vary.logUniform(20, 3, 40);
    const growth = new RodGrowth(setup, doubling);
    const inChamber = vary.chance(false, 0.35);
    const capacity = vary.logUniform(240, inChamber ? 50 : 110, inChamber ? 170 : 260);
    const founders = vary.chance(true, 0.7) ? 1 : Math.floor(random.uniform(2, 5));
    this.#setup = setup;
    this.#growth = growth;
    this.radius = growth.radius;
    this.style = growth.style;
    this.#maxStep = (MAX_GROWTH_PER_STEP * growth.radius * doubling) / (Math.LN2 * growth.birthLong);
    this.#traits = {
      /** The standard deviation of the turn of each daughter at division, in radians. */
      snap: vary.chance(false, 0.3) ? vary.uniform(0, 0.15, 0.6) : vary.logUniform(0.05, 0.02, 0.12),
      /** The random movement in one frame, in half widths. */
      jiggle: vary.logUniform(0.02, 0.01, 0.3),
      /** How far the pad presses a lone colony's rods inwards in a frame, in birth lengths. */
      confinement: inChamber || founders > 1 ? 0 : vary.sometimes(0.5, 0.75, 0.3, 2) / doubling,
    };
    const staysInView = !inChamber && doubling > MIN_DOUBLING_IN_VIEW && vary.chance(false, 0.55);
    const area = capacity * AREA_PER_ROD * growth.birthLong * growth.radius * (staysInView ? WIDE_FIELD : 1);
    this.shape = fieldOf(area, inChamber ? vary.logUniform(1, 0.5, 2.5) : vary.logUniform(1.25, 0.75, 1.4));
    this.#walls = inChamber ? this.#chamberWalls() : [];

    const scatter = founders > 1 ? 0.35 : vary.uniform(0, 0, 0.15);
    for (let i = 0; i < founders; i++) {
      const [y, x] = this.shape.map((length) => length * (0.5 + random.uniform(-scatter, scatter)));
      this.#rods.push(growth.create([0, y, x]));
    }
    // A varied colony starts at the size from which it fills the field after this many frames.
    const fillingTime = inChamber ? 0 : vary.uniform(Infinity, staysInView ? 45 : 30, 60);
    const firstCount = Math.max(vary.uniform(2, 1, 2), capacity / 2 ** (fillingTime / doubling));
    for (const step of stepsOf(MAX_EARLY_DOUBLINGS * doubling, this.#maxStep)) {
      if (this.#rods.length >= Math.round(firstCount)) break;
      this.#step(step);
    }
  }

  bodies(): Rod[] {
    return this.#rods;
  }

  advance(time: number): void {
    for (const step of stepsOf(time, this.#maxStep)) this.#step(step);
  }

  /** Two facing walls, and sometimes a third that closes one end. */
  #chamberWalls(): Wall[] {
    const { vary } = this.#setup;
    const [height, width] = this.shape;
    const inset = vary.uniform(0, 0, 2) * this.radius;
    const walls = [
      { normalY: -1, normalX: 0, limit: -inset },
      { normalY: 0, normalX: -1, limit: -inset },
      { normalY: 1, normalX: 0, limit: height - inset },
      { normalY: 0, normalX: 1, limit: width - inset },
    ];
    const open = Math.floor(vary.uniform(0, 0, walls.length));
    const alsoOpen = vary.chance(false, 0.5) ? (open + 2) % walls.length : open;
    return walls.filter((_, side) => side !== open && side !== alsoOpen);
  }

  #pressInwards(time: number): void {
    const rods = this.#rods;
    const distance = this.#traits.confinement * 2 * this.#growth.birthLong * time;
    const centreY = rods.reduce((sum, { position }) => sum + position[1], 0) / rods.length;
    const centreX = rods.reduce((sum, { position }) => sum + position[2], 0) / rods.length;
    for (const { position, long } of rods) {
      const dy = centreY - position[1];
      const dx = centreX - position[2];
      const share = distance / Math.max(long, Math.sqrt(dy * dy + dx * dx));
      position[1] += share * dy;
      position[2] += share * dx;
    }
  }

  #step(time: number): void {
    const { random } = this.#setup;
    const { snap, jiggle } = this.#traits;
    const shake = jiggle * this.radius * Math.sqrt(time);
    const margin = 2 * MARGIN * this.#growth.birthLong;
    const food = clamp((MAX_RODS - this.#rods.length) / (MAX_RODS - MAX_FED_RODS), 0, 1);
    const rods: Rod[] = [];
    for (const rod of this.#rods) {
      if (!isNearField(rod, this.shape, Math.max(margin, rod.long))) continue;
      rod.position[1] += shake * random.uniform(-1, 1);
      rod.position[2] += shake * random.uniform(-1, 1);
      rod.angle += (shake * random.uniform(-1, 1)) / rod.long;
      const grown = this.#growth.grow(rod, food * time);
      if (grown.length === 2) {
        // The daughters fold into a V.
        const maxFold = (MAX_SNAP * rod.short) / grown[0].long;
        const fold = clamp(snap * random.normal(), -maxFold, maxFold);
        grown[0].angle += fold * random.uniform(0, 2);
        grown[1].angle -= fold * random.uniform(0, 2);
      }
      rods.push(...grown);
    }
    this.#rods = rods;
    this.#pressInwards(time);
    separateRods(rods, this.#walls, time);
  }
}
