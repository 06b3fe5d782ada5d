import { describe, expect, test } from "vitest";
import { propagateBeliefs } from "../../../src/link/learned/beliefs.js";
import { Network } from "../../../src/link/learned/networks/network.js";
import { Random } from "../../../src/simulate/random.js";
import { times } from "../../support/scenes.js";

describe("a network", () => {
  test.each([[[5, 4]], [[7, 20, 4]], [[62, 64, 48, 16]]])(
    "of sizes %j agrees with plain arithmetic",
    (sizes) => {
      const random = new Random(sizes.length);
      const layers = sizes
        .slice(1)
        .map((outputs, i) =>
          times(sizes[i] + 1, () => times(outputs, () => Math.fround(random.normal() / 4))),
        );
      const values = Buffer.from(Float32Array.from(layers.flat(2)).buffer).toString("base64");
      // There are more rows than fit in one batch, and some values are unknown or far out.
      const rows = times(300, () =>
        times(sizes[0], () => (random.uniform() < 0.1 ? Number.NaN : Math.fround(4 * random.normal()))),
      );
      const expected = rows.flatMap((row) =>
        layers.reduce(
          (inputs, layer, depth) =>
            layer.at(-1).map((bias, output) => {
              const sum = inputs.reduce((total, value, input) => total + value * layer[input][output], bias);
              return depth < layers.length - 1 ? Math.max(0, sum) : sum;
            }),
          row.map((value) => Math.max(-6, Math.min(6, value || 0))),
        ),
      );
      const found = new Network({ sizes, values }).run(Float32Array.from(rows.flat()));
      expect(found).toHaveLength(expected.length);
      expect(Math.max(...expected.map((value, i) => Math.abs(value - found[i])))).toBeLessThan(1e-3);
    },
  );
});

describe("beliefs", () => {
  const beliefsOf = (options, portCount) =>
    propagateBeliefs({
      ports: Int32Array.from(
        options.flatMap(({ ports: [source, target, sibling = -1] }) => [source, target, sibling]),
      ),
      score: Float64Array.from(options, ({ score }) => score),
      vacancyScore: new Float64Array(portCount),
    });

  test("add up to 1 at each port, however extreme the scores", () => {
    const random = new Random(1);
    const pick = (from, count) => from + Math.floor(random.uniform(0, count));
    const options = times(60, (i) => ({
      ports: [pick(0, 10), pick(10, 5), i % 3 ? -1 : pick(15, 5)],
      score: 30 * random.normal(),
    }));
    const { ofEnd, ofVacancy } = beliefsOf(options, 20);
    const totals = [...ofVacancy];
    for (const [end, port] of options.flatMap(({ ports }) => ports).entries())
      if (port >= 0) totals[port] += ofEnd[end];
    for (const total of totals) expect(total).toBeCloseTo(1, 9);
  });

  test("are even where two cells could swap", () => {
    const options = [
      [0, 2],
      [1, 3],
      [0, 3],
      [1, 2],
    ].map((ports) => ({ ports, score: 8 }));
    const { ofEnd } = beliefsOf(options, 4);
    for (let option = 0; option < 4; option++) expect(ofEnd[3 * option]).toBeCloseTo(0.5, 1);
  });

  test("leave a target to the source that has no other", () => {
    const options = [
      [0, 2],
      [0, 3],
      [1, 2],
    ].map((ports) => ({ ports, score: 8 }));
    const { ofEnd } = beliefsOf(options, 4);
    expect(ofEnd[0]).toBeLessThan(0.2);
    expect(ofEnd[3]).toBeGreaterThan(0.8);
  });
});
