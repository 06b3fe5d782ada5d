import { describe, expect, test } from "vitest";
import { loadModel } from "../../../src/model/model.js";
import { Random } from "../../../src/simulate/random.js";
import { describedModel, version05 } from "../../support/fixtures/models.js";

describe("tiles join into what the whole image gives", () => {
  const version04 = {
    inputs: [{ axes: "bcyx", shape: [1, 1, 16, 16] }],
    outputs: [{ axes: "bcyx", shape: [1, 1, 16, 16], halo: [0, 0, 2, 2] }],
  };
  test.each([
    ["fixed 2D tiles", [1, 1, 16, 24], version05({ y: 16, x: 24 }), [1, 45, 61]],
    ["an image smaller than a tile", [1, 1, 16, 24], version05({ y: 16, x: 24 }), [1, 5, 7]],
    [
      "tiles of a chosen size",
      [1, 1, "y", "x"],
      version05({ y: { min: 32, step: 16 }, x: { min: 32, step: 16 } }),
      [1, 40, 1700],
    ],
    ["3D tiles", [1, 1, 6, 12, 12], version05({ z: 6, y: 12, x: 12 }), [13, 20, 29]],
    ["a 2D model on a volume", [1, 1, 16, 24], version05({ y: 16, x: 24 }), [3, 20, 29]],
    [
      "a model that crops",
      [1, 1, 16, 16],
      version05({ y: 16, x: 16 }, { offset: -2 }),
      [1, 45, 61],
      { valid: true },
    ],
    ["a description of format 0.4", [1, 1, 16, 16], version04, [1, 45, 61]],
  ])("%s", async (_, dims, description, shape, options) => {
    const random = new Random(1);
    const [depth, height, width] = shape;
    const image = new Float32Array(depth * height * width).map(() => random.uniform());
    const [output] = await (await loadModel({ path: describedModel(dims, description, options) })).run(
      [image],
      shape,
    );
    const planes = dims.length === 5 ? [-1, 0, 1] : [0];
    const around = planes.flatMap((z) =>
      [-1, 0, 1].flatMap((y) => [-1, 0, 1].map((x) => (z * height + y) * width + x)),
    );
    let worst = 0;
    for (let z = -planes[0]; z < depth + planes[0]; z++) {
      for (let y = 1; y < height - 1; y++) {
        for (let x = 1, pixel = (z * height + y) * width + 1; x < width - 1; x++, pixel++) {
          worst = Math.max(
            worst,
            Math.abs(
              output[pixel] - around.reduce((sum, offset) => sum + image[pixel + offset], 0) / around.length,
            ),
          );
        }
      }
    }
    expect(worst).toBeLessThan(1e-5);
  });
});
