import { expect, test } from "vitest";
import { AS, draw, times } from "../../support/scenes.js";
import { trackAll } from "../../support/tracking.js";

// The two squares' IoU is 0.6, and their distance 2.
const squares = [8, 10].map((x) => AS.labels([24, 40], [{ at: [8, x], size: [8, 8] }]));
const solved = (frames, settings) => trackAll(frames, { settings: { objective: "ultrack", ...settings } });

test.each([
  [{}, 0.6 ** 4],
  [{ power: 2, bias: -0.1 }, 0.6 ** 2 - 0.1],
  [{ link_function: "identity", distance_weight: 0.1 }, 0.6 - 0.2],
  [{ max_distance: 1.9, appear_weight: -1, disappear_weight: -2 }, -3],
  [{ max_distance: 1.9, appear_weight: -1, disappear_weight: -2, image_border_size: [0, 12] }, -1],
])("with %j the window's reward is %f", (settings, reward) => {
  expect(-solved(squares, settings).findings[1].solver.cost).toBeCloseTo(reward, 4);
});

test("division_weight decides a division", () => {
  const halves = [[{ at: [8, 8], size: [8, 16] }], [8, 16].map((x) => ({ at: [8, x], size: [8, 8] }))].map(
    (boxes) => AS.labels([24, 40], boxes),
  );
  expect([-0.06, -0.07].map((division_weight) => solved(halves, { division_weight }).divisions)).toEqual([
    1, 0,
  ]);
});

test("threshold and min_frontier shape the candidates", () => {
  const foreground = draw([24, 40], [{ at: [6, 6], size: [10, 21], value: 0.4 }], Float32Array);
  const contours = draw([24, 40], [{ at: [0, 16], size: [24, 1], value: 0.6 }], Float32Array);
  const countWith = (settings) =>
    solved(
      times(3, () => ({ foreground, contours })),
      settings,
    ).commits[1].cells.length;
  expect(
    [{}, { threshold: 0.3, min_frontier: 0.5 }, { threshold: 0.3, min_frontier: 0.7 }].map(countWith),
  ).toEqual([0, 2, 1]);
});
