import { expect, test } from "vitest";
import { applyOperations } from "../../../src/model/operations.js";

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
