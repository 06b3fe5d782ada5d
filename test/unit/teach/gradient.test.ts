import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { shippedGraph } from "../../../src/model/network.js";
import { openSession } from "../../../src/model/runtime.js";
import { Random } from "../../../src/simulate/random.js";
import { contactOf, depthOf } from "../../../src/teach/targets.js";
import { draw } from "../../support/scenes.js";

test("the gradient's graph gives the slope of the network's own loss, in each part of the weights", async () => {
  const random = new Random(1);
  const tensor = (channels, make) => ({
    data: new Float32Array(2 * channels * 32 * 32).map(make),
    dims: [2, channels, 32, 32],
  });
  const [image, targets, importance] = [
    tensor(2, () => random.uniform()),
    tensor(4, () => random.uniform()),
    tensor(4, () => random.uniform()),
  ];
  const graph = new Uint8Array(readFileSync(shippedGraph("network")));
  const gradients = await openSession(shippedGraph("gradient"));
  const [count] = gradients.inputs.at(-1).shape;
  const weights = new Float32Array(graph.slice(-4 * count).buffer);
  const { data: gradient } = await gradients.run(image, targets, importance, {
    data: weights,
    dims: [count],
  });
  const lossWith = async (changed) => {
    graph.set(new Uint8Array(changed.buffer), graph.length - 4 * count);
    const { data: maps } = await (await openSession(graph)).run(image);
    return maps.reduce(
      (sum, p, i) =>
        sum - importance.data[i] * (targets.data[i] * Math.log(p) + (1 - targets.data[i]) * Math.log(1 - p)),
      0,
    );
  };

  for (const [from, to] of [
    [0, 500],
    [3000, 40_000],
    [100_000, 200_000],
    [count - 20_000, count - 3000],
    [count - 2000, count],
  ]) {
    const slope = Math.sqrt(gradient.slice(from, to).reduce((sum, value) => sum + value * value, 0));
    const moved = (by) =>
      weights.map((weight, i) => (i >= from && i < to ? weight + (by * gradient[i]) / slope : weight));
    const measured = ((await lossWith(moved(0.0002))) - (await lossWith(moved(-0.0002)))) / 0.0004;
    expect(measured / slope).toBeCloseTo(1, 1);
  }
});

test("each cell is 1 deep at its middle, and contact lies only between cells", () => {
  const { data } = draw(
    [20, 40],
    [
      { at: [10, 8], radius: 5 },
      { at: [10, 17], radius: 5 },
      { at: [10, 33], radius: 3 },
    ],
    Int32Array,
  );
  const plane = { labels: data, height: 20, width: 40 };
  const middleRow = (values) => [...values.subarray(400, 440)];
  expect([17, 33, 26].map((x) => middleRow(depthOf(plane))[x])).toEqual([1, 1, 0]);
  expect(middleRow(contactOf(plane)).flatMap((value, x) => (value ? [x] : []))).toEqual([11, 12, 13]);
});
