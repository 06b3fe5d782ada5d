import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { paintLabels } from "../../../protocol/masks.js";
import { cell, ruleBench } from "../../support/fixtures/rules.js";
import { times } from "../../support/scenes.js";

const stage = { x: 1000, y: 2000 };
const daughter = (track, y, x, more) => cell(track, y, x, { parent_track_id: 1, ...more });
const of = (kind, commands) => commands.filter((command) => command.kind === kind);

describe("follow", () => {
  const exact = { kind: "follow", track: 1, damping: 0, lead: 0 };
  const play = (rule, movie, declaration) =>
    ruleBench([{ ...exact, ...rule }], declaration).play(movie.map((cells) => ({ stage, cells })));
  const moveFor = (rule, at, declaration) =>
    of("move", ruleBench([{ ...exact, ...rule }], declaration).window([{ t: 0, stage, cells: [at] }]))[0]
      ?.position;

  test("moves are absolute, so those that the stage has not made yet do not add up", () => {
    const moves = play(
      {},
      times(4, () => [cell(1, 40, 70)]),
    );
    expect(moves.map(({ position }) => position)).toEqual(times(4, () => ({ x: 1020, y: 1990 })));
  });

  test.each([
    [
      "a matrix",
      {
        pixel_to_stage: [
          [0, -0.5],
          [0.5, 0],
        ],
      },
      { x: 1000, y: 2010 },
    ],
    ["damping", { damping: 0.75 }, { x: 1005, y: 2000 }],
    ["a dead band", { dead_band: 20 }, undefined],
    ["a largest step", { max_step: 3 }, { x: 1003, y: 2000 }],
    ["a longest travel", { max_travel: 7 }, { x: 1007, y: 2000 }],
    ["absolute limits", { limits: { x: [0, 1004] } }, { x: 1004, y: 2000 }],
    ["limits that are more than a step away", { limits: { x: [0, 10] } }, undefined],
  ])("a move respects %s", (_, rule, position) => {
    expect(moveFor(rule, cell(1, 50, 70))).toEqual(position);
  });

  test("in a volume the focus follows too, within its own limit", () => {
    const volume = { shape: [21, 101, 101], scale: [2, 0.5, 0.5] };
    const focus = (rule) =>
      ruleBench([{ ...exact, ...rule }], volume).window([
        { t: 0, stage: { ...stage, z: 100 }, cells: [cell(1, 50, 60, { z: 14 })] },
      ])[0].position;
    expect(focus({})).toEqual({ x: 1005, y: 2000, z: 108 });
    expect(focus({ max_step_z: 1 }).z).toBe(101);
  });

  test.each([
    ["daughter", [3], 1010, ["divided"]],
    ["lineage", [2, 3], 1015, []],
    ["stop", [1], 1015, ["divided"]],
  ])("at a division, %s decides whom to follow", (on_division, tracks, x, notices) => {
    const after = [daughter(2, 50, 70), daughter(3, 50, 60)];
    const commands = play({ on_division }, [[cell(1, 50, 65)], ...times(5, () => after)]);
    expect(of("move", commands).at(-1)).toMatchObject({ tracks, position: { x } });
    expect(of("notice", commands).map(({ code }) => code)).toEqual(notices);
  });

  test("a gap is waited out, and a loss is told once", () => {
    const [own, other] = [cell(1, 50, 60), cell(2, 20, 20)];
    const movie = [[own, other], [other], [own, other], ...times(4, () => [other])];
    expect(play({}, movie).map(({ t, kind, code }) => [t, code ?? kind])).toEqual([
      [0, "move"],
      [2, "move"],
      [4, "lost"],
    ]);
    expect(play({ on_loss: "nearest" }, movie).at(-1)).toMatchObject({ t: 6, tracks: [2] });
  });

  test("when a provisional division is taken back, the mother is followed again", () => {
    const { window } = ruleBench([exact]);
    const first = { t: 0, stage, cells: [cell(1, 50, 65)] };
    window([first]);
    window([first, { t: 1, stage, cells: [daughter(2, 50, 70), daughter(3, 50, 55)] }]);
    const undivided = [1, 2].map((t) => ({ t, stage, cells: [cell(1, 50, 70), cell(4, 50, 55)] }));
    expect(window([first, ...undivided])).toMatchObject([{ kind: "move", tracks: [1] }]);
  });

  test("frames without a stage bring a notice and no move", () => {
    expect(ruleBench([exact]).play(times(3, () => [cell(1, 5, 5)]))).toMatchObject([{ code: "no_stage" }]);
  });
});

