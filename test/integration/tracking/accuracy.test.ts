import { describe, expect, test } from "vitest";
import { paintLabels } from "../../../protocol/masks.js";
import { blur } from "../../../src/segment/simd/filters.js";
import { score } from "../../support/checks/score.js";
import { damage } from "../../support/fixtures/damage.js";
import { AS, draw, simulate, times } from "../../support/scenes.js";
import { trackAll } from "../../support/tracking.js";

const disc = (y, x, radius = 8) => ({ at: [y, x], radius });
const movie = simulate(30, { seed: 11, shape: [256, 256], cells: 30, cycle: 40, drift: [0.5, -0.3] });
const scoreOf = (frames, options, { truth } = movie) => score(truth, trackAll(frames, options).commits);
const mapImages = (frames, Type, change) =>
  frames.map(({ image, ...frame }) => ({
    ...frame,
    image: { ...image, data: Type.from(image.data, change) },
  }));
const pointsOf = (rows, features) => ({
  points: { data: Float64Array.from(rows.flat()), shape: [rows.length, 2] },
  features: features && { mass: { data: Float64Array.from(features), shape: [rows.length] } },
});

describe("simulated movies, with no settings", () => {
  test.each([
    ["labels", 0.995, 0.9],
    ["images", 0.98, 0.8],
  ])("from %s", (kind, tra, divisionF1) => {
    const result = scoreOf(movie[kind]);
    expect(result.tra).toBeGreaterThanOrEqual(tra);
    expect(result.divisionF1).toBeGreaterThanOrEqual(divisionF1);
    expect(scoreOf(movie[kind], { settings: { window: 1 } }).tra).toBeGreaterThanOrEqual(tra - 0.005);
  });

  test("a volume with 5:1 voxels, from images", () => {
    const volume = simulate(20, { seed: 1, shape: [16, 160, 160], scale: [5, 1, 1], cells: 40, cycle: 40 });
    expect(scoreOf(volume.images, { scale: [5, 1, 1] }, volume).tra).toBeGreaterThanOrEqual(0.98);
  });

  test.each([
    ["8 bits", Uint8Array, (value) => Math.min(255, value / 8)],
    ["12 bits on an offset", Uint16Array, (value) => value + 32_768],
    ["small signed floats", Float32Array, (value) => (value - 500) * 1e-7],
    ["floats with a rim of NaN", Float64Array, (value, pixel) => (pixel < 256 ? Number.NaN : value)],
    ["dark cells", Uint16Array, (value) => 5000 - value],
    ["a sloping background", Uint16Array, (value, pixel) => value + 6 * (pixel % 256)],
  ])("from images of %s", (_, Type, change) => {
    const start = { truth: movie.truth.slice(0, 8) };
    expect(scoreOf(mapImages(movie.images.slice(0, 8), Type, change), {}, start).tra).toBeGreaterThanOrEqual(
      0.95,
    );
  });

  test.each([4, 25, 60])("cells of radius %i are measured as such", (radius) => {
    const other = simulate(4, { seed: 2, shape: [12 * radius + 100, 12 * radius + 100], radius, cells: 12 });
    const { commits, findings } = trackAll(other.images);
    expect(score(other.truth, commits).tra).toBeGreaterThan(0.9);
    expect(findings[0].calibration.cell_radius / radius).toSatisfy((ratio) => ratio > 0.8 && ratio < 1.35);
  });

  test("a confluent layer, with next to no background", () => {
    const layer = simulate(3, { shape: [512, 512], cells: 600, speed: 0.5 });
    expect(scoreOf(layer.images, {}, layer).tra).toBeGreaterThan(0.85);
  });

  test("from bare points", () => {
    const { commits } = trackAll(movie.truth.map(({ cells }) => pointsOf(cells.map(({ y, x }) => [y, x]))));
    const truthOf = new Map(
      commits.flatMap(({ t, cells }) =>
        cells.map((cell) => [cell.id, movie.truth[t].cells[cell.source_label]]),
      ),
    );
    const links = commits.flatMap(({ cells }) => cells).filter((cell) => truthOf.get(cell.id).parent_id > 0);
    const right = links.filter((cell) => truthOf.get(cell.parent_id)?.id === truthOf.get(cell.id).parent_id);
    expect(right.length / links.length).toBeGreaterThan(0.97);
  });
});

