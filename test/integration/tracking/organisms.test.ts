import { describe, expect, test } from "vitest";
import { Individuals } from "../../../src/formats/write/individuals.js";
import { Random } from "../../../src/simulate/random.js";
import { paintMovie, sampleMovie, trackMovie } from "../../support/fixtures/organisms.js";
import { times } from "../../support/scenes.js";

/** No movie of the training set has a seed this high. */
const SEED = 5000;
const ERRORS = { drops: 0.01, merges: 0.01, splits: 0.003, specks: 0.005 };

const towards = ([y, x], angle, distance) => [y + distance * Math.sin(angle), x + distance * Math.cos(angle)];
const jitter = (random, at, size) => at.map((value) => value + size * random.normal());
const lattice = (side, pitch) =>
  times(side * side, (i) => [pitch * (0.5 + Math.floor(i / side)), pitch * (0.5 + (i % side))]);

describe("simulated organisms, with no settings", () => {
  test.each([
    ["colony", 2, 0.98, 0.92],
    ["mother-machine", 1, 0.97, 0.92],
    ["yeast", 2, 0.97, 0.8],
    ["epithelium", 1, 0.98, 0.85],
    ["crawlers", 1, 0.98, 0.8],
    ["nuclei", 1, 0.99, 0.9],
  ])("%s", (name, interval, links, divisions) => {
    const movie = sampleMovie(name, 40, { seed: SEED, interval });
    const committed = trackMovie(movie);
    expect(committed.divisions).toBeGreaterThan(4);
    expect(committed.linkF1).toBeGreaterThanOrEqual(links);
    expect(committed.divisionF1).toBeGreaterThanOrEqual(divisions);
    const withoutLookAhead = trackMovie(movie, { settings: { window: 1 } });
    expect(withoutLookAhead.divisionF1).toBeGreaterThanOrEqual(committed.divisionF1 - 0.05);
  });

  test("an embryo, from points in a volume", () => {
    const result = trackMovie(sampleMovie("embryo", 40, { seed: SEED }), { asPoints: true });
    expect(result.linkF1).toBeGreaterThanOrEqual(0.99);
    expect(result.divisionF1).toBeGreaterThanOrEqual(0.85);
  });

  test("a colony has as many lineages as it began with, and a second run gives the same bits", () => {
    const movie = sampleMovie("colony", 50, { seed: SEED + 1, interval: 2 });
    const result = trackMovie(movie);
    expect(result.divisions).toBeGreaterThan(10);
    expect(result.lineages).toBe(movie.frames[0].cells.length);
    expect(trackMovie(movie).commits).toEqual(result.commits);
  });

  test("confidence is about the share of links that are right", () => {
    const links = ["colony", "epithelium", "crawlers", "nuclei"].flatMap((name) =>
      [false, true].flatMap(
        (asPoints) =>
          trackMovie(sampleMovie(name, 20, { seed: SEED, interval: 2, errors: ERRORS }), { asPoints }).links,
      ),
    );
    const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
    for (const [from, to, tolerance] of [
      [0, 0.8, 0.12],
      [0.8, 0.97, 0.06],
      [0.97, 1.01, 0.01],
    ]) {
      const some = links.filter(({ cell }) => cell.confidence >= from && cell.confidence < to);
      expect(some.length).toBeGreaterThan(50);
      const promised = mean(some.map(({ cell }) => cell.confidence));
      expect(Math.abs(mean(some.map(({ right }) => +right)) - promised)).toBeLessThan(tolerance);
    }
  });
});

