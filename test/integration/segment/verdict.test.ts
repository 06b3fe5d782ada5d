import { describe, expect, test } from "vitest";
import { RemoteStream } from "../../../clients/typescript/index.js";
import { score } from "../../support/checks/score.js";
import { blurred, changed, micrographs, noiseOnly } from "../../support/fixtures/micrographs.js";
import { trackImages } from "../../support/pipeline.js";
import { AS, times } from "../../support/scenes.js";
import { sendAll, startServer } from "../../support/servers.js";

const codesIn = (findings) => [
  ...new Set(findings.flatMap(({ warnings }) => warnings.map(({ code }) => code))),
];
const THRESHOLD = { settings: { segmenter: "threshold" } };

describe("the verdict", () => {
  test.each([
    [
      "cells in DIC, taken for small ones",
      { contrast: "relief", radius: 30, noise: 0.1, side: 3 },
      { cell_radius: 8 },
    ],
    [
      "rods in phase contrast, taken for bright cells",
      { form: "rod", contrast: "phase", noise: 0.15 },
      { polarity: "bright" },
    ],
    [
      "noisy spread cells, taken for small ones",
      { form: "spindle", radius: 16, noise: 0.5, side: 3 },
      { cell_radius: 3 },
    ],
  ])(
    "blames the segmentation, and nothing else, where the threshold segmenter fails on %s",
    async (_, options, settings) => {
      const movie = micrographs(options);
      const { commits, verdict, warnings } = await trackImages(movie.images, {
        settings: { ...THRESHOLD.settings, ...settings },
      });
      expect(score(movie.truth, commits).tra).toBeLessThan(0.5);
      expect(verdict).toMatchObject({
        doubtful: true,
        reasons: [{ code: "segmentation", message: expect.stringMatching(/"network".*cellwire teach/) }],
      });
      expect(warnings).toEqual(verdict.reasons);
    },
  );

  test("doubts the network where it is made to look at the wrong size", async () => {
    const movie = micrographs({ contrast: "relief", radius: 6, side: 12, noise: 0.1 });
    const { commits, verdict } = await trackImages(movie.images, {
      settings: { segmenter: "network", cell_radius: 40 },
    });
    expect(score(movie.truth, commits).tra).toBeLessThan(0.5);
    expect(verdict.doubtful).toBe(true);
  });

  test.each(["auto", "network", "threshold"])(
    "says that noise has no cells, with segmenter = %s",
    async (segmenter) => {
      const { verdict, findings } = await trackImages(noiseOnly(5), { settings: { segmenter } });
      expect(verdict.reasons).toEqual([
        { code: "no_cells", message: expect.stringMatching(/^No cells found/) },
      ]);
      expect(codesIn(findings)).toEqual(["no_cells"]);
    },
  );

  test("names the limit on the area where it has removed every cell", async () => {
    const labels = { data: new Uint8Array(64 * 64).fill(1, 100, 110), shape: [64, 64] };
    const { verdict } = await trackImages([{ t: 0, labels }], { settings: { min_area: 11 } });
    expect(verdict.reasons).toEqual([{ code: "no_cells", message: expect.stringContaining("`min_area`") }]);
  });

  test("says that an empty, vignetted field has no cells", async () => {
    const glow = (pixel) =>
      2000 * Math.exp(-((Math.floor(pixel / 128) - 64) ** 2 + ((pixel % 128) - 64) ** 2) / 8000);
    const frames = changed(noiseOnly(3), (data) => data.map((value, pixel) => value + glow(pixel)));
    expect((await trackImages(frames)).verdict.reasons).toMatchObject([{ code: "no_cells" }]);
  });

  test("sums up a right result, and does not warn of the empty frames before it", async () => {
    const movie = micrographs({ side: 5 });
    const frames = [...noiseOnly(2, movie.shape), ...movie.images].map(({ image }) => ({ image }));
    const { verdict, findings } = await trackImages(frames);
    expect(verdict).toMatchObject({
      doubtful: false,
      frames: 8,
      cells_per_frame: 18.8,
      tracks: 25,
      divisions: 0,
      continuing: 1,
    });
    expect(codesIn(findings)).toEqual([]);
  });
});

test("five fast cells among 36 still ones are linked in raw images", async () => {
  const frames = times(10, (t) => {
    const still = times(36, (i) => ({ at: [40 + 56 * Math.floor(i / 6), 40 + 56 * (i % 6)], radius: 7 }));
    const fast = times(5, (k) => ({
      at: [68 + 56 * k, k % 2 ? 20 + 7 * k + 30 * t : 340 - 7 * k - 30 * t],
      radius: 7,
    }));
    return AS.image([360, 360], [...still, ...fast], t);
  });
  expect((await trackImages(frames)).tracks.length).toBe(41);
});

test("the network's stream warns when the focus is lost", async () => {
  const movie = micrographs({ contrast: "phase", noise: 0.01 });
  const frames = changed(movie.images, (data, t) =>
    t === 5 ? Uint16Array.from(blurred(data, movie.shape, 8)) : data,
  );
  const { warnings } = await trackImages(frames, { settings: { segmenter: "network" } });
  expect(warnings.map(({ code }) => code)).toContain("focus");
});

test("a stream's status has the verdict, also after a restart, and it keeps its segmenter", async () => {
  const { images } = micrographs({ contrast: "relief", radius: 20, side: 3, frames: 8 });
  const statusOf = async (url, name) => (await fetch(new RemoteStream(url, name).urlOf(""))).json();
  const first = await startServer();
  await sendAll(first.url, "wrong", images, THRESHOLD);
  await sendAll(first.url, "right", images.slice(0, 4));
  const { verdict } = await statusOf(first.url, "wrong");
  expect(verdict.doubtful).toBe(true);
  await first.close();

  const { url } = await startServer({ data: first.data, settings: { gamma: 1 } });
  expect(await statusOf(url, "wrong")).toMatchObject({ verdict, warnings: verdict.reasons });
  await new RemoteStream(url, "right").reopen();
  await sendAll(url, "right", images.slice(4));
  expect(await statusOf(url, "right")).toMatchObject({
    calibration: { segmenter: "network" },
    verdict: { doubtful: false, frames: 8, tracks: 9 },
  });
});