test("a dim cell is found beside one twenty times as bright", () => {
  const frames = times(3, (t) =>
    AS.image(
      [96, 128],
      [
        { ...disc(48, 50, 10), brightness: 4100 },
        { ...disc(48, 73, 10), brightness: 300 },
      ],
      t,
    ),
  );
  expect(
    trackAll(frames)
      .commits[1].cells.map(({ x }) => Math.round(x / 5) * 5)
      .sort(),
  ).toEqual([50, 75]);
});

describe("ensembles", () => {
  const copies = [1, 2].map((seed) =>
    damage(
      movie.labels.map(({ labels }) => labels),
      seed,
    ),
  );

  test("two differently damaged copies score above each alone", () => {
    const alone = copies.map((copy) => scoreOf(copy.map((labels) => ({ labels }))).tra);
    const together = scoreOf(copies[0].map((labels, t) => ({ labels: [labels, copies[1][t]] }))).tra;
    expect(together).toBeGreaterThan(Math.max(...alone) + 0.05);
  });

  test("neighbours from different members may share a sliver, and a flicker in one member is dropped", () => {
    const frames = times(5, (t) => ({
      labels: [
        draw([48, 96], [{ ...disc(24, 20), value: 5 }, ...(t === 2 ? [disc(24, 70)] : [])]),
        draw([48, 96], [{ ...disc(24, 35), value: 6 }]),
      ],
    }));
    for (const { cells } of trackAll(frames).commits) {
      expect(cells.map((cell) => [cell.source_label, cell.features.source_image])).toEqual([
        [5, 0],
        [6, 1],
      ]);
    }
  });

  const pair = [disc(24, 30), disc(24, 45)];
  const fusedOnce = times(7, (t) => ({
    labels: draw(
      [48, 96],
      pair.map((cell, i) => ({ ...cell, value: t === 3 ? 1 : i + 1 })),
    ),
  }));
  const cutOnce = times(7, () => ({ labels: draw([48, 96], [disc(24, 30, 10)]) })).map(
    ({ labels: { data, shape } }, t) => ({
      labels: { shape, data: data.map((label, pixel) => (t === 3 && label && pixel % 96 > 30 ? 2 : label)) },
    }),
  );
  const countsOf = (frames, settings) =>
    trackAll(frames, { settings }).commits.map(({ cells }) => cells.length);

  test("a single label image is split or merged only on request", () => {
    expect([countsOf(fusedOnce)[3], countsOf(cutOnce)[3]]).toEqual([1, 2]);
    expect(countsOf(fusedOnce, { labels_mode: "refine" })).toEqual(times(7, () => 2));
    expect(countsOf(cutOnce, { labels_mode: "refine" })).toEqual(times(7, () => 1));
  });

  test("labels turned into smoothed contours are split where they narrow", () => {
    const { commits } = trackAll(fusedOnce, { settings: { labels_mode: "contours", sigma: 3 } });
    expect(commits.map(({ cells }) => cells.length)).toEqual(times(7, () => 2));
    expect(paintLabels(commits[3], [48, 96]).map(Boolean)).toEqual(fusedOnce[3].labels.data);
  });
});

