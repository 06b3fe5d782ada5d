import { expect, test } from "vitest";
import { createHeader } from "../../../src/core/header.js";
import { segment } from "../../../src/segment/segment.js";
import { AS, draw } from "../../support/scenes.js";

const CELL = [{ at: [8, 8], radius: 4 }];

test("a cell radius far beyond the frame finds nothing, and at once", () => {
  const header = createHeader({ shape: [16, 16], scale: [1e-12, 1e-12], settings: { cell_radius: 1e12 } });
  expect(segment({ t: 0, image: [AS.image([16, 16], CELL).image] }, header, {}).candidates.count).toBe(0);
});

test("infinite pixels leave a cell's intensity unknown", () => {
  const image = draw([16, 16], [{ ...CELL[0], value: Infinity }], Float32Array);
  const frame = { t: 0, image: [image], labels: [draw([16, 16], CELL)] };
  expect([...segment(frame, createHeader({ shape: [16, 16] }), {}).candidates.mean]).toEqual([Number.NaN]);
});

test.each([Infinity, 1e300])("a pixel of %d in one channel hides no cell", (value) => {
  const { data, shape } = AS.image([32, 32], CELL).image;
  const image = [Float64Array.from(data).fill(value, -1), Float64Array.from(data)].map((own) => ({
    data: own,
    shape,
  }));
  const { candidates, frameCalibration } = segment({ t: 0, image }, createHeader({ shape }), {});
  expect(candidates.likely.length).toBe(1);
  expect(frameCalibration.noise).toBeLessThan(10);
});
