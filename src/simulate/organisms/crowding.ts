import { clamp } from "../../core/numeric.js";
import type { Body } from "./organism.js";

/** Pairs are listed once for all rounds, so the list includes those that are this much too far apart to touch. */
const PAIR_SLACK = 1.15;

/** The indices of the bodies whose centres are nearer than their summed extents, two for each pair. */
export function nearPairs<T extends Body>(bodies: readonly T[], extentOf: (body: T) => number): number[] {
  const extents = bodies.map(extentOf);
  const left = bodies.map(({ position }, i) => position[2] - extents[i]);
  const order = bodies.map((_, i) => i).sort((a, b) => left[a] - left[b]);
  const pairs: number[] = [];
  for (let first = 0; first < order.length; first++) {
    const a = order[first];
    const from = bodies[a].position;
    const right = from[2] + extents[a];
    for (let second = first + 1; second < order.length && left[order[second]] < right; second++) {
      const b = order[second];
      const to = bodies[b].position;
      const squared = (to[0] - from[0]) ** 2 + (to[1] - from[1]) ** 2 + (to[2] - from[2]) ** 2;
      if (squared < (extents[a] + extents[b]) ** 2) pairs.push(Math.min(a, b), Math.max(a, b));
    }
  }
  return pairs;
}

export interface Crowding<T> {
  rounds: number;
  /** Bodies keep apart as if they were this many times their size. */
  spacing: number;
  /** The share of an overlap that one push removes. */
  stiffness: number;
  /** Applies the organism's other constraints after each round. */
  constrain?: () => void;
  /** Whether two bodies may overlap. */
  joined?: (a: T, b: T) => boolean;
}

/** Moves overlapping ellipsoids apart. The smaller of two moves farther. */
export function pushApart<T extends Body>(bodies: readonly T[], crowding: Crowding<T>): void {
  const { rounds, spacing, stiffness, constrain, joined } = crowding;
  const pairs = nearPairs(bodies, ({ long, deep }) => PAIR_SLACK * spacing * Math.max(long, deep));
  const sines = bodies.map(({ angle }) => Math.sin(angle));
  const cosines = bodies.map(({ angle }) => Math.cos(angle));
  /** The body's radius towards an offset, over that offset's length. */
  const shareCovered = (i: number, dz: number, dy: number, dx: number): number => {
    const along = (dx * cosines[i] + dy * sines[i]) / bodies[i].long;
    const across = (dy * cosines[i] - dx * sines[i]) / bodies[i].short;
    return 1 / Math.sqrt(along * along + across * across + (dz / bodies[i].deep) ** 2);
  };
  for (let round = 0; round < rounds; round++) {
    for (let at = 0; at < pairs.length; at += 2) {
      const a = bodies[pairs[at]];
      const b = bodies[pairs[at + 1]];
      const dz = b.position[0] - a.position[0];
      const dy = b.position[1] - a.position[1];
      const dx = b.position[2] - a.position[2];
      const covered = shareCovered(pairs[at], dz, dy, dx) + shareCovered(pairs[at + 1], dz, dy, dx);
      const push = stiffness * (spacing * covered - 1);
      if (!(push > 0 && push < Infinity) || joined?.(a, b)) continue;
      const pushOnA = (push * b.short) / (a.short + b.short);
      const pushOnB = push - pushOnA;
      a.position[0] -= pushOnA * dz;
      a.position[1] -= pushOnA * dy;
      a.position[2] -= pushOnA * dx;
      b.position[0] += pushOnB * dz;
      b.position[1] += pushOnB * dy;
      b.position[2] += pushOnB * dx;
    }
    constrain?.();
  }
}

/** Reflects a coordinate at the ends of its range, so that bodies do not pile up on a wall. */
export function reflect(value: number, low: number, high: number): number {
  const inside = clamp(value, low, high);
  return clamp(2 * inside - value, low, high);
}

/** Keeps the bodies within `margin` of a field with this `[y, x]` shape. */
export function confine(bodies: readonly Body[], [height, width]: number[], margin: number): void {
  for (const { position } of bodies) {
    position[1] = reflect(position[1], -margin, height + margin);
    position[2] = reflect(position[2], -margin, width + margin);
  }
}
