import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, mkdtempSync, readFileSync, rmSync, statSync, truncateSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { viewAs } from "../../../protocol/arrays.js";
import { readAll } from "../../support/files.js";
import { lacking, PYTHON, temporaryFolder } from "../../support/tools.js";

describe.skipIf(lacking("Python", PYTHON))("files that tifffile, Pillow and NumPy write", () => {
  let root = "";
  let planes = [];
  beforeAll(() => {
    root = mkdtempSync(join(tmpdir(), "cellwire-test-"));
    execFileSync(PYTHON, ["test/support/python/make_pictures.py", root]);
    const all = viewAs("uint16", readFileSync(join(root, "picture.raw")));
    planes = [0, 1, 2].map((k) => [...all.subarray(768 * k, 768 * (k + 1))]);
  });
  afterAll(() => rmSync(root, { recursive: true }));

  const read = async (name, layer = "image", options = {}) => {
    const [{ declaration, frames }] = await readAll({ [layer]: [join(root, name)], ...options });
    const values = frames.flatMap((frame) => frame[layer].map(({ data }) => Array.from(data, Number)));
    return { ...declaration, values, times: frames.map(({ time }) => time) };
  };

  test.each(
    "grey8.png grey16.png zstd.tif half.tif half-predicted.tif plain.npy columns.npy cells_seg.npy old_seg.npy".split(
      " ",
    ),
  )("%s gives its pixels", async (name) => {
    expect(await read(name)).toMatchObject({ shape: [24, 32], scale: undefined, values: [planes[0]] });
    expect(existsSync(join(root, "pickled code ran"))).toBe(false);
  });

  test.each(["colour8.png", "colour16.png", "alpha.png", "rgb48.tif"])(
    "%s gives three channels",
    async (name) => {
      expect(await read(name)).toMatchObject({
        channels: ["red", "green", "blue"],
        scale: undefined,
        values: planes,
      });
    },
  );

  test.each([
    ["grey.jpg", 1],
    ["colour.jpg", 3],
  ])("%s gives nearly its pixels, and is refused as labels", async (name, count) => {
    const { values } = await read(name);
    expect(values).toHaveLength(count);
    expect(Math.max(...values.flat().map((value, i) => Math.abs(value - planes.flat()[i])))).toBeLessThan(5);
    await expect(read(name, "labels")).rejects.toThrow("JPEG changes the values");
  });

  test("as labels, a palette gives its numbers, one bit gives 0 and 1, and each colour is a value", async () => {
    expect((await read("palette.png", "labels")).values).toEqual([planes[0].map((value) => value % 3)]);
    expect((await read("palette.png")).values[0]).toEqual(planes[0].map((value) => (value % 3 ? 200 : 0)));
    expect((await read("bits.png", "labels")).values).toEqual([planes[0].map((value) => value % 2)]);
    const { values } = await read("alpha.png", "labels");
    expect([values.length, new Set(values[0]).size]).toEqual([1, new Set(planes[0]).size]);
  });

  test.each([
    ["cm.tif", [0.5, 0.5]],
    ["inch.tif", [0.5, 0.5]],
    ["escaped.tif", [2, 0.5, 0.5]],
    ["volume.stk", [1.5, 0.65, 0.65]],
    ["stks", [0.5, 0.65, 0.65]],
    ["stks/run.nd", [0.5, 0.65, 0.65]],
    ["72dpi.tif", undefined],
    ["96dpi.tif", undefined],
    ["96dpi-cm.tif", undefined],
  ])("%s has the scale %j", async (name, scale) => {
    expect(await read(name)).toMatchObject({ scale, unit: scale && "µm" });
  });

  test.each([
    ["seconds.tif", 2],
    ["minutes.tif", 120],
    ["Min..tif", 120],
    ["hours.tif", 7200],
    ["movie.stk", 1.5],
  ])("%s has frames %f s apart", async (name, seconds) => {
    expect(await read(name)).toMatchObject({ values: planes, times: [0, seconds, 2 * seconds] });
  });

  test("an STK gives every plane, also in a folder", async () => {
    expect((await read("volume.stk")).values).toEqual([planes.flat()]);
    expect((await read("stks")).values).toEqual([planes.flat(), planes.flat()]);
  });

  test("the file's unit survives --scale, and --unit converts or names the scale", async () => {
    expect(await read("cm.tif", "image", { scale: [2, 2] })).toMatchObject({ scale: [2, 2], unit: "µm" });
    expect(await read("cm.tif", "image", { unit: "nm" })).toMatchObject({ scale: [500, 500], unit: "nm" });
    expect(await read("grey8.png", "image", { scale: [2, 2], unit: "mm" })).toMatchObject({
      scale: [2, 2],
      unit: "mm",
    });
    await expect(read("grey8.png", "image", { unit: "mm" })).rejects.toThrow("--unit needs --scale");
  });

  test.each(["grey16.png", "colour.jpg", "plain.npy", "cells_seg.npy", "volume.stk", "zstd.tif"])(
    "%s, cut short, gets an error that names it",
    async (name) => {
      const copy = join(temporaryFolder(), name);
      copyFileSync(join(root, name), copy);
      truncateSync(copy, statSync(copy).size - 30);
      await expect(readAll({ image: [copy] })).rejects.toThrow(`cannot read ${copy}`);
    },
  );

  test("a pickle without masks is refused", async () => {
    await expect(read("other.npy")).rejects.toThrow('no array named "masks"');
  });
});
