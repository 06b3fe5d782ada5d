import type { Vector } from "../../core/grid.js";
import type { Random } from "../random.js";
import { randomDirection, wander } from "../variation.js";

/** Enough waves that the flow has no visible pattern. */
const WAVES = 5;

export interface FlowOptions {
  dimensions: number;
  /** The root-mean-square speed. */
  speed: number;
  wavelength: number;
  /** How long the flow keeps its pattern. */
  persistence: number;
}

/** A smooth flow that changes slowly. It is a sum of shear waves, so it neither compresses nor expands. */
export class Flow {
  readonly #random: Random;
  readonly #persistence: number;
  readonly #spread: number;
  readonly #waves: { vector: number[]; direction: number[]; phase: number; amplitude: number }[];

  constructor({ dimensions, speed, wavelength, persistence }: FlowOptions, random: Random) {
    this.#random = random;
    this.#persistence = persistence;
    this.#spread = speed * Math.sqrt(2 / WAVES);
    this.#waves = Array.from({ length: WAVES }, () => {
      const normal = randomDirection(random, dimensions);
      const other = randomDirection(random, dimensions);
      const shared = normal[0] * other[0] + normal[1] * other[1] + normal[2] * other[2];
      const across = other.map((value, axis) => value - shared * normal[axis]);
      const frequency = (2 * Math.PI) / (wavelength * 2 ** random.uniform(-1, 1));
      return {
        vector: normal.map((value) => value * frequency),
        direction: across.map((value) => value / Math.hypot(...across)),
        phase: random.uniform(0, 2 * Math.PI),
        amplitude: this.#spread * random.normal(),
      };
    });
  }

  /** Lets the time pass, and moves the bodies with the flow. */
  carry(bodies: readonly { position: Vector }[], time: number): void {
    if (this.#spread === 0) return;
    for (const wave of this.#waves) {
      wave.amplitude = wander(this.#random, wave.amplitude, this.#spread, time / this.#persistence);
      const { vector, direction, phase, amplitude } = wave;
      for (const { position } of bodies) {
        const at = vector[0] * position[0] + vector[1] * position[1] + vector[2] * position[2];
        const distance = time * amplitude * Math.sin(at + phase);
        for (let axis = 0; axis < 3; axis++) position[axis] += distance * direction[axis];
      }
    }
  }
}

/** The eddies of a `BoxFlow`: how many fit along y and along x. */
const EDDY_COUNTS = [
  [1, 1],
  [1, 2],
  [2, 1],
  [2, 2],
];

/** A smooth flow of eddies in the plane. It runs along the walls of its box, so nothing piles up against them. */
export class BoxFlow {
  readonly #random: Random;
  readonly #speed: number;
  readonly #persistence: number;
  readonly #margin: number;
  readonly #eddies: { frequencyY: number; frequencyX: number; amplitude: number }[];

  /** The box extends `margin` beyond a field with this `[y, x]` shape. */
  constructor(
    { speed, persistence }: Pick<FlowOptions, "speed" | "persistence">,
    [height, width]: number[],
    margin: number,
    random: Random,
  ) {
    this.#random = random;
    this.#speed = speed;
    this.#persistence = persistence;
    this.#margin = margin;
    this.#eddies = EDDY_COUNTS.map(([alongY, alongX]) => ({
      frequencyY: (Math.PI * alongY) / (height + 2 * margin),
      frequencyX: (Math.PI * alongX) / (width + 2 * margin),
      amplitude: speed * random.normal(),
    }));
  }

  /** Lets the time pass, and moves the bodies with the flow. */
  carry(bodies: readonly { position: Vector }[], time: number): void {
    for (const eddy of this.#eddies) {
      eddy.amplitude = wander(this.#random, eddy.amplitude, this.#speed, time / this.#persistence);
      const { frequencyY, frequencyX, amplitude } = eddy;
      const distance = (time * amplitude) / Math.hypot(frequencyY, frequencyX);
      for (const { position } of bodies) {
        const y = frequencyY * (position[1] + this.#margin);
        const x = frequencyX * (position[2] + this.#margin);
        position[1] += distance * frequencyX * Math.sin(y) * Math.cos(x);
        position[2] -= distance * frequencyY * Math.cos(y) * Math.sin(x);
      }
    }
  }
}
