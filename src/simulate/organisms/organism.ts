import type { Vector } from "../../core/grid.js";
import type { Random } from "../random.js";
import { randomFactor, type Variation, wander } from "../variation.js";

// In this folder, lengths are in pixels of the plane, and times in frames at an interval of 1. All parameters
// and their ranges were chosen by hand, to look like real movies and to vary more widely. None is a measurement.

/** An outline is a sum of this many waves, from two lobes upwards. Each has a cosine and a sine term. */
export const OUTLINE_WAVES = 6;
/** A varied movie is planned to be about this long. */
export const PLANNED_FRAMES = 45;
/** The standard deviation of the logarithm of brightness, among the first cells and from mother to daughter. */
const BRIGHTNESS_SPREAD = 0.25;
const INHERITED_BRIGHTNESS_SPREAD = 0.06;
/** Brightness is inherited with this exponent, so that it stays near 1 over many generations. */
const BRIGHTNESS_HERITABILITY = 0.95;

/** What is drawn of a cell: an ellipse, an ellipsoid, or a rod with round ends. */
export interface Body {
  /** 0 for debris. */
  track: number;
  position: Vector;
  /** The long axis's direction in the plane, from x towards y. */
  angle: number;
  /** Half of the body's length, width and depth. */
  long: number;
  short: number;
  deep: number;
  /** A rod's curvature, which is one over the radius of its arc. */
  bend: number;
  /** The terms of the outline's waves, as shares of `short`. */
  outline: number[];
  brightness: number;
  /** A passing factor on the brightness. */
  glow: number;
}

/** How bodies become masks. */
export interface MaskStyle {
  rods: boolean;
  /** How far a mask extends beyond its body where no other is nearer, as a share of `short`. */
  reach: number;
  /** The width of the background between masks that would otherwise touch. */
  gap: number;
  /** The standard deviation of an outline's error in each frame, as a share of `short`. */
  noise: number;
}

export interface Organism {
  readonly shape: number[];
  readonly scale: number[];
  /** The radius of a usual cell, or half the width of a rod. */
  readonly radius: number;
  readonly style: MaskStyle;
  bodies(): readonly Body[];
  advance(time: number): void;
}

/** What an organism is made with. */
export interface Setup {
  random: Random;
  vary: Variation;
  lineage: Lineage;
}

/** Numbers the tracks, and collects the new ones. */
export class Lineage {
  /** The parent of each track that has begun since the map was last cleared, or -1. */
  readonly births = new Map<number, number>();
  #nextTrack = 1;

  begin(parent: number): number {
    const track = this.#nextTrack++;
    this.births.set(track, parent);
    return track;
  }
}

/** A round body with a new track. */
export function createBody({ random, lineage }: Setup, position: Vector, radius: number): Body {
  return {
    track: lineage.begin(-1),
    position,
    angle: random.uniform(0, 2 * Math.PI),
    long: radius,
    short: radius,
    deep: radius,
    bend: 0,
    outline: new Array(2 * OUTLINE_WAVES).fill(0),
    brightness: randomFactor(random, BRIGHTNESS_SPREAD),
    glow: 1,
  };
}

/** A copy of the mother with a new track, `distance` away from her in the given direction. */
export function daughterOf<T extends Body>(setup: Setup, mother: T, direction: Vector, distance: number): T {
  const change = randomFactor(setup.random, INHERITED_BRIGHTNESS_SPREAD);
  return {
    ...mother,
    track: setup.lineage.begin(mother.track),
    position: moved(mother.position, direction, distance),
    outline: [...mother.outline],
    brightness: mother.brightness ** BRIGHTNESS_HERITABILITY * change,
  };
}

export function moved([z, y, x]: Vector, direction: Vector, distance: number): Vector {
  return [z + distance * direction[0], y + distance * direction[1], x + distance * direction[2]];
}

export function directionOf(angle: number): Vector {
  return [0, Math.sin(angle), Math.cos(angle)];
}

/** Gives the body the area of a disc of this radius, and this ratio of length to width. */
export function setEllipse(body: Body, radius: number, aspect: number): void {
  body.long = radius * Math.sqrt(aspect);
  body.short = radius / Math.sqrt(aspect);
}

/** Lets the outline's waves wander. Finer waves are lower. `elapsed` is as in `wander`. */
export function changeOutline(random: Random, { outline }: Body, roughness: number, elapsed: number): void {
  for (let term = 0; term < outline.length; term++) {
    outline[term] = wander(random, outline[term], roughness / (2 + (term >> 1)), elapsed);
  }
}

/** Splits a time into equal steps of at most `maxStep`. */
export function stepsOf(time: number, maxStep: number): number[] {
  const count = Math.ceil(time / maxStep);
  return new Array(count).fill(time / count);
}

/** The `[y, x]` shape of a field with this area and this ratio of width to height. */
export function fieldOf(area: number, aspect: number): number[] {
  return [Math.round(Math.sqrt(area / aspect)), Math.round(Math.sqrt(area * aspect))];
}

/** Whether the body's centre is within `margin` of a field with this `[y, x]` shape. */
export function isNearField(
  { position: [, y, x] }: Body,
  [height, width]: number[],
  margin: number,
): boolean {
  return y > -margin && y < height + margin && x > -margin && x < width + margin;
}
