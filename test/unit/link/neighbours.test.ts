import fc from "fast-check";
import { expect, test } from "vitest";
import { range } from "../../../src/core/numeric.js";
import { NeighbourIndex } from "../../../src/link/neighbours.js";

test("the neighbour index finds what a full search finds", () => {
  const point = fc.tuple(fc.nat(3), fc.nat(200), fc.nat(200));
  fc.assert(
    fc.property(
      fc.array(point, { maxLength: 200, size: "max" }),
      point,
      fc.integer({ min: 1, max: 12 }),
      fc.constantFrom(0, 15, 80, Infinity),
      (points, from, most, reach) => {
        const index = new NeighbourIndex(Float64Array.from(points.flat()), range(points.length), most);
        const all = points.map((at) => at.reduce((sum, value, axis) => sum + (value - from[axis]) ** 2, 0));
        const expected = all
          .filter((squared) => squared <= reach ** 2)
          .sort((a, b) => a - b)
          .slice(0, most);
        expect([...index.squared.subarray(0, index.query(...from, reach))]).toEqual(expected);
      },
    ),
    { seed: 4, numRuns: 300 },
  );
});
