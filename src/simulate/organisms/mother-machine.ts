import type { Vector } from "../../core/grid.js";
import { clamp } from "../../core/numeric.js";
import { wander } from "../variation.js";
import { directionOf, type MaskStyle, moved, type Organism, type Setup, stepsOf } from "./organism.js";
import { type Rod, RodGrowth } from "./rods.js";

/** Enough steps that a daughter's growth since her birth is drawn well. */
const STEPS_PER_DOUBLING = 12;
/** The channels fill for this many doublings before the first frame. */
const EARLY_DOUBLINGS = 6;
/** A rod's mean length over its cycle, in units of `birthLong`. */
const MEAN_LENGTH = 2.9;
/** The dead ends lie this many half widths inside the field. */
const BORDER = 3;
/** How long a rod keeps its tilt and its place across the channel, in frames. */
const TILT_PERSISTENCE = 4;

interface ChannelRod extends Rod {
  /** Where its two ends lie across the channel, from about -1 to 1. */
  rearSide?: number;
  frontSide?: number;
}

interface Channel {
  deadEnd: Vector;
  rods: ChannelRod[];
}

/** Rods in a row of narrow dead-end channels, which push each other out at the open end. */
export class MotherMachine implements Organism {
  readonly shape: number[];
  readonly scale = [1, 1];
  readonly radius: number;
  readonly style: MaskStyle;
  readonly #setup: Setup;
  readonly #growth: RodGrowth;
  readonly #channels: Channel[] = [];
  readonly #traits;

  constructor(setup: Setup) {
    const { vary, random } = setup;
    const doubling = vary.logUniform(18, 4, 30);
    const growth = new RodGrowth(setup, doubling);
    const { radius } = growth;
    const rodsPerChannel = vary.logUniform(7, 3.5, 12);
    const count = Math.round(vary.logUniform(84, 30, 110) / rodsPerChannel);
    const pitch = radius * vary.logUniform(6, 2.6, 9);
    const length = rodsPerChannel * MEAN_LENGTH * growth.birthLong;
    const isOblique = vary.chance(false, 0.3);
    const quarterTurns = Math.floor(vary.uniform(1, 0, 4));
    const skew = isOblique ? vary.uniform(0, 0, Math.PI / 2) : vary.uniform(0, -0.03, 0.03);
    const endsAtEdge = vary.chance(true, 0.5) && !isOblique;
    const angle = (quarterTurns * Math.PI) / 2 + skew;
    this.#setup = setup;
    this.#growth = growth;
    this.radius = radius;
    this.style = growth.style;
    this.#traits = {
      doubling,
      angle,
      /** A rod is washed away when its centre is this far from the dead end. */
      exit: endsAtEdge ? length + MEAN_LENGTH * growth.birthLong : length - growth.birthLong,
      /** The space between rods, which is negative where their ends are pressed flat. */
      spacing: radius * (vary.chance(false, 0.55) ? vary.uniform(0, -0.5, 0) : vary.uniform(0.2, 0, 0.8)),
      /** How far a rod's end can lie from the middle of the channel. */
      play: radius * vary.uniform(0.15, 0, 0.5),
    };

    const along = directionOf(angle);
    const across = directionOf(angle + Math.PI / 2);
    const fieldLength = length + BORDER * radius * (endsAtEdge ? 1 : 2);
    this.shape = [1, 2].map((axis) =>
      Math.round(Math.abs(along[axis]) * fieldLength + Math.abs(across[axis]) * (count + 1) * pitch),
    );
    const middle = moved([0, this.shape[0] / 2, this.shape[1] / 2], along, BORDER * radius - fieldLength / 2);
    const emptyShare = vary.sometimes(0, 0.4, 0.05, 0.3);
    for (let i = 0; i < count; i++) {
      if (i > 0 && random.uniform() < emptyShare) continue;
      const deadEnd = moved(middle, across, (i - (count - 1) / 2) * pitch);
      this.#channels.push({ deadEnd, rods: [{ ...growth.create(deadEnd), angle }] });
    }
    this.advance(doubling * vary.uniform(EARLY_DOUBLINGS, 2, EARLY_DOUBLINGS));
  }

  bodies(): Rod[] {
    return this.#channels.flatMap(({ rods }) => rods);
  }

  advance(time: number): void {
    for (const step of stepsOf(time, this.#traits.doubling / STEPS_PER_DOUBLING)) {
      for (const channel of this.#channels) {
        channel.rods = channel.rods.flatMap((rod) => this.#growth.grow(rod, step));
        this.#stack(channel, step);
      }
    }
  }

  /** Lines the rods up from the dead end, and removes those that have left. */
  #stack({ deadEnd, rods }: Channel, time: number): void {
    const { angle, exit, spacing, play } = this.#traits;
    const along = directionOf(angle);
    const across = directionOf(angle + Math.PI / 2);
    const shift = (side = 0): number =>
      clamp(wander(this.#setup.random, side, 0.6, time / TILT_PERSISTENCE), -1, 1);
    let filled = 0;
    for (const [index, rod] of rods.entries()) {
      if (index > 0 && filled + rod.long > exit) {
        rods.length = index;
        return;
      }
      rod.rearSide = shift(rod.rearSide);
      rod.frontSide = shift(rod.frontSide);
      const onAxis = moved(deadEnd, along, filled + rod.long);
      rod.position = moved(onAxis, across, (play * (rod.rearSide + rod.frontSide)) / 2);
      rod.angle = angle + (play * (rod.frontSide - rod.rearSide)) / (2 * rod.long);
      // The channel keeps the rod nearly straight.
      const maxBend = (2 * play) / rod.long ** 2;
      rod.bend = clamp(rod.bend, -maxBend, maxBend);
      filled += 2 * rod.long + spacing;
    }
  }
}
