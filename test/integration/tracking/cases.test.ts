import { describe, expect, test } from "vitest";
import { paintLabels } from "../../../protocol/masks.js";
import { BUDGET } from "../../../src/solve/solve.js";
import { score } from "../../support/checks/score.js";
import { AS, draw, simulate, times } from "../../support/scenes.js";
import { trackAll } from "../../support/tracking.js";

const FIELD = [96, 128];
const KINDS = Object.keys(AS);
const disc = (y, x, radius = 8) => ({ at: [y, x], radius });
const movie = (kind, scenes, shape = FIELD) => scenes.map((objects, t) => AS[kind](shape, objects, t));
const lengths = ({ tracks }) => tracks.map(({ length }) => length).sort((a, b) => a - b);
const dividing = (t, at, y = 48, x = 64) =>
  t < at ? [disc(y, x, 10)] : [disc(y, x - 9 - (t - at), 7), disc(y, x + 9 + (t - at), 7)];

describe.each(KINDS)("from %s", (kind) => {
  test("a division on each frame in turn gives the same lineage, for windows of 2 to 6 and every overlap", () => {
    for (let at = 1; at < 8; at++) {
      const frames = movie(
        kind,
        times(8, (t) => dividing(t, at)),
      );
      const results = [2, 3, 4, 5, 6].flatMap((window) =>
        times(window, (overlap) => trackAll(frames, { settings: { window, overlap } })),
      );
      const linksOf = ({ commits }) =>
        commits.map(({ cells }) => cells.map(({ confidence, ...cell }) => cell));
      expect(results[0]).toMatchObject({ lineages: 1, divisions: 1 });
      expect(lengths(results[0])).toEqual([at, 8 - at, 8 - at].sort((a, b) => a - b));
      for (const result of results) expect(linksOf(result)).toEqual(linksOf(results[0]));
    }
  });

  test.each([[[0]], [[3]], [[6]], [[2, 3, 4]], [[0, 1, 2, 3, 4, 5, 6]]])(
    "empty frames %j are committed like any other",
    (empty) => {
      const { commits } = trackAll(
        movie(
          kind,
          times(7, (t) => (empty.includes(t) ? [] : [disc(40, 40 + t)])),
        ),
      );
      expect(commits.map(({ cells }) => cells.length)).toEqual(times(7, (t) => (empty.includes(t) ? 0 : 1)));
    },
  );

  test.each([1, 2, 3])("a stream of %i frames is linked and committed", (count) => {
    expect(
      lengths(
        trackAll(
          movie(
            kind,
            times(count, (t) => [disc(30, 30 + 2 * t), disc(60, 90 - t)]),
          ),
        ),
      ),
    ).toEqual([count, count]);
  });

  test.each([
    [1, undefined, [7]],
    [2, undefined, [3, 3]],
    [1, 0, [3, 4]],
    [2, 2, [6]],
  ])("a cell missing for %i frames with max_gap %s makes tracks of %j", (missing, max_gap, expected) => {
    const frames = movie(
      kind,
      times(8, (t) => (t >= 3 && t < 3 + missing ? [] : [disc(48, 40 + 2 * t)])),
    );
    for (const window of [1, 2, 5])
      expect(lengths(trackAll(frames, { settings: { max_gap, window } }))).toEqual(expected);
  });

  test("the same image five times gives the same cells five times, and no division", () => {
    const frame = AS[kind](FIELD, [
      disc(30, 30),
      disc(30, 45),
      disc(60, 80, 11),
      { at: [70, 30], radii: [6, 14] },
    ]);
    const result = trackAll(times(5, () => frame));
    expect(result.divisions).toBe(0);
    expect(lengths(result)).toEqual([5, 5, 5, 5]);
    for (const commit of result.commits)
      expect(paintLabels(commit, FIELD)).toEqual(paintLabels(result.commits[0], FIELD));
  });

  test("two cells that touch and then part keep their IDs", () => {
    const apart = [20, 16, 12, 9, 7, 7, 7, 9, 12, 16, 20];
    const { tracks, divisions } = trackAll(
      movie(
        kind,
        apart.map((half) => [disc(48, 64 - half), disc(48, 64 + half)]),
      ),
    );
    expect(divisions).toBe(0);
    expect(tracks.map((cells) => cells.map(({ x }) => x < 64))).toEqual([
      apart.map(() => true),
      apart.map(() => false),
    ]);
  });

  test.each([1, 4])("one cell leaves as a far one enters at frame %i: two tracks", (at) => {
    const result = trackAll(
      movie(
        kind,
        times(at + 4, (t) => [t < at ? disc(20, 14 - 3 * t) : disc(70, 124 - 3 * (t - at))]),
      ),
    );
    expect(lengths(result)).toEqual([at, 4]);
    expect(result.lineages).toBe(2);
  });

  test("voxels of 5, 1, 1 give physical distances, and positions that match the masks", () => {
    // In pixels the nearer successor is the one 3 planes away; in truth it is the one 7 pixels away.
    const blob = (z, y, x) => ({ at: [z, y, x], radii: [1.2, 6, 6], radius: 6 });
    const scenes = [
      [blob(4, 24, 20)],
      [blob(4, 24, 27), blob(8, 24, 20)],
      [blob(4, 24, 34), blob(8, 24, 20)],
    ];
    const frames = scenes.map((objects, t) =>
      kind === "maps"
        ? { ...AS.maps([12, 48, 48], objects), contours: draw([12, 48, 48], [], Float32Array) }
        : AS[kind]([12, 48, 48], objects, t),
    );
    const { tracks } = trackAll(frames, { scale: [5, 1, 1] });
    expect(tracks.map((cells) => cells.map(({ z, y, x }) => [z, y, x].map(Math.round)))).toEqual([
      [
        [4, 24, 20],
        [4, 24, 27],
        [4, 24, 34],
      ],
      [
        [8, 24, 20],
        [8, 24, 20],
      ],
    ]);
  });

  test("a stream may start at t = 1000 and skip indices", () => {
    const indices = [1000, 1001, 1002, 1005, 1006, 2 ** 40];
    const frames = movie(
      kind,
      indices.map((_, i) => [disc(48, 40 + 2 * i)]),
    ).map((frame, i) => ({ ...frame, t: indices[i] }));
    expect(trackAll(frames).tracks.map((cells) => cells.map(({ t }) => t))).toEqual([indices]);
  });
});

