import { describe, expect, test } from "vitest";
import { median } from "../../../src/core/numeric.js";
import { SAMPLE_NAMES, Sample } from "../../../src/simulate/sample/sample.js";

const POINTS = { labels: false };

/** Each frame's cells by track, with their areas where there are labels. */
function film(name, frames, { skip = 0, what = {}, ...options } = {}) {
  const sample = new Sample(name, { seed: 1, ...options });
  for (let t = 0; t < skip; t++) sample.acquire(POINTS);
  const movie = Array.from({ length: frames }, () => {
    const { labels, cells } = sample.acquire(what);
    const areas = new Uint32Array(1000);
    for (let i = 0; i < (labels?.data.length ?? 0); i++) areas[labels.data[i]]++;
    return new Map(cells.map((cell) => [cell.track_id, { ...cell, area: areas[cell.label] }]));
  });
  return { sample, movie };
}

function divisionsIn(movie) {
  return movie.slice(1).flatMap((cells, t) =>
    [...movie[t].values()].flatMap((mother) => {
      const daughters = [...cells.values()].filter((cell) => cell.parent_track_id === mother.track_id);
      return daughters.length === 2
        ? [{ t, mother, daughters: daughters.sort((a, b) => b.area - a.area) }]
        : [];
    }),
  );
}

function movesIn(movie) {
  return movie
    .slice(1)
    .flatMap((cells, t) =>
      [...cells].filter(([id]) => movie[t].has(id)).map(([id, to]) => [movie[t].get(id), to]),
    );
}

const distance = (a, b) => Math.hypot(a.y - b.y, a.x - b.x);
const radiusOf = ({ area }) => Math.sqrt(area / Math.PI);

describe.each(SAMPLE_NAMES)("%s", (name) => {
  test.each([1, 2])("varied movie %i has a consistent lineage, and labels that match its cells", (seed) => {
    const sample = new Sample(name, { seed, varied: true, interval: 3 });
    for (let t = 0; t < 12; t++) {
      const frame = sample.acquire();
      const tracks = frame.cells.map(({ track_id }) => track_id).filter(Boolean);
      const mothers = new Set(sample.parents.values());
      expect(frame.t).toBe(t);
      expect(new Set(tracks).size).toBe(tracks.length);
      expect(tracks.filter((track) => mothers.has(track))).toEqual([]);
      expect(frame.cells.map((cell) => cell.parent_track_id)).toEqual(
        frame.cells.map((cell) => sample.parents.get(cell.track_id) ?? -1),
      );
      if (t < 11) continue;
      expect(frame.labels.shape).toEqual(sample.shape);
      expect(new Set(frame.labels.data).add(0)).toEqual(
        new Set([0, ...frame.cells.map(({ label }) => label)]),
      );
    }
    const daughters = new Map();
    for (const mother of sample.parents.values()) daughters.set(mother, (daughters.get(mother) ?? 0) + 1);
    expect(new Set(daughters.values())).toEqual(new Set([2]));
  });

  test("a seed repeats exactly, and its cells do not depend on what was asked for before", () => {
    const [a, b, c] = [3, 3, 4].map((seed) => new Sample(name, { seed }));
    expect(a.acquire({ image: true }).image.shape).toEqual(a.shape);
    expect(b.acquire(POINTS).labels).toBeUndefined();
    c.acquire(POINTS);
    const { cells } = a.acquire(POINTS);
    expect(b.acquire(POINTS).cells).toEqual(cells);
    expect(c.acquire(POINTS).cells).not.toEqual(cells);
  });

  test("the typical movie stays bounded for the time of 600 frames", () => {
    const { movie } = film(name, 60, { interval: 10, what: POINTS });
    expect(movie.at(-1).size).toBeGreaterThan(40);
    expect(Math.max(...movie.map(({ size }) => size))).toBeLessThan(400);
  });
});

test("an unknown name and an interval of 0 are refused", () => {
  expect(() => new Sample("fish", { seed: 1 })).toThrow(/no sample called "fish"/);
  expect(() => new Sample("yeast", { seed: 1, interval: 0 })).toThrow(/interval/);
});

test("labels say nothing about tracks", () => {
  const moves = movesIn(film("epithelium", 3, { what: POINTS }).movie);
  expect(moves.filter(([from, to]) => from.label === to.label).length).toBeLessThan(0.05 * moves.length);
});

