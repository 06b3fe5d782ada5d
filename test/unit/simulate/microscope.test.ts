import { expect, test } from "vitest";
import { Microscope } from "../../../src/index.js";
import { simulate } from "../../support/scenes.js";

test("the simulator repeats by seed, and its cells move, divide, dim, die and leave", () => {
  const options = { shape: [128, 128], cells: 12, cycle: 15, capacity: 20, dimming: 0.05, speed: 3 };
  const [first, again, other] = [1, 1, 2].map((seed) => simulate(40, { ...options, seed }));
  const same = (a, b) =>
    Buffer.compare(
      Buffer.from(a.images[39].image.data.buffer),
      Buffer.from(b.images[39].image.data.buffer),
    ) === 0;
  expect([same(first, again), same(first, other)]).toEqual([true, false]);
  const cells = first.truth.flatMap((frame) => frame.cells);
  expect(cells.some((one) => one.parent_track_id > 0)).toBe(true);
  expect(cells.some(({ x, y }) => Math.min(x, y) < 0 || Math.max(x, y) > 127)).toBe(true);
  expect(Math.max(...first.truth.map((frame) => frame.cells.length))).toBeLessThan(30);
});

test("the simulator's stage and drift move the view, in 3D too", () => {
  const options = {
    shape: [10, 64, 64],
    scale: [3, 0.5, 0.5],
    radius: 4,
    cells: 5,
    speed: 0,
    cycle: Infinity,
  };
  const microscope = new Microscope({ ...options, drift: [0, 0.5, 0] });
  const before = microscope.acquire();
  microscope.moveStage({ x: 2, y: 0, z: 3 });
  const after = microscope.acquire();
  const moved = after.cells.find(({ track_id }) => track_id === before.cells[0].track_id);
  for (const [axis, shift] of Object.entries({ z: -1, y: 1, x: -4 }))
    expect(moved[axis] - before.cells[0][axis]).toBeCloseTo(shift, 1);
  expect(after.frame.stage).toEqual({ x: 2, y: 0, z: 3 });
});
