import { describe, expect, test } from "vitest";
import { bytesOf } from "../../../protocol/arrays.js";
import { ruleSchema } from "../../../protocol/feedback.js";
import { maskRuns } from "../../../protocol/masks.js";
import { Random } from "../../../src/simulate/random.js";
import { cell, ruleBench } from "../../support/fixtures/rules.js";
import { times } from "../../support/scenes.js";

const WIDTH = 101;

/** A frame of squares of 20 pixels, each given as `[top, left]` and further fields. */
const squares = (...places) => ({
  cells: places.map(([y, x, more], index) => cell(index + 1, y + 9.5, x + 9.5, { area: 400, ...more })),
  masks: places.map(([y, x]) =>
    bytesOf(Uint32Array.from(times(20, (row) => [(y + row) * WIDTH + x, 20]).flat())),
  ),
});
const lights = (rule, movie) =>
  ruleBench([{ kind: "stimulate", ...rule }])
    .play(movie)
    .filter(({ mask }) => mask?.length);

/** The lit pixels' number, and their first and last row and column. */
function extentOf({ mask }) {
  const runs = maskRuns(mask);
  const pixels = times(runs.length / 2, (run) => times(runs[2 * run + 1], (i) => runs[2 * run] + i)).flat();
  const range = (values) => [Math.min(...values), Math.max(...values)];
  return [
    pixels.length,
    range(pixels.map((at) => Math.floor(at / WIDTH))),
    range(pixels.map((at) => at % WIDTH)),
  ];
}

describe("a stimulate rule", () => {
  test.each([
    [{ part: "front", direction: [0, 1], share: 0.25 }, [100, [40, 59], [55, 59]]],
    [{ part: "rear", direction: [-3, 0], share: 0.1 }, [40, [58, 59], [40, 59]]],
    [{ part: "centre", share: 0.25 }, [100, [45, 54], [45, 54]]],
    [{ part: "rim", share: 0.36 }, [144, [40, 59], [40, 59]]],
  ])("lights a part: %j", (part, expected) => {
    expect(extentOf(lights({ all: true, ...part }, [squares([40, 40])])[0])).toEqual(expected);
  });

  test("finds the front by the movement, and lights none of a cell that has not moved", () => {
    const masks = lights({ all: true, part: "front", share: 0.25 }, [
      squares([40, 40]),
      squares([40, 40]),
      squares([38, 40]),
    ]);
    expect(masks.map((mask) => [mask.t, extentOf(mask)])).toEqual([[2, [100, [36, 40], [40, 59]]]]);
  });

  test("keeps its margin from other cells, but not from those that it lights whole", () => {
    const pair = [squares([40, 20], [40, 41])];
    expect(extentOf(lights({ tracks: [1], margin: 4 }, pair)[0])).toEqual([340, [40, 59], [20, 36]]);
    expect(extentOf(lights({ all: true, margin: 4 }, pair)[0])[0]).toBe(800);
    expect(
      extentOf(lights({ all: true, margin: 4, part: "front", direction: [0, 1], share: 0.25 }, pair)[0])[0],
    ).toBe(140);
  });

  test("chooses its targets by region and feature", () => {
    const frame = squares(
      [0, 0, { features: { gfp: 9 } }],
      [0, 50, { features: { gfp: 1 } }],
      [70, 0, { features: { gfp: 9 } }],
    );
    const region = [
      [0, 0],
      [0, 100],
      [50, 100],
      [50, 0],
    ];
    const targets = (rule) => lights(rule, [frame])[0]?.tracks;
    const rules = [
      { region },
      { feature: "gfp", above: 5 },
      { region, feature: "gfp", below: 5 },
      { tracks: [3], region },
    ];
    expect(rules.map(targets)).toEqual([[1, 2], [1, 3], [2], undefined]);
    expect(ruleBench([{ kind: "stimulate", feature: "rfp", above: 1 }]).play([frame])).toMatchObject([
      { code: "no_feature" },
    ]);
  });

  test("keeps to its schedule, and is dark in between", () => {
    const movie = times(9, () => squares([40, 40]));
    const commands = ruleBench([
      { kind: "stimulate", all: true, schedule: { from: 1, to: 6, every: 3 } },
    ]).play(movie);
    expect(commands.map(({ t, mask }) => [t, mask.length > 0])).toEqual([
      [1, true],
      [2, false],
      [4, true],
      [5, false],
    ]);
    expect(lights({ all: true, schedule: { frames: [0, 7] } }, movie).map(({ t }) => t)).toEqual([0, 7]);
  });

  test.each([
    {},
    { all: true, tracks: [1] },
    { feature: "a" },
    { all: true, share: 0.5 },
    { all: true, part: "rim", direction: [0, 1] },
  ])("is refused if it is unclear: %j", (fields) =>
    expect(ruleSchema.safeParse({ id: "s", kind: "stimulate", ...fields }).success).toBe(false),
  );
});

test("a trigger gives the stage position that centres its cell, by the frame of its cause", () => {
  const declaration = {
    shape: [101, 101],
    settings: {
      pixel_to_stage: [
        [0, 2],
        [-2, 0],
      ],
    },
  };
  const movie = times(5, (t) => ({ stage: { x: 100 * t, y: 7 }, cells: t < 2 ? [cell(1, 60, 45)] : [] }));
  expect(ruleBench([{ kind: "trigger", when: "loss" }], declaration).play(movie)).toMatchObject([
    { cause_t: 1, position: { x: 120, y: 17 } },
  ]);
});

test.each([1, 2, 3])(
  "the guard never stops a well calibrated stage that follows a restless cell (seed %i)",
  (seed) => {
    const random = new Random(seed);
    const bench = ruleBench([{ kind: "follow", max_travel: 1e6 }], { shape: [201, 201], scale: [1, 1] });
    const place = { x: 30, y: 0 };
    let stage = { x: 0, y: 0 };
    for (let t = 0; t < 1500; t++) {
      for (const axis of ["x", "y"]) place[axis] += 3 * random.normal();
      const commands = bench.window([
        { t, stage, cells: [cell(1, 100 + place.y - stage.y, 100 + place.x - stage.x, { area: 300 })] },
      ]);
      expect(commands.filter(({ kind }) => kind !== "move")).toEqual([]);
      stage = commands[0]?.position ?? stage;
    }
  },
);

test("the guard stops a mirrored stage for good, with one notice", () => {
  const bench = ruleBench([{ kind: "follow" }], { shape: [401, 401], scale: [1, 1] });
  let stage = { x: 0, y: 0 };
  const commands = times(20, (t) => {
    const issued = bench.window([{ t, stage, cells: [cell(1, 200, 205 + stage.x)] }]);
    stage = issued.find(({ kind }) => kind === "move")?.position ?? stage;
    return issued.map(({ kind, code }) => code ?? kind);
  });
  expect(commands.flat()).toEqual(["move", "move", "move", "runaway"]);
});
