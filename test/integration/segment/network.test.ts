import { describe, expect, test } from "vitest";
import { score } from "../../support/checks/score.js";
import { blurred, changed, micrographs, noiseOnly } from "../../support/fixtures/micrographs.js";
import { trackImages } from "../../support/pipeline.js";
import { simulate, times } from "../../support/scenes.js";

const traOf = (movie, { commits }) => score(movie.truth, commits).tra;
const NETWORK = { settings: { segmenter: "network" } };

describe("with no settings", () => {
  test.each([
    ["rods in phase contrast", { form: "rod", contrast: "phase" }],
    ["spread cells in phase contrast", { form: "spindle", contrast: "phase", radius: 10 }],
    ["noisy spread cells", { form: "spindle", radius: 16, noise: 0.3, side: 3 }],
    ["large cells in DIC", { contrast: "relief", radius: 30, noise: 0.1, side: 3 }],
    ["dim, noisy nuclei with bright lumps", { contrast: "lumps", radius: 20, noise: 0.6 }],
  ])("%s are found whole, and the result is not doubted", async (_, options) => {
    const movie = micrographs(options);
    const result = await trackImages(movie.images);
    expect(traOf(movie, result)).toBeGreaterThan(0.95);
    expect(result.tracks.length).toBeLessThanOrEqual(movie.count + 2);
    expect(result.verdict.reasons).toEqual([]);
  });

  test("clean nuclei go to the faster threshold segmenter, and cells in DIC to the network", async () => {
    const segmenterFor = async (options) =>
      (await trackImages(micrographs({ frames: 3, ...options }).images)).calibration.segmenter;
    expect(await segmenterFor({})).toBe("threshold");
    expect(await segmenterFor({ contrast: "relief" })).toBe("network");
  });
});

describe("the network", () => {
  test.each([4, 9, 45])("finds cells of radius %i, and reports their size", async (radius) => {
    const movie = micrographs({ radius, frames: 3, side: radius > 20 ? 3 : 6 });
    const result = await trackImages(movie.images, NETWORK);
    expect(traOf(movie, result)).toBeGreaterThan(0.95);
    expect(result.verdict.cell_radius / radius).toSatisfy((ratio) => ratio > 0.8 && ratio < 1.25);
  });

  test("follows nuclei through their divisions", async () => {
    const movie = simulate(24, { seed: 11, shape: [192, 192], cells: 16, cycle: 30 });
    const { tra, divisionF1 } = score(movie.truth, (await trackImages(movie.images, NETWORK)).commits);
    expect(tra).toBeGreaterThan(0.97);
    expect(divisionF1).toBeGreaterThan(0.75);
  });

  const rods = micrographs({ form: "rod", contrast: "phase", frames: 3 });

  test.each([
    [
      "tiny floats with holes of NaN",
      (data) => Float32Array.from(data, (value, pixel) => (pixel % 997 ? value * 1e-9 : Number.NaN)),
    ],
    ["8 bits", (data) => Uint8Array.from(data, (value) => (value - 8000) / 16)],
    ["a hot pixel", (data) => data.with(500, 65_535)],
  ])("reads %s", async (_, change) => {
    expect(traOf(rods, await trackImages(changed(rods.images, change), NETWORK))).toBeGreaterThan(0.95);
  });

  test("finds the channel with the cells, and sums channels that each show some of them", async () => {
    const noise = noiseOnly(3, rods.shape);
    const beside = rods.images.map(({ image }, t) => ({ image: [noise[t].image, image] }));
    expect(traOf(rods, await trackImages(beside, NETWORK))).toBeGreaterThan(0.95);

    const movie = micrographs({ frames: 3 });
    const half = movie.shape[0] * Math.round(0.5 * movie.shape[0]);
    const split = movie.images.map(({ image: { data, shape } }) => ({
      image: [0, 1].map((part) => ({
        shape,
        data: data.map((value, pixel) => (pixel < half === Boolean(part) ? value : 10_000)),
      })),
    }));
    expect(traOf(movie, await trackImages(split, NETWORK))).toBeGreaterThan(0.95);
  });

  test("allows for pixels that are not square", async () => {
    const [side] = rods.shape;
    const rows = Math.floor(side / 2);
    const squeezed = rods.images.map(({ image: { data } }) => ({
      image: {
        shape: [rows, side],
        data: new Uint16Array(rows * side).map((_, pixel) => data[pixel + side * Math.floor(pixel / side)]),
      },
    }));
    const { counts, calibration } = await trackImages(squeezed, { ...NETWORK, scale: [2, 1] });
    // In the last frame, the network cuts one of these coarse rods in two, and no later frame can correct that.
    expect(counts.slice(0, -1)).toEqual([16, 16]);
    expect(calibration.cell_radius).toBeCloseTo(12, 0);
  });

  test("finds the same cells in tiles", async () => {
    const tiled = await trackImages(rods.images, {
      settings: { segmenter: "network", tile_shape: [130, 130] },
    });
    expect(tiled.counts).toEqual([16, 16, 16]);
    expect(traOf(rods, tiled)).toBe(1);
  });

  test.each([[[1, 1]], [[3, 200]], [[20, 20]]])("takes a blank frame of shape %j", async (shape) => {
    const frames = times(2, () => ({ image: { shape, data: new Uint8Array(shape[0] * shape[1]) } }));
    expect((await trackImages(frames, NETWORK)).counts).toEqual([0, 0]);
  });
});

