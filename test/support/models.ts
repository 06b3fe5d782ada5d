import { writeFileSync } from "node:fs";
import onnxProto from "onnx-proto";
import { times } from "./scenes.js";

/** A network that gives `gain · (mean of 3 per axis) + bias` for each output channel, with zeros beyond a tile. */
export function writeModel(path, dims, { outputs = [[1, 0]], valid = false } = {}) {
  const kernel = dims.slice(2).map(() => 3);
  const size = 3 ** kernel.length;
  const tensor = (name, shape) => ({ name, type: { tensorType: { elemType: 1, shape } } });
  const model = {
    irVersion: 8,
    opsetImport: [{ version: 13 }],
    graph: {
      name: "mean",
      input: [
        tensor("raw", {
          dim: dims.map((length) =>
            typeof length === "number" ? { dimValue: length } : { dimParam: length },
          ),
        }),
      ],
      output: [tensor("out")],
      initializer: [
        {
          name: "w",
          dataType: 1,
          dims: [outputs.length, 1, ...kernel],
          floatData: outputs.flatMap(([gain]) => times(size, () => gain / size)),
        },
        { name: "b", dataType: 1, dims: [outputs.length], floatData: outputs.map(([, bias]) => bias) },
      ],
      node: [
        {
          opType: "Conv",
          input: ["raw", "w", "b"],
          output: ["out"],
          attribute: [{ name: "pads", type: 7, ints: times(2 * kernel.length, () => (valid ? 0 : 1)) }],
        },
      ],
    },
  };
  writeFileSync(path, onnxProto.onnx.ModelProto.encode(model).finish());
  return path;
}