test("a colony grows exponentially without overlap, and pushes its rim outwards", () => {
  const { movie } = film("colony", 6, { interval: 4, skip: 24 });
  const areas = movie.map((cells) => [...cells.values()].reduce((sum, { area }) => sum + area, 0));
  expect(areas[5] / areas[0]).toBeGreaterThan(1.8);
  expect(areas[5] / areas[0]).toBeLessThan(2.2);
  expect(Math.max(...movesIn(movie).map(([from, to]) => distance(from, to)))).toBeGreaterThan(10);
});

test("rods in a mother machine stay in their channels, and move towards the open end", () => {
  const moves = movesIn(film("mother-machine", 10, { interval: 2, what: POINTS }).movie);
  expect(Math.max(...moves.map(([from, to]) => Math.abs(to.x - from.x)))).toBeLessThan(2);
  expect(Math.min(...moves.map(([from, to]) => to.y - from.y))).toBeGreaterThanOrEqual(0);
});

test("a bud first shows small, and on its mother", () => {
  const divisions = divisionsIn(film("yeast", 30, { interval: 3 }).movie);
  expect(divisions.length).toBeGreaterThan(10);
  for (const { daughters } of divisions) {
    const [mother, bud] = daughters;
    expect(bud.area / mother.area).toBeLessThan(0.25);
    expect(distance(mother, bud)).toBeLessThan(1.25 * (radiusOf(mother) + radiusOf(bud)));
  }
});

test("an epithelium is confluent, its large cells divide, and its small cells leave", () => {
  const { sample, movie } = film("epithelium", 15, { interval: 2 });
  const [height, width] = sample.shape;
  const areas = [...movie[0].values()].map(({ area }) => area);
  expect(areas.reduce((a, b) => a + b)).toBeGreaterThan(0.85 * height * width);
  expect(median(divisionsIn(movie).map(({ mother }) => mother.area))).toBeGreaterThan(1.3 * median(areas));
  const mothers = new Set(sample.parents.values());
  const leavers = movie
    .slice(0, -1)
    .flatMap((cells, t) => [...cells.values()].filter(({ track_id }) => !movie[t + 1].has(track_id)))
    .filter(({ track_id, y, x }) => !mothers.has(track_id) && Math.min(y, x, height - y, width - x) > 20);
  expect(leavers.length).toBeGreaterThan(10);
  expect(median(leavers.map(({ area }) => area))).toBeLessThan(0.5 * median(areas));
});

test("an embryo cleaves in waves, in a volume with thick slices", () => {
  const { sample, movie } = film("embryo", 200, { what: POINTS });
  expect(sample.scale[0]).toBeGreaterThan(sample.scale[1]);
  const betweenWaves = movie.filter(({ size }) => Number.isInteger(Math.log2(size)));
  expect(betweenWaves.length).toBeGreaterThan(100);
  expect(movie.at(-1).size).toBeGreaterThanOrEqual(32);
});

test("a few crawlers move farther than their radius, while most cells rest", () => {
  const steps = movesIn(film("crawlers", 10).movie).map(([from, to]) => distance(from, to) / radiusOf(from));
  expect(median(steps)).toBeLessThan(0.2);
  expect(steps.filter((step) => step > 1).length).toBeGreaterThan(0.04 * steps.length);
});

test("a nucleus shrinks before it divides, and its daughters are small and alike, and grow quickly", () => {
  const { movie } = film("nuclei", 40);
  const divisions = divisionsIn(movie).filter(({ t }) => t >= 8 && t < 30);
  const areaAt = (t, { track_id }) => movie[t].get(track_id)?.area ?? 0;
  expect(divisions.length).toBeGreaterThan(4);
  expect(median(divisions.map(({ t, mother }) => mother.area / areaAt(t - 8, mother)))).toBeLessThan(0.7);
  expect(median(divisions.map(({ daughters: [a, b] }) => b.area / a.area))).toBeGreaterThan(0.85);
  expect(median(divisions.map(({ t, daughters: [a] }) => areaAt(t + 9, a) / a.area))).toBeGreaterThan(1.5);
});

test("errors change the frames but not the lineage", () => {
  const clean = film("nuclei", 10);
  const faulty = film("nuclei", 10, { errors: { drops: 0.2 } });
  expect(faulty.movie[9].size).toBeLessThan(clean.movie[9].size);
  expect(faulty.sample.parents).toEqual(clean.sample.parents);
});
