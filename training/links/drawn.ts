import type { Random } from "../../src/simulate/random.js";
import type { SampleFrame } from "../../src/simulate/sample/sample.js";
import { type PaintedDisc, paintDiscs } from "./discs.js";
import type { MovieSource } from "./movie.js";

// Discs without any noise, as people draw them to try a tracker out. They differ from every organism in how regular
// they are, and in how few they may be, and a model that has never seen the like is lost on them.

interface Disc extends PaintedDisc {
  speedY: number;
  speedX: number;
  adultRadius: number;
  age: number;
  /** A bud stays on its mother's outline, in this direction. */
  budOf?: { mother: Disc; angle: number };
}

/** A disc is at least this many frames old when it divides. */
const MIN_CYCLE = 6;
const MAX_SIDE = 520;

export function drawnMovie(random: Random): MovieSource {
  const between = (low: number, high: number): number => low * (high / low) ** random.uniform();
  // Particles are small and far apart, and move much further than their own size.
  const areParticles = random.uniform() < 0.12;
  const radius = areParticles ? between(2, 5) : between(3, 14);
  const count = Math.round(between(0.7, 30));
  const columns = Math.ceil(Math.sqrt(count));
  const pitch = radius * (areParticles ? between(12, 60) : between(2.6, 14));
  const side = Math.ceil(Math.min(MAX_SIDE, pitch * (columns + 1) + radius * between(2, 12)));
  const speed = random.uniform() < 0.2 ? 0 : radius * between(0.03, 0.7);
  const fastShare = random.uniform() < 0.3 ? 0.2 : 0;
  const cellWobble = random.uniform() < 0.5 ? 0 : radius * between(0.02, 0.3);
  const wobble = areParticles ? pitch * between(0.03, 0.25) : cellWobble;
  const isOneWay = random.uniform() < 0.4;
  const divisionRate = between(0.01, 0.12);
  const isBudding = random.uniform() < 0.15;
  const daughterSize = random.uniform(0.62, random.uniform() < 0.3 ? 1 : 0.8);
  const growth = random.uniform() < 0.5 ? 0 : between(0.03, 0.3);
  const turnover = random.uniform() < 0.5 ? 0 : between(0.005, 0.04);
  // In some movies the objects have all sizes down to one pixel, are long, or lie in two pieces.
  const isOdd = random.uniform() < 0.15;
  const sizeSpread = isOdd ? 0.3 : random.uniform() < 0.5 ? 0 : 0.2;
  const commonHeading = random.uniform(0, 2 * Math.PI);
  const parents = new Map<number, number>();
  let nextTrack = 1;

  const create = (y: number, x: number): Disc => {
    const heading = isOneWay ? commonHeading : random.uniform(0, 2 * Math.PI);
    const ownSpeed = random.uniform() < fastShare ? radius * random.uniform(1.5, 6) : speed;
    const isTiny = isOdd && random.uniform() < 0.3;
    const size = isTiny ? between(0.75, 2.5) : radius * Math.exp(sizeSpread * random.normal());
    const aspect = isOdd ? Math.exp(0.7 * random.normal()) : 1;
    const hasPiece = isOdd && random.uniform() < 0.15;
    const piece = hasPiece ? { y: 4 * radius * random.normal(), x: 4 * radius * random.normal() } : undefined;
    const velocity = { speedY: ownSpeed * Math.sin(heading), speedX: ownSpeed * Math.cos(heading) };
    return {
      track: nextTrack++,
      y,
      x,
      ...velocity,
      radius: size,
      adultRadius: size,
      age: MIN_CYCLE,
      aspect,
      piece,
    };
  };
  const daughterOf = (mother: Disc): Disc => {
    parents.set(nextTrack, mother.track);
    return { ...mother, track: nextTrack++, age: 0, budOf: undefined };
  };
  const divide = (mother: Disc): Disc[] => {
    const angle = random.uniform(0, 2 * Math.PI);
    if (isBudding) {
      const bud = {
        ...daughterOf(mother),
        radius: Math.max(1.5, mother.radius * random.uniform(0.2, 0.55)),
        budOf: { mother, angle },
      };
      Object.assign(mother, daughterOf(mother));
      return [mother, bud];
    }
    const size = daughterSize * mother.radius;
    const distance = size * random.uniform(1, 2);
    const parting = random.uniform(0, radius / 5);
    return [-1, 1].map((sign) => {
      const daughter = { ...daughterOf(mother), radius: size };
      daughter.y += sign * distance * Math.sin(angle);
      daughter.x += sign * distance * Math.cos(angle);
      daughter.speedY += sign * parting * Math.sin(angle);
      daughter.speedX += sign * parting * Math.cos(angle);
      return daughter;
    });
  };
  const move = (disc: Disc): void => {
    disc.age++;
    disc.radius += (disc.budOf ? 0.07 : growth) * (disc.adultRadius - disc.radius);
    disc.y += disc.speedY + wobble * random.normal();
    disc.x += disc.speedX + wobble * random.normal();
    if (!disc.budOf) return;
    const { mother, angle } = disc.budOf;
    disc.y = mother.y + (mother.radius + disc.radius) * Math.sin(angle);
    disc.x = mother.x + (mother.radius + disc.radius) * Math.cos(angle);
  };

  const scatter = random.uniform() < 0.5 ? 0 : (pitch - 2 * radius) / 2;
  const place = (index: number): number =>
    side / 2 + pitch * (index - (columns - 1) / 2) + random.uniform(-scatter, scatter);
  let discs = Array.from({ length: count }, (_, index) =>
    create(place(Math.floor(index / columns)), place(index % columns)),
  );
  function* frames(): Generator<SampleFrame> {
    for (let t = 0, length = Math.round(between(4, 24)); t < length; t++) {
      yield paintDiscs(t, discs, side);
      const mayDivide = (disc: Disc): boolean =>
        disc.age >= MIN_CYCLE && !disc.budOf && !disc.piece && disc.radius > 2.5;
      discs = discs
        .filter(() => random.uniform() >= turnover)
        .flatMap((disc) => (mayDivide(disc) && random.uniform() < divisionRate ? divide(disc) : [disc]));
      discs.forEach(move);
      if (random.uniform() < turnover * (count + 2))
        discs.push(create(random.uniform(0, side), random.uniform(0, side)));
    }
  }
  return { shape: [side, side], parents, frames: frames() };
}
