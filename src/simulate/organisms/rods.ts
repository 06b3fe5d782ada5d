import type { Vector } from "../../core/grid.js";
import { clamp } from "../../core/numeric.js";
import { randomFactor } from "../variation.js";
import { type Body, createBody, daughterOf, directionOf, type MaskStyle, type Setup } from "./organism.js";

/** A daughter has at least this share of her mother's length. */
const MIN_SHARE = 0.2;
/** A filament grows this many times as much as other cells before it divides. */
const FILAMENT_GROWTH = [2, 5] as const;
/** A rod's arc turns by at most this angle from its middle to its end, in radians. */
const MAX_ARC = 0.5;
/** The standard deviation of the logarithm of the rods' widths. */
const WIDTH_SPREAD = 0.04;

export interface Rod extends Body {
  /** The relative growth in length per frame. */
  rate: number;
  /** The value of `long` at which it divides. */
  finalLong: number;
  /** How far its ends lie off its axis, as a share of `short`. */
  sag: number;
  /** The velocity of the colony around it. */
  flowY: number;
  flowX: number;
}

/** How rod-shaped bacteria grow and divide. Each adds about the same length between birth and division. */
export class RodGrowth {
  readonly radius: number;
  /** The usual value of `long` at birth. */
  readonly birthLong: number;
  readonly style: MaskStyle;
  readonly #setup: Setup;
  readonly #doubling: number;
  readonly #traits;

  constructor(setup: Setup, doubling: number) {
    const { vary } = setup;
    this.#setup = setup;
    this.#doubling = doubling;
    const aspect = vary.chance(false, 0.25) ? vary.logUniform(0, 1.05, 7) : vary.uniform(2.4, 1.7, 4.2);
    this.radius = vary.logUniform(5, 2.8, 14 / Math.sqrt(aspect));
    this.birthLong = aspect * this.radius;
    this.#traits = {
      rateSpread: vary.uniform(0.1, 0.03, 0.25),
      lengthSpread: vary.uniform(0.15, 0.05, 0.3),
      shareSpread: vary.logUniform(0.025, 0.01, 0.06),
      shareBias: vary.sometimes(0, 0.2, 0.03, 0.15),
      filamentChance: vary.sometimes(0, 0.35, 0.005, 0.06),
      arrestChance: vary.sometimes(0, 0.25, 0.005, 0.06),
      sag: vary.logUniform(0.2, 0.05, 0.5),
    };
    this.style = {
      rods: true,
      reach: vary.uniform(0, -0.25, 0.2),
      gap: vary.sometimes(1, 0.5, 0.7, 2),
      noise: vary.logUniform(0.03, 0.008, 0.12),
    };
  }

  /** A rod at a random point of its cycle. */
  create(position: Vector): Rod {
    const body = createBody(this.#setup, position, this.radius);
    const rod = { ...body, long: this.birthLong, rate: 0, finalLong: 0, sag: 0, flowY: 0, flowX: 0 };
    this.#beginCycle(rod);
    rod.long *= 2 ** this.#setup.random.uniform();
    return rod;
  }

  /** Returns the rod, or its daughters in their order along its axis. */
  grow(rod: Rod, time: number): Rod[] {
    rod.long *= Math.exp(rod.rate * time);
    this.#setBend(rod);
    if (rod.long < rod.finalLong) return [rod];
    const { random } = this.#setup;
    const { shareSpread, shareBias, arrestChance } = this.#traits;
    const isFilament = rod.long > (1 + FILAMENT_GROWTH[0]) * this.birthLong;
    const usualShare = 0.5 + shareBias * Math.sign(random.normal()) + shareSpread * random.normal();
    const share = clamp(isFilament ? random.uniform() : usualShare, MIN_SHARE, 1 - MIN_SHARE);
    const axis = directionOf(rod.angle);
    const rear = daughterOf(this.#setup, rod, axis, -(1 - share) * rod.long);
    const front = daughterOf(this.#setup, rod, axis, share * rod.long);
    rear.long = share * rod.long;
    front.long = (1 - share) * rod.long;
    this.#beginCycle(rear);
    this.#beginCycle(front);
    if (random.uniform() < arrestChance) (random.uniform() < 0.5 ? rear : front).rate = 0;
    return [rear, front];
  }

  #beginCycle(rod: Rod): void {
    const { random } = this.#setup;
    const { rateSpread, lengthSpread, filamentChance, sag } = this.#traits;
    const growth = random.uniform() < filamentChance ? random.uniform(...FILAMENT_GROWTH) : 1;
    rod.rate = (Math.LN2 / this.#doubling) * randomFactor(random, rateSpread);
    rod.finalLong = rod.long + growth * this.birthLong * randomFactor(random, lengthSpread);
    rod.short = Math.min(rod.long, Math.sqrt(rod.short * this.radius) * randomFactor(random, WIDTH_SPREAD));
    rod.sag = sag * random.normal();
    this.#setBend(rod);
  }

  #setBend(rod: Rod): void {
    const sag = (rod.sag * rod.short * rod.long) / (2 * this.birthLong);
    rod.bend = clamp((2 * sag) / rod.long, -MAX_ARC, MAX_ARC) / rod.long;
  }
}
