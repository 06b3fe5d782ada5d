import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { checkModel } from "../../../src/model/check.js";
import { describedModel } from "../../support/fixtures/models.js";
import { trackImages } from "../../support/pipeline.js";
import { draw, times } from "../../support/scenes.js";
import { temporaryFolder } from "../../support/tools.js";

const TENSOR = { axes: "bcyx", shape: [1, 1, 32, 32] };
/** A model in format 0.4, whose one output is its input, smoothed. */
const smoothing = () =>
  describedModel([1, 1, 32, 32], { inputs: [TENSOR], outputs: [{ ...TENSOR, halo: [0, 0, 2, 2] }] });

function withWeights(weights, fileName = "weights.onnx") {
  const folder = smoothing();
  renameSync(join(folder, "net.onnx"), join(folder, fileName));
  const path = join(folder, "bioimageio.yaml");
  writeFileSync(path, stringify({ ...parse(readFileSync(path, "utf8")), weights }));
  return folder;
}

test.each([
  ["https://example.org/api/records/1/files/weights.onnx/content", "weights.onnx"],
  ["https://example.org/records/1/files/weights.onnx?download=1", "weights.onnx"],
  ["https://example.org/files/my%20weights.onnx/content/", "my weights.onnx"],
])("weights from %s are found beside the description", async (source, fileName) => {
  const folder = withWeights({ onnx: { source } }, fileName);
  for (const path of [folder, join(folder, fileName)])
    expect(await checkModel({ path })).toMatchObject({ channels: 1, dimensions: 2 });
});

test("a model without ONNX weights is refused with the ways to use it", async () => {
  const bare = temporaryFolder();
  writeFileSync(join(bare, "model.pt"), "");
  const described = withWeights({
    pytorch_state_dict: { source: "weights.pt" },
    torchscript: { source: "traced.pt" },
  });
  for (const path of [described, bare, join(bare, "model.pt")])
    await expect(checkModel({ path })).rejects.toThrow(/torch\.onnx\.export.*tf2onnx.*send its labels/);
  await expect(checkModel({ path: described })).rejects.toThrow("it has pytorch_state_dict, torchscript");
});

describe("a model whose only output is boundaries", () => {
  const shape = [96, 96];
  const mesh = {
    shape,
    data: new Float32Array(96 * 96).map((_, pixel) =>
      Number((pixel + 2) % 24 < 4 || (Math.floor(pixel / 96) + 2) % 24 < 4),
    ),
  };
  const centres = times(4, (i) => [28 + 40 * (i >> 1), 28 + 40 * (i & 1)]);
  const rings = draw(
    shape,
    centres.flatMap((at) => [
      { at, radius: 13, value: 1 },
      { at, radius: 10, value: 0 },
    ]),
    Float32Array,
  );
  const discs = draw(
    shape,
    centres.map((at) => ({ at, radius: 10, value: 1 })),
    Float32Array,
  );
  const areasIn = async (image, outputs) => {
    const { commits } = await trackImages(
      times(2, () => ({ image })),
      { model: { path: smoothing(), outputs } },
    );
    return commits[1].cells.map(({ area }) => area);
  };

  test.each([[undefined], [["boundaries"]]])(
    "gives the cells between them, with model_outputs = %j",
    async (outputs) => {
      expect(await areasIn(mesh, outputs)).toEqual(
        times(16, () => expect.toSatisfy((area) => area > 450 && area < 700)),
      );
      expect(await areasIn(rings, outputs)).toEqual(
        times(4, () => expect.toSatisfy((area) => area > 300 && area < 560)),
      );
    },
  );

  test("is told from one that gives the foreground, and the setting overrules the guess", async () => {
    expect(await areasIn(discs)).toHaveLength(4);
    expect(await areasIn(mesh, ["foreground"])).not.toHaveLength(16);
    await expect(areasIn(mesh, ["foreground", "boundaries"])).rejects.toThrow(
      "has 1 output channels, but model_outputs names 2",
    );
  });
});
