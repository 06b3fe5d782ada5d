import { expect, test } from "vitest";
import { weightedQuantile } from "../../../src/core/numeric.js";
import { Random } from "../../../src/simulate/random.js";

function bySorting(values, weights, share) {
  const order = values.map((_, i) => i).sort((a, b) => values[a] - values[b]);
  let remaining = share * weights.reduce((sum, weight) => sum + weight, 0);
  for (const i of order) {
    remaining -= weights[i];
    if (remaining <= 0) return values[i];
  }
}

test("a weighted quantile is the value that sorting finds, also among ties", () => {
  const random = new Random(1);
  const integer = (limit) => Math.floor(random.uniform(0, limit));
  for (let round = 0; round < 500; round++) {
    const values = Array.from({ length: 1 + integer(40) }, () => integer(round % 2 ? 5 : 1000) - 2);
    const weights = values.map(() => 1 + integer(9));
    for (const share of [0, 0.25, 0.5, 0.875, 1])
      expect(weightedQuantile(values, weights, share)).toBe(bySorting(values, weights, share));
  }
});

test("a weighted quantile of no values is NaN", () => {
  expect(weightedQuantile([], [], 0.5)).toBeNaN();
});