describe.each(["provisional", "committed"])("a trigger on %s results", (on) => {
  const play = (rule, movie) => ruleBench([{ kind: "trigger", on, ...rule }]).play(movie);
  const causes = (rule, movie) => play(rule, movie).map(({ cause_t, track_id }) => [cause_t, track_id]);
  const region = [
    [0, 50],
    [0, 100],
    [100, 100],
    [100, 50],
  ];
  const walk = [10, 40, 60, 70, 30, 20, 80, 80, 80].map((x) => [cell(1, 50, x, { features: { glow: x } })]);

  test.each([
    [{ when: "enter", region }, [2, 6]],
    [{ when: "leave", region }, [4]],
    [{ when: "above", feature: "glow", threshold: 50 }, [2, 6]],
    [{ when: "below", feature: "glow", threshold: 25 }, [5]],
    [{ when: "enter", region, cooldown: 5 }, [2]],
    [{ when: "enter", region, tracks: [2] }, []],
  ])("fires once for each crossing: %j", (rule, frames) => {
    expect(causes(rule, walk)).toEqual(frames.map((t) => [t, 1]));
    const delay = on === "committed" ? 2 : 0;
    expect(play(rule, walk).map(({ t }) => t)).toEqual(frames.map((t) => t + delay));
  });

  const pair = [daughter(2, 9, 5, { confidence: 0.7 }), daughter(3, 9, 15, { confidence: 0.7 })];
  const visitor = cell(4, 80, 80);
  const life = [
    [cell(1, 9, 9)],
    [cell(1, 9, 9)],
    pair,
    [...pair, visitor],
    pair,
    [...pair, visitor],
    pair,
    pair,
    pair,
  ];

  test.each([
    [{ when: "division" }, [[2, 1]]],
    [{ when: "division", lineages: [1], min_confidence: 0.7 }, [[2, 1]]],
    [{ when: "division", min_confidence: 0.8 }, []],
    [{ when: "division", region }, []],
    [{ when: "appearance" }, [[3, 4]]],
    [{ when: "appearance", min_confidence: 0.9 }, [[3, 4]]],
    [{ when: "loss" }, [[5, 4]]],
  ])("tells divisions, appearances and losses from gaps: %j", (rule, expected) => {
    expect(causes(rule, life)).toEqual(expected);
  });

  test("a cool-down in seconds goes by the frames' clock", () => {
    const timed = walk.map((cells, t) => ({ cells, time: 60 * t }));
    const count = (cooldown_seconds) => play({ when: "enter", region, cooldown_seconds }, timed).length;
    expect([count(240), count(241)]).toEqual([2, 1]);
  });

  test("a misspelt feature is reported", () => {
    expect(play({ when: "above", feature: "glwo", threshold: 1 }, walk)).toMatchObject([
      { code: "no_feature", message: expect.stringContaining("glow") },
    ]);
  });
});

describe("a provisional cause", () => {
  const whole = (t) => ({ t, cells: [cell(1, 9, 9)] });
  const split = (t) => ({ t, cells: [daughter(2, 9, 5), daughter(3, 9, 15)] });

  test.each([
    ["that does not hold is withdrawn", whole, [{ kind: "withdraw", name: "fast", withdraws: 1, ttl: null }]],
    ["that flickers fires once, and stands", split, []],
  ])("%s", (_, final, expected) => {
    const { window } = ruleBench([{ kind: "trigger", when: "division", name: "fast" }]);
    window([whole(0)]);
    expect(window([whole(0), split(1)])).toMatchObject([
      { id: 1, kind: "trigger", name: "fast", y: 9, x: 10 },
    ]);
    expect(window([whole(0), whole(1), whole(2)], 1)).toEqual([]);
    expect(window([1, 2, 3].map(final), 1)).toMatchObject(expected);
    expect(window([2, 3, 4].map(final), 1)).toEqual([]);
  });

  test("that is shown again after a restart is not acted on again", () => {
    const { window } = ruleBench([{ kind: "follow" }]);
    const frames = [{ t: 0, stage, cells: [cell(1, 9, 9)] }];
    expect([window(frames).length, window(frames).length]).toEqual([1, 0]);
  });
});