test.each([
  [1, 1],
  [15, 2],
])("a daughter that splits %i frames after her birth makes %i divisions in all", (age, divisions) => {
  const scenes = times(age + 6, (t) => {
    if (t < 2) return [disc(48, 64, 14)];
    return [disc(48, 50, 10), ...(t < 2 + age ? [disc(48, 78, 10)] : [disc(39, 78, 7), disc(57, 78, 7)])];
  });
  expect(trackAll(movie("labels", scenes)).divisions).toBe(divisions);
});

test("curated labels come out pixel for pixel: abutting squares, a dumb-bell, and objects of 1, 2 and 4 pixels", () => {
  const labels = draw(FIELD, [
    { at: [10, 10], size: [10, 10], value: 1 },
    { at: [10, 20], size: [10, 10], value: 2 },
    ...[disc(50, 30), disc(50, 60), { at: [50, 30], size: [1, 30] }].map((part) => ({ ...part, value: 3 })),
    { at: [80, 10], size: [1, 1], value: 4 },
    { at: [80, 20], size: [1, 2], value: 5 },
    { at: [80, 30], size: [2, 2], value: 6 },
    ...[disc(20, 100, 4), disc(80, 100, 4)].map((part) => ({ ...part, value: 7 })),
  ]);
  const result = trackAll(times(4, () => ({ labels })));
  expect(lengths(result)).toEqual(times(7, () => 4));
  for (const { cells, masks } of result.commits) {
    expect(
      paintLabels({ cells: cells.map((cell) => ({ track_id: cell.source_label })), masks }, FIELD),
    ).toEqual(labels.data);
  }
});

test.each([Uint32Array, Float64Array, BigInt64Array])(
  "label values 7, 70,000 and 2³¹, shuffled in each frame, are reported (%o)",
  (Type) => {
    const values = [7, 70_000, 2 ** 31];
    const labelOf = (cell, t) => values[(cell + t) % 3];
    const frames = times(5, (t) => {
      const { data } = draw(
        FIELD,
        times(3, (cell) => ({ ...disc(20 + 25 * cell, 30 + 2 * t), value: labelOf(cell, t) })),
      );
      return { labels: { shape: FIELD, data: Type.from(data, Type === BigInt64Array ? BigInt : Number) } };
    });
    expect(trackAll(frames).tracks.map((cells) => cells.map((cell) => cell.source_label))).toEqual(
      times(3, (cell) => times(5, (t) => labelOf(cell, t))),
    );
  },
);

test("an ellipse whose contour map is flat inside is one cell, uncut", () => {
  const frame = AS.maps(FIELD, [{ at: [48, 64], radii: [14, 40] }]);
  for (const commit of trackAll(times(3, () => frame)).commits) {
    expect(paintLabels(commit, FIELD)).toEqual(Uint32Array.from(frame.foreground.data));
  }
});

