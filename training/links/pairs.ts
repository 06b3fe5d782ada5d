import type { Random } from "../../src/simulate/random.js";
import type { SampleFrame } from "../../src/simulate/sample-frame.js";
import { type PaintedDisc, paintDiscs } from "./discs.js";
import type { MovieSource } from "./movie.js";

const MAX_MERGED_FRAMES = 9;

/** Pairs of cells that come together, share one label for a while, and part again. Organisms show this too seldom. */
export function meetingPairs(random: Random): MovieSource {
  const radius = random.uniform(4, 12);
  const columns = Math.floor(random.uniform(1, 4));
  const pitch = radius * random.uniform(7, 12);
  const side = Math.ceil(pitch * columns);
  const wobble = radius * random.uniform(0, 0.15);
  const drawMerge = (): { first: number; last: number } => {
    const first = Math.floor(random.uniform(1, 9));
    return { first, last: first + Math.floor(MAX_MERGED_FRAMES * random.uniform() ** 2) };
  };
  const commonMerge = random.uniform() < 0.5 ? drawMerge() : undefined;
  const pairs = Array.from({ length: columns * columns }, (_, index) => ({
    ...(commonMerge ?? drawMerge()),
    y: pitch * (0.5 + Math.floor(index / columns)),
    x: pitch * (0.5 + (index % columns)),
    radii: [radius, radius * Math.min(1, random.uniform(0.5, 1.4))],
    aspect: random.uniform() < 0.7 ? 1 : Math.exp(0.5 * random.normal()),
    angle: random.uniform(0, 2 * Math.PI),
    closeness: random.uniform(0.75, 1.15),
    speed: radius * random.uniform(0, 0.35),
  }));
  function* frames(): Generator<SampleFrame> {
    for (let t = 0; t < Math.max(...pairs.map(({ last }) => last)) + 4; t++) {
      const discs = pairs.flatMap(({ first, last, y, x, radii, aspect, angle, closeness, speed }, index) => {
        const framesAway = Math.max(0, first - t, t - last);
        return radii.map((size, which): PaintedDisc => {
          const distance = (1 - 2 * which) * (closeness * size + speed * Math.min(framesAway, 5));
          return {
            track: 2 * index + 1 + (framesAway ? which : 0),
            y: y + distance * Math.sin(angle) + wobble * random.normal(),
            x: x + distance * Math.cos(angle) + wobble * random.normal(),
            radius: size,
            aspect,
          };
        });
      });
      yield paintDiscs(t, discs, side);
    }
  }
  return { shape: [side, side], parents: new Map(), frames: frames() };
}
