import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { pairLabels } from "../../../src/formats/read/labelled.js";
import { writeTiff } from "../../../src/formats/tiff/write.js";
import { score } from "../../support/checks/score.js";
import { writeFolder } from "../../support/files.js";
import { succeeds } from "../../support/fixtures/commands.js";
import { changed, micrographs } from "../../support/fixtures/micrographs.js";
import { trackImages } from "../../support/pipeline.js";
import { cellwire } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";

const folderOf = (arrays, nameOf) => writeFolder(temporaryFolder(), arrays, nameOf);

test("teaches cells that the shipped network cannot see, from frames in which half of them are labelled", async () => {
  // These cells differ from the background only in the width of their stripes.
  const movie = micrographs({ radius: 9, side: 5, frames: 6, noise: 0 });
  const [width] = movie.shape;
  const frames = changed(movie.images, (data, t) =>
    data.map(
      (_, pixel) => 1000 + 300 * Math.sin((movie.labels[t].data[pixel] ? 0.9 : 2.2) * (pixel % width) + t),
    ),
  );
  const labelled = [1, 4];
  const partly = labelled.map((t) => ({
    ...movie.labels[t],
    data: movie.labels[t].data.map((label) => (label % 2) * label),
  }));
  const image = await folderOf(frames.map((frame) => frame.image));
  const labels = await folderOf(partly, (index) => `mask_00${labelled[index]}.tif`);
  const out = join(temporaryFolder(), "model");
  const flags = ["teach", "--image", image, "--labels", labels, "--out", out, "--steps", 100];

  const { stdout, stderr } = await succeeds(cellwire(...flags));
  expect(stdout.trim()).toBe(out);
  expect(stderr).toMatch(/Learned from 21 cells in 2 frames, and held out 5/);
  expect(stderr).toMatch(/Some cells seem to have no label/);
  expect(stderr).toMatch(/After teaching, the network found 5 of 5/);
  expect(
    score(movie.truth, (await trackImages(frames, { model: { path: out } })).commits).tra,
  ).toBeGreaterThan(0.95);
  expect(await cellwire(...flags)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/exists; add --overwrite/),
  });

  const description = join(out, "cellwire-model.json");
  writeFileSync(description, readFileSync(description, "utf8").replace('"format": 1', '"format": 2'));
  await expect(trackImages(frames, { model: { path: out } })).rejects.toThrow(/newer cellwire/);
});

describe("labels find their frames", () => {
  const plane = (value) => ({ shape: [4, 4], data: new Uint8Array(16).fill(value) });
  const stackOf = async (values) => {
    const path = join(temporaryFolder(), "stack.tif");
    await writeTiff(path, values.map(plane));
    return path;
  };
  const named = (names) =>
    folderOf(
      names.map((_, index) => plane(index)),
      (index) => `${names[index]}.tif`,
    );
  const pairedWith = async (image, labels, axes) => {
    const pairs = await pairLabels({ image: [await image], labels: [await labels], axes });
    return Promise.all(pairs.map(async ({ readImage }) => (await readImage())[0].data[0]));
  };

  test.each([
    ["by the number in the name", ["t000", "t001", "t002", "t003"], ["man_seg001", "man_seg003"], [1, 3]],
    ["counting from 1", ["t1", "t2", "t3"], ["t2"], [1]],
    ["among other numbers", ["w2_t10_z0", "w2_t20_z0", "w2_t30_z0"], ["w2_t30_z0_masks"], [2]],
    ["in order, where each frame has labels", ["t0", "t1", "t2"], ["m1", "m2", "m3"], [0, 1, 2]],
  ])("%s", async (_, images, labels, expected) => {
    expect(await pairedWith(named(images), named(labels))).toEqual(expected);
  });

  test("in a stack, counting from 0", async () => {
    expect(await pairedWith(stackOf([0, 1, 2, 3]), named(["t002"]), "TYX")).toEqual([2]);
  });

  test("or are refused", async () => {
    await expect(pairedWith(named(["t0", "t1", "t2"]), named(["t7"]))).rejects.toThrow(
      /names do not say which belong together/,
    );
  });

  test.each([
    ["empty labels", 0, /no frame has a label/],
    ["a single cell", 1, /only 1 cell/],
  ])("and teaching refuses %s", async (_, value, cause) => {
    const flags = [
      "--image",
      await named(["t0"]),
      "--labels",
      await folderOf([plane(value)]),
      "--out",
      temporaryFolder(),
    ];
    expect(await cellwire("teach", ...flags)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(cause),
    });
  });
});