test("min_area and max_area mean what they say", () => {
  const foreground = draw(
    FIELD,
    [19, 20, 21, 22].map((area, i) => ({ at: [10 + 20 * i, 20], size: [1, area], value: 1 })),
    Uint8Array,
  );
  const frames = times(3, () => ({ foreground, contours: draw(FIELD, [], Float32Array) }));
  const areasWith = (settings) => trackAll(frames, { settings }).commits[1].cells.map(({ area }) => area);
  expect(areasWith({ min_area: 20 })).toEqual([20, 21, 22]);
  expect(areasWith({ min_area: 20, max_area: 21 })).toEqual([20, 21]);
});

describe("a mask that splits for one frame, beside a true division, gives one division", () => {
  const whole = { at: [24, 64], radii: [9, 12] };
  const check = (frames) => {
    const result = trackAll(frames);
    expect(result).toMatchObject({ divisions: 1, lineages: 2 });
    expect(lengths(result)).toEqual([4, 5, 5, 9]);
  };

  test("in an image", () => {
    const crease = { at: [15, 63], size: [19, 2], brightness: 450 };
    check(
      movie(
        "image",
        times(9, (t) => [whole, ...(t === 4 ? [crease] : []), ...dividing(t, 4, 64)]),
      ),
    );
  });

  test("in an ensemble", () => {
    check(
      times(9, (t) => {
        const labels = draw(FIELD, [whole, ...dividing(t, 4, 64)]);
        const cut = labels.data.map((label, pixel) =>
          t === 4 && label === 1 && pixel % FIELD[1] > 64 ? 9 : label,
        );
        return { labels: [{ shape: FIELD, data: cut }, labels] };
      }),
    );
  });
});

describe("hard windows get a feasible answer within the work budget", () => {
  const lattice = (shift) =>
    times(500, (i) => ({ at: [4 + 8 * Math.floor(i / 25) + shift, 4 + 8 * (i % 25) + shift], size: [8, 8] }));
  const check = (frames) => {
    const result = trackAll(frames, { settings: { max_distance: 1e9 } });
    for (const { solver, cells } of result.commits) {
      expect(cells.length).toBe(500);
      expect(solver.variables).toBeLessThan(500 * 6 * 16);
      expect(solver.contested <= BUDGET.coreSize || solver.rounded).toBe(true);
    }
    return result;
  };

  test("500 packed cells with a huge max_distance", () => {
    expect(
      check(
        movie(
          "labels",
          times(6, (t) => lattice(t)),
          [180, 220],
        ),
      ).tracks.length,
    ).toBe(500);
  });

  test("a lattice where all costs tie", () => {
    expect(
      check(
        movie(
          "labels",
          times(6, (t) => lattice(4 * (t % 2))),
          [180, 220],
        ),
      ).tracks.length,
    ).toBeLessThan(750);
  });
});

test.each(["labels", "maps"])("one blob that fills a volume is one cell (%s)", (kind) => {
  const shape = [48, 128, 128];
  const full = draw(shape, [], Uint8Array, 1);
  const frame =
    kind === "labels" ? { labels: full } : { foreground: full, contours: draw(shape, [], Float32Array) };
  expect(trackAll([frame, frame]).tracks.map((cells) => cells.map(({ area }) => area))).toEqual([
    times(2, () => 48 * 128 * 128),
  ]);
});

describe.each(["images", "labels"])(
  "when the stage jumps by more than a cell's width, tracks from %s continue",
  (kind) => {
    const jumping = simulate(
      12,
      { seed: 3, shape: [256, 256], cells: 25, cycle: Infinity },
      (microscope, t) => {
        if (t === 6) microscope.moveStage({ x: 45, y: -30 });
      },
    );

    test.each([
      ["reported", (stage) => stage],
      ["not reported", () => undefined],
      ["reported by a stage whose axes run the other way", ({ x, y }) => ({ x: -x, y: -y })],
    ])("%s", (_, report) => {
      const { commits, findings } = trackAll(
        jumping[kind].map((frame) => ({ ...frame, stage: report(frame.stage) })),
      );
      expect(score(jumping.truth.slice(5, 7), commits.slice(5, 7)).errors.linksExtra).toBe(0);
      const inBothViews = commits[6].cells.filter(({ y, x }) => y > 45 && y < 241 && x > 15 && x < 196);
      expect(inBothViews.length).toBeGreaterThan(8);
      expect(inBothViews.filter((cell) => cell.parent_id < 0)).toEqual([]);
      const [y, x] = findings.at(-1).calibration.drift;
      expect(Math.hypot(y - 30, x + 45)).toBeLessThan(4);
    });
  },
);

test("a reported jump is followed with a single cell, in physical units", () => {
  const frames = times(6, (t) => ({
    ...AS.labels(FIELD, [disc(48, t < 3 ? 100 : 30)]),
    stage: { x: t < 3 ? 1000 : 1035, y: 7 },
  }));
  expect(lengths(trackAll(frames, { scale: [0.5, 0.5] }))).toEqual([6]);
});
