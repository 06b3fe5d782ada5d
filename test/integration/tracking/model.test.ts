import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { subscribe } from "../../../clients/typescript/index.js";
import { viewAs } from "../../../protocol/arrays.js";
import { track } from "../../../src/index.js";
import { loadModel } from "../../../src/model/model.js";
import { score } from "../../support/checks/score.js";
import { twoMapModel, writeModel } from "../../support/fixtures/models.js";
import { checkInvariants } from "../../support/invariants.js";
import { simulate } from "../../support/scenes.js";
import { collect, sendAll, startServer } from "../../support/servers.js";
import { outsideData, temporaryFolder } from "../../support/tools.js";

const movie = simulate(10, { seed: 3, shape: [128, 128], cells: 8, dimming: 0 });
const traOf = (events) => score(movie.truth, checkInvariants(events, [128, 128])).tra;

test("cells are tracked with a bare ONNX file of logits", async () => {
  const path = writeModel(join(temporaryFolder(), "net.onnx"), [1, 1, "y", "x"], { outputs: [[50, -12]] });
  expect(traOf(await collect(track(movie.images, { model: { path } })))).toBeGreaterThan(0.95);
});

test("foreground and contours, by their names, on a server", async () => {
  const { url } = await startServer({ model: { path: twoMapModel(), provider: "cpu" } });
  await sendAll(url, "s", movie.images);
  expect(traOf(await collect(subscribe(url, { streams: ["s"], topics: ["labels"] })))).toBeGreaterThan(0.95);
  const { image } = movie.images[0];
  await expect(sendAll(url, "two", [{ image: [image, image] }])).rejects.toThrow("takes 1 channels, not 2");
});

test("a model joins an ensemble, and makes up for labels that miss cells", async () => {
  const frames = movie.images.map((frame, t) => {
    const { data, shape } = movie.labels[t].labels;
    return { ...frame, labels: { shape, data: data.map((label) => (label % 2) * label) } };
  });
  expect(traOf(await collect(track(frames)))).toBeLessThan(0.7);
  expect(traOf(await collect(track(frames, { model: { path: twoMapModel() } })))).toBeGreaterThan(0.95);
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