describe.each(["auto", "network", "threshold"])("calibration recovers, with segmenter = %s,", (segmenter) => {
  const movie = micrographs({ radius: 8, side: 6, frames: 5 });
  const [width] = movie.shape;
  const noise = noiseOnly(1, movie.shape)[0].image.data;
  const fromCentre = (pixel) =>
    Math.hypot(Math.floor(pixel / width) / width - 0.5, (pixel % width) / width - 0.5);

  test.each([
    [
      "empty and vignetted",
      (data) => data.map((_, pixel) => noise[pixel] + 10_000 * Math.exp(-1.6 * fromCentre(pixel) ** 2)),
    ],
    ["half lit", (data) => data.map((value, pixel) => (pixel < data.length / 2 ? noise[pixel] : value))],
    ["blurred", (data) => Uint16Array.from(blurred(data, movie.shape, 14))],
    ["black", (data) => data.map(() => 0)],
  ])("from a first frame that is %s", async (_, spoil) => {
    const frames = changed(movie.images, (data, t) => (t === 0 ? spoil(data) : data));
    const { commits, verdict } = await trackImages(frames, { settings: { segmenter } });
    const { errors } = score(movie.truth.slice(1), commits.slice(1));
    expect(errors).toMatchObject({ missed: 0, merged: 0, extra: expect.toSatisfy((count) => count <= 4) });
    expect(verdict.doubtful).toBe(false);
  });

  test.each([
    ["along two sides", (y, x, t) => y < 3 * t || x < 2 * t],
    ["around a turned frame", (y, x) => y < 8 - x / 20 || x < y / 25 || y > width - x / 25],
  ])("and a border of zeros %s is no cell's edge", async (_, isPadding) => {
    const frames = changed(movie.images, (data, t) =>
      data.map((value, pixel) => (isPadding(Math.floor(pixel / width), pixel % width, t) ? 0 : value)),
    );
    const result = await trackImages(frames, { settings: { segmenter } });
    expect(traOf(movie, result)).toBeGreaterThan(0.995);
    for (const { t, cells } of result.commits)
      expect(cells.filter(({ y, x }) => isPadding(y, x, t))).toEqual([]);
  });
});

test("calibration starts afresh when the magnification changes in mid-run", async () => {
  const [large, small] = [
    micrographs({ radius: 36, side: 1, frames: 4 }),
    micrographs({ radius: 6, side: 8, frames: 24 }),
  ];
  const [width] = large.shape;
  const cropped = small.images.map(({ image: { data, shape } }) => ({
    image: {
      shape: large.shape,
      data: new Uint16Array(width * width).map(
        (_, pixel) => data[Math.floor(pixel / width) * shape[1] + (pixel % width)] ?? 10_000,
      ),
    },
  }));
  const frames = [...large.images.map(({ image }) => ({ image })), ...cropped];
  const { counts } = await trackImages(frames, NETWORK);
  expect(counts[0]).toBe(1);
  expect(counts.at(-1)).toBeGreaterThanOrEqual(64);
});

test("time decides: a cell that is whole before and after is not two cells in between", async () => {
  const movie = micrographs({ form: "rod", contrast: "stain", frames: 7, side: 3 });
  const [width] = movie.shape;
  // In one frame, a dark line crosses the middle of each cell in the first row.
  const row = Math.round(0.75 * 4.4 * 12);
  const frames = changed(movie.images, (data, t) =>
    data.map((value, pixel) =>
      t === 3 && Math.abs(Math.floor(pixel / width) - row) <= 1 ? (value + 10_000) / 2 : value,
    ),
  );
  for (const segmenter of ["network", "threshold"])
    expect((await trackImages(frames, { settings: { segmenter } })).tracks.length, segmenter).toBe(9);
});