describe("each cue decides a case that distance alone gets wrong", () => {
  const pathsOf = (frames, options) =>
    trackAll(frames, options).tracks.map((cells) => cells.map(({ x }) => x));

  test("velocity, where two cells pass each other", () => {
    const paths = [times(12, (t) => 15 + 10 * t), times(12, (t) => 185 - 10 * t)];
    expect(
      pathsOf(
        times(12, (t) =>
          AS.labels(
            [64, 200],
            paths.map((path, i) => disc(27 + 9 * i, path[t], 4)),
          ),
        ),
      ),
    ).toEqual(paths);
  });

  const swap = times(6, (t) => (t < 3 ? [40, 58] : [58, 40]));
  const swapped = [0, 1].map((cell) => swap.map((xs) => xs[cell]));

  test("colour, where two cells swap places", () => {
    const frames = swap.map((xs) => ({
      labels: draw(
        [48, 96],
        xs.map((x) => disc(24, x)),
      ),
      image: [
        [900, 100],
        [100, 900],
      ].map((values) =>
        draw(
          [48, 96],
          xs.map((x, i) => ({ ...disc(24, x), value: values[i] })),
          Uint16Array,
        ),
      ),
    }));
    expect(pathsOf(frames, { channels: ["red", "green"] })).toEqual(swapped);
    expect(trackAll(frames, { channels: ["red", "green"] }).commits[0].cells[0].features).toEqual({
      intensity_red: 900,
      intensity_green: 100,
    });
    expect(pathsOf(frames.map(({ labels }) => ({ labels })))).not.toEqual(swapped);
  });

  test("a point's feature", () => {
    const crowd = times(8, (i) => [200, 60 * i]);
    const frames = (withMass) =>
      swap.map((xs) =>
        pointsOf(
          [...xs.map((x) => [24, 49 + (x - 49) / 6]), ...crowd],
          withMass && [10, 20, ...crowd.map(() => 5)],
        ),
      );
    expect(trackAll(frames(true)).tracks[0].map((cell) => cell.features.mass)).toEqual(times(6, () => 10));
    expect(trackAll(frames(undefined)).tracks[0].map((cell) => cell.source_label)).toEqual([
      0, 0, 0, 1, 1, 1,
    ]);
  });
});

test("a link that could as well be another is less confident than a plain one", () => {
  const scenes = [
    [disc(20, 20), disc(60, 64)],
    [disc(20, 21), disc(60, 53), disc(60, 75)],
  ];
  const { commits } = trackAll(
    scenes.map((scene) => AS.labels([96, 128], scene)),
    { settings: { divisions: false } },
  );
  const [plain, ...tied] = commits[1].cells.map(({ confidence }) => confidence);
  expect(plain).toBeGreaterThan(0.95);
  expect(tied.filter((confidence) => confidence !== null)).toEqual([expect.closeTo(0.5, 1)]);
});

describe("calibration", () => {
  test("is reported, in physical units, and each part can be set instead", () => {
    const found = trackAll(movie.images.slice(0, 10), { scale: [0.5, 0.5] }).findings.at(-1);
    expect(found.warnings).toEqual([]);
    expect(found.calibration.polarity).toBe("bright");
    expect(found.calibration.cell_radius).toSatisfy((radius) => radius > 4.5 && radius < 6);
    expect(found.calibration.step).toSatisfy((step) => step > 0.3 && step < 1.2);
    expect(found.calibration.persistence).toBeGreaterThan(0.5);
    const settings = { cell_radius: 9, step: 3, max_distance: 17, polarity: "dark", noise: 40 };
    expect(trackAll(movie.images.slice(0, 2), { settings }).findings[1].calibration).toMatchObject(settings);
  });

  test("never looks ahead", () => {
    const short = trackAll(movie.images.slice(0, 6));
    expect(trackAll(movie.images.slice(0, 12)).provisionals.slice(0, 6)).toEqual(short.provisionals);
  });

  test("follows cells that slowly double in size", () => {
    const frames = times(60, (t) =>
      AS.image([96, 160], [disc(48, 40, 8 + t / 7.5), disc(48, 110, 8 + t / 7.5)], t),
    );
    const { tracks, findings } = trackAll(frames);
    expect(tracks.length).toBe(2);
    expect(findings.at(-1).calibration.cell_radius / findings[0].calibration.cell_radius).toBeGreaterThan(
      1.7,
    );
  });

  const warningsOf = (frames, settings) =>
    Object.fromEntries(
      trackAll(frames, { settings })
        .findings.at(-1)
        .warnings.map(({ code, message }) => [code, message]),
    );

  test("warns of a search radius that is too small, and of the broken tracks", () => {
    const warnings = warningsOf(movie.labels.slice(0, 8), { max_distance: 1.5 });
    expect(warnings.search_radius).toMatch("`max_distance` (now 1.5)");
    expect(warnings.fragmenting).toMatch("have no predecessor");
  });

  test("warns when the focus is lost", () => {
    const frames = mapImages(movie.images.slice(0, 5), Float32Array, Number);
    blur(frames[4].image.data, { depth: 1, height: 256, width: 256 }, [0, 6, 6]);
    expect(warningsOf(frames).focus).toMatch("focus");
  });
});
