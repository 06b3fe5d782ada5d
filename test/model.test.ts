import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { stringify } from "yaml";
import { subscribe } from "../clients/typescript/index.js";
import { viewAs } from "../protocol/arrays.js";
import { track } from "../src/index.js";
import { loadModel } from "../src/model/model.js";
import { applyOperations } from "../src/model/operations.js";
import { Random } from "../src/simulate/random.js";
import { checkInvariants } from "./support/invariants.js";
import { writeModel } from "./support/models.js";
import { simulate } from "./support/scenes.js";
import { score } from "./support/score.js";
import { cellwire, collect, sendAll, startServer } from "./support/servers.js";
import { outsideData, temporaryFolder } from "./support/tools.js";

function describedModel(dims, description, options) {
  const folder = temporaryFolder();
  writeModel(join(folder, "net.onnx"), dims, options);
  writeFileSync(
    join(folder, "bioimageio.yaml"),
    stringify({ ...description, weights: { onnx: { source: "net.onnx" } } }),
  );
  return folder;
}

function version05(sizes, { preprocessing, postprocessing, names = ["foreground"], offset = 0 } = {}) {
  const head = (channel_names) => [{ type: "batch" }, { type: "channel", channel_names }];
  const space = Object.entries(sizes);
  return {
    inputs: [
      {
        axes: [...head(["raw"]), ...space.map(([id, size]) => ({ type: "space", id, size }))],
        preprocessing,
      },
    ],
    outputs: [
      {
        axes: [
          ...head(names),
          ...space.map(([id]) => ({
            type: "space",
            id,
            halo: 1,
            size: { tensor_id: "raw", axis_id: id, offset },
          })),
        ],
        postprocessing,
      },
    ],
  };
}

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

test.each([
  ["scale_linear", { gain: [2, 3], offset: 1, axis: "channel" }, [1, 5, 13, 19]],
  ["zero_mean_unit_variance", { axes: ["x", "y"] }, [-1, 1, -1, 1]],
  ["zero_mean_unit_variance", {}, [-3, -1, 1, 3].map((value) => value / Math.sqrt(5))],
  ["zero_mean_unit_variance", { mode: "fixed", mean: 2, std: 2 }, [-1, 0, 1, 2]],
  ["fixed_zero_mean_unit_variance", { mean: [0, 4], std: [1, 2], axis: "channel" }, [0, 2, 0, 1]],
  ["scale_range", { axes: "xy", min_percentile: 50 }, [-1, 1, -1, 1]],
  ["clip", { min: 1, max_percentile: 50 }, [1, 2, 3, 3]],
  ["binarize", { threshold: 2 }, [0, 0, 1, 1]],
  ["softmax", {}, [0.018, 0.018, 0.982, 0.982]],
  ["scale_mean_variance", { reference_tensor: "raw" }, [0, 20, 40, 60]],
])("the step %s %j", (id, kwargs, expected) => {
  const channels = [Float32Array.of(0, 2), Float32Array.of(4, 6)];
  applyOperations(
    [{ id, kwargs }],
    channels,
    channels.map((values) => values.map((value) => 10 * value)),
  );
  expect(channels.flatMap((values) => [...values])).toEqual(
    expected.map((value) => expect.closeTo(value, 3)),
  );
});

describe("tracking with a model", () => {
  const movie = simulate(10, { seed: 3, shape: [128, 128], cells: 8, dimming: 0 });
  const traOf = (events) => score(movie.truth, checkInvariants(events, [128, 128])).tra;
  const twoMaps = () =>
    describedModel(
      [1, 1, 48, 48],
      version05(
        { y: 48, x: 48 },
        {
          names: ["boundary", "foreground"],
          preprocessing: [{ id: "scale_linear", kwargs: { gain: 0.001 } }],
          postprocessing: [{ id: "sigmoid" }],
        },
      ),
      {
        outputs: [
          [-3, 2],
          [50, -22],
        ],
      },
    );

  test("a bare ONNX file of logits", async () => {
    const path = writeModel(join(temporaryFolder(), "net.onnx"), [1, 1, "y", "x"], { outputs: [[50, -12]] });
    expect(traOf(await collect(track(movie.images, { model: { path } })))).toBeGreaterThan(0.95);
  });

  test("foreground and contours, by their names, on a server", async () => {
    const { url } = await startServer({ model: { path: twoMaps(), provider: "cpu" } });
    await sendAll(url, "s", movie.images);
    expect(traOf(await collect(subscribe(url, { streams: ["s"], topics: ["labels"] })))).toBeGreaterThan(
      0.95,
    );
    const { image } = movie.images[0];
    await expect(sendAll(url, "two", [{ image: [image, image] }])).rejects.toThrow("takes 1 channels, not 2");
  });

  test("it joins an ensemble, and makes up for labels that miss cells", async () => {
    const frames = movie.images.map((frame, t) => {
      const { data, shape } = movie.labels[t].labels;
      return { ...frame, labels: { shape, data: data.map((label) => (label % 2) * label) } };
    });
    expect(traOf(await collect(track(frames)))).toBeLessThan(0.7);
    expect(traOf(await collect(track(frames, { model: { path: twoMaps() } })))).toBeGreaterThan(0.95);
  });

  test("a model that cannot be used stops the server from starting, with the cause", async () => {
    const folder = temporaryFolder();
    writeFileSync(join(folder, "junk.onnx"), "junk");
    const unknownStep = describedModel(
      [1, 1, 8, 8],
      version05({ y: 8, x: 8 }, { postprocessing: [{ id: "custom" }] }),
    );
    for (const [cause, ...flags] of [
      [/junk\.onnx: it does not load/, "--model", join(folder, "junk.onnx")],
      [/none: there is no such file/, "--model", join(folder, "none")],
      [/step "custom" is not supported/, "--model", unknownStep],
      [/provider "abacus"/, "--model", twoMaps(), "--provider", "abacus"],
      [
        /gives 1×1×6×6 for 1×1×8×8/,
        "--model",
        writeModel(join(folder, "crops.onnx"), [1, 1, 8, 8], { valid: true }),
      ],
    ]) {
      const { code, stdout, stderr } = await cellwire("serve", "--port", 0, "--data", folder, ...flags);
      expect({ code, stdout, stderr }).toEqual({ code: 1, stdout: "", stderr: expect.stringMatching(cause) });
    }
  });
});

const unet = outsideData("CELLWIRE_DATA", "models/unet2d_nuclei_broad");
test.skipIf(!unet)("the nucleus U-Net reproduces its reference output", async () => {
  const [input, expected] = ["test_input.npy", "test_output.npy"].map((name) => {
    const bytes = readFileSync(join(unet, name));
    const start = 10 + bytes.readUInt16LE(8);
    const dtype = { u1: "uint8", u2: "uint16", f4: "float32" }[
      /'[<|](\w\d)'/.exec(bytes.toString("latin1", 10, start))[1]
    ];
    return viewAs(dtype, bytes.subarray(start));
  });
  const [output] = await (await loadModel({ path: unet })).run([input], [1, 512, 512]);
  expect(output.reduce((worst, value, i) => Math.max(worst, Math.abs(value - expected[i])), 0)).toBeLessThan(
    1e-4,
  );
});