describe("stimulate", () => {
  /** Squares of 3×3 pixels. */
  const frame = (...cells) => ({
    stage,
    cells,
    masks: cells.map(
      ({ y, x }) =>
        new Uint8Array(Uint32Array.from([-1, 0, 1].flatMap((dy) => [(y + dy) * 101 + x - 1, 3])).buffer),
    ),
  });
  const litBy = ({ mask, shape }) =>
    [...paintLabels({ cells: [{ track_id: 1 }], masks: [mask] }, shape).entries()]
      .filter(([, on]) => on)
      .map(([pixel]) => [Math.floor(pixel / shape[1]), pixel % shape[1]]);

  test("the mask is where the cell will be, and is empty once, when the last target is gone", () => {
    const movie = [
      ...[10, 14, 18].map((x) => frame(cell(1, 20, x), cell(2, 70, 70))),
      ...times(3, () => frame(cell(2, 70, 70))),
    ];
    const commands = ruleBench([{ kind: "stimulate", tracks: [1] }]).play(movie);
    expect(commands.map((command) => litBy(command)[4])).toEqual([[20, 10], [20, 18], [20, 22], undefined]);
    expect(commands.at(-1)).toMatchObject({ t: 3, tracks: [], ttl: null });
  });

  test("a lineage stays lit through a division and a track does not; the end puts the light out", () => {
    const movie = [
      frame(cell(1, 20, 20)),
      ...times(3, () => frame(daughter(2, 20, 15), daughter(3, 20, 25))),
    ];
    const sizes = (rule) =>
      ruleBench([{ kind: "stimulate", ...rule }])
        .play(movie)
        .map((command) => litBy(command).length);
    expect(sizes({ lineages: [1] })).toEqual([9, 18, 18, 18, 0]);
    expect(sizes({ tracks: [1] })).toEqual([9, 0]);
  });

  test("the mask allows for the move that comes with it", () => {
    const rules = [
      { kind: "stimulate", tracks: [1] },
      { kind: "follow", damping: 0 },
    ];
    const [, light] = ruleBench(rules).window([{ t: 0, ...frame(cell(1, 40, 60)) }]);
    expect(litBy(light)[4]).toEqual([50, 50]);
  });

  test("under any affine, a device pixel is lit exactly where it falls on the cell", () => {
    const between = (low, high) =>
      fc.integer({ min: 0, max: 9973 }).map((n) => low + ((high - low) * (n + 0.37)) / 9974);
    const property = fc.property(
      between(0, 7),
      between(1, 6),
      between(1, 6),
      fc.constantFrom(1, -1),
      (angle, sx, sy, flip) => {
        const [a, b, c, d] = [
          sx * Math.cos(angle),
          -sy * Math.sin(angle),
          flip * sx * Math.sin(angle),
          flip * sy * Math.cos(angle),
        ];
        const affine = [
          [a, b, 4.3 - 20 * (a + b)],
          [c, d, 20.1 - 20 * (c + d)],
        ];
        const rule = { kind: "stimulate", tracks: [1], affine, shape: [40, 30] };
        const [command] = ruleBench([rule]).window([{ t: 0, ...frame(cell(1, 20, 20)) }]);
        const expected = times(1200, (pixel) => [Math.floor(pixel / 30), pixel % 30]).filter(([v, u]) => {
          const [du, dv] = [u - 4.3, v - 20.1];
          return [d * du - b * dv, a * dv - c * du].every(
            (length) => Math.abs(length / (a * d - b * c)) < 1.5,
          );
        });
        expect(litBy(command)).toEqual(expected);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 60 });
  });
});