describe("drawn cases", () => {
  test.each([
    [7, 30, 0],
    [5, 24, 0.08],
    [10, 50, -0.05],
  ])("cells of radius %i that run %i pixels a frame between resting ones", (radius, speed, slope) => {
    const random = new Random(radius);
    const pitch = 12 * radius;
    const scenes = times(9, (t) => [
      ...lattice(5, pitch).map((at, i) => ({ track: i + 1, at: jitter(random, at, 0.5), radius })),
      ...times(4, (k) => {
        const run = 2 * radius + (k + t * speed);
        return {
          track: 100 + k,
          at: [pitch * (k + 1) + slope * t * speed, k % 2 ? run : 5 * pitch - run],
          radius,
        };
      }),
    ]);
    const result = trackMovie(paintMovie([5 * pitch, 5 * pitch], scenes));
    expect(result).toMatchObject({ linkF1: 1, divisions: 0 });
  });

  test.each([
    [13, 4, 0.6],
    [9, 2.5, 0.3],
    [20, 7, 1.2],
  ])("mothers of radius %i bud twice, and live on as one individual", (radius, atBirth, growth) => {
    const random = new Random(radius);
    const homes = lattice(2, 7 * radius);
    const angles = homes.map(() => random.uniform(0, 7));
    const parents = new Map();
    // Each bud ends the mother's track. Mother i has the tracks 10 i + 1, + 3 and + 5, and her buds + 2 and + 4.
    const scenes = times(26, (t) =>
      homes.flatMap((home, i) => {
        const ages = [t - 3 - i, t - 17 - i].filter((age) => age >= 0);
        const at = jitter(random, home, 0.2);
        const buds = ages.map((age, k) => {
          const size = Math.min(0.8 * radius, atBirth + growth * age);
          parents.set(10 * i + 2 * k + 2, 10 * i + 2 * k + 1).set(10 * i + 2 * k + 3, 10 * i + 2 * k + 1);
          return {
            track: 10 * i + 2 * k + 2,
            at: towards(at, angles[i] + 2.5 * k, radius + size),
            radius: size,
          };
        });
        return [{ track: 10 * i + 2 * ages.length + 1, at, radius }, ...buds];
      }),
    );
    const result = trackMovie(paintMovie([14 * radius, 14 * radius], scenes, parents));
    expect(result).toMatchObject({ linkF1: 1, divisionF1: 1, lineages: 4 });

    const individuals = new Individuals();
    for (const { cells } of result.commits) individuals.addFrame(cells);
    const last = result.commits.at(-1).cells.toSorted((a, b) => b.area - a.area);
    const founders = result.commits[0].cells.map(({ track_id }) => track_id);
    const ids = last.map(({ track_id }) => individuals.of(track_id));
    expect(ids.slice(0, 4).sort()).toEqual(founders.sort());
    expect(new Set(ids).size).toBe(12);
  });

  test.each([
    [5, 11, 40],
    [8, 7, 30],
    [4, 14, 60],
  ])("rods that double every %i frames push each other out of their channels", (doubling, width, longest) => {
    const random = new Random(doubling);
    const shape = [5 * longest, 9 * width];
    const parents = new Map();
    let tracks = 0;
    const born = (length, parent) => {
      if (parent) parents.set(tracks + 1, parent);
      return { track: ++tracks, length, limit: longest * (1 + 0.06 * random.normal()) };
    };
    let rows = times(3, () => times(9, () => born(longest * random.uniform(0.5, 0.85))));
    const scenes = times(30, () => {
      const objects = [];
      rows = rows.map((row, k) => {
        let top = 6;
        return row.flatMap((cell) => {
          const { track, length, limit } = cell;
          top += length;
          if (top > shape[0] - 2) return [];
          objects.push({
            track,
            at: [top - length / 2, width * (1.5 + 3 * k)],
            radii: [length / 2 - 0.5, width / 2],
          });
          const grown = length * 2 ** (1 / doubling);
          const share = 0.5 + 0.02 * random.normal();
          if (grown < limit) return [{ ...cell, length: grown }];
          return [born(grown * share, track), born(grown * (1 - share), track)];
        });
      });
      return objects;
    });
    const result = trackMovie(paintMovie(shape, scenes, parents));
    expect(result.linkF1).toBeGreaterThanOrEqual(0.95);
    expect(result.divisionF1).toBeGreaterThanOrEqual(0.9);
  });

  test.each([
    [1, 8, 1, 7],
    [2, 7, 1, 7],
    [3, 10, 0.8, 7],
    [5, 6, 1, 7],
    // Pairs that all lie one way must not be taken for a sample that has shifted.
    [2, 8, 1, 0],
    [4, 9, 0.9, 0],
  ])("pairs that share a label for %i frames part without a division", (frames, radius, ratio, spread) => {
    const random = new Random(frames);
    const homes = lattice(3, 11 * radius);
    const angles = homes.map(() => random.uniform(0, spread));
    const scenes = times(frames + 12, (t) =>
      homes.flatMap((home, i) => {
        const away = Math.max(0, 6 - t, t - 5 - frames);
        const centre = jitter(random, home, 0.3);
        const gap = 0.15 * radius * away;
        return [
          { track: 2 * i + 1, at: towards(centre, angles[i], radius + gap), radius },
          {
            track: 2 * i + 2,
            at: towards(centre, angles[i], -ratio * radius - gap),
            radius: ratio * radius,
            joins: away ? undefined : 2 * i + 1,
          },
        ];
      }),
    );
    const result = trackMovie(paintMovie([33 * radius, 33 * radius], scenes));
    expect(result.divisions).toBe(0);
    // A shared label can continue only one of its two cells, and the reference may have picked the other.
    expect(result.linkF1).toBeGreaterThan(0.85);
  });
});

describe("settings keep their meaning", () => {
  const colony = sampleMovie("colony", 25, { seed: SEED, interval: 2 });
  const crawlers = sampleMovie("crawlers", 12, { seed: SEED });

  test("divisions = false", () => {
    expect(trackMovie(colony).divisions).toBeGreaterThan(0);
    expect(trackMovie(colony, { settings: { divisions: false } }).divisions).toBe(0);
  });

  test.each([false, true])(
    "max_distance forbids a longer jump, and allows a shorter one (points: %s)",
    (asPoints) => {
      const scenes = times(8, (t) => [
        { track: 1, at: [20, 20], radius: 6 },
        { track: 2, at: [100, 20], radius: 6 },
        { track: 3, at: [60, t < 4 ? 80 : 92], radius: 6 },
      ]);
      const lineagesWith = (max_distance) =>
        trackMovie(paintMovie([120, 160], scenes), { asPoints, settings: { max_distance, step: 4 } })
          .lineages;
      expect([lineagesWith(10), lineagesWith(14)]).toEqual([4, 3]);
    },
  );

  test("a large step lets a cell jump far", () => {
    const scenes = times(6, (t) => [{ track: 1, at: [t % 2 ? 130 : 190, 100 + 60 * (t >> 1)], radius: 4 }]);
    expect(trackMovie(paintMovie([320, 320], scenes), { settings: { step: 60 } }).lineages).toBe(1);
  });

  test("max_neighbors = 1 offers each cell one predecessor", () => {
    const variablesWith = (settings) =>
      trackMovie(crawlers, { asPoints: true, settings }).findings.at(-1).solver.variables;
    expect(variablesWith({ max_neighbors: 1 })).toBeLessThan(variablesWith({}));
  });
});
