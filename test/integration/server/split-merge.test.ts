import { describe, expect, test } from "vitest";
import { checkState, liveStream, stateOf } from "../../support/lineage.js";
import { AS, draw, times } from "../../support/scenes.js";

const SHAPE = [60, 120];

/** A stream of labels with an image. Each frame lists its discs as `[y, x, label]`. */
async function streamOf(frames) {
  const live = await liveStream(
    { settings: { max_gap: 1 } },
    frames.map((discs, t) => {
      const objects = discs.map(([y, x, value]) => ({ at: [y, x], radius: 7, value }));
      return {
        ...AS.image(
          SHAPE,
          objects.map(({ value: _, ...disc }) => disc),
          t,
        ),
        labels: draw(SHAPE, objects),
      };
    }),
  );
  await live.producer.end();
  const spans = async () => {
    const state = await stateOf(live.stream);
    checkState(state, SHAPE);
    return state.tracks
      .map(
        ({ first_t, last_t, parent_track_id }) =>
          `${first_t}-${last_t}${parent_track_id > 0 ? " daughter" : ""}`,
      )
      .sort();
  };
  /** Makes an edit, and checks that one undo takes all of it back. */
  const edit = async (change) => {
    const before = await stateOf(live.stream);
    await live.stream.edit(change);
    const after = await stateOf(live.stream);
    await live.stream.edit({ action: "undo" });
    expect(await stateOf(live.stream)).toEqual(before);
    await live.stream.edit({ action: "redo" });
    expect(await stateOf(live.stream)).toEqual(after);
    return after;
  };
  return { ...live, spans, edit };
}

const upright = (x) => [
  [10, x],
  [50, x],
];

describe("a split", () => {
  test.each([[[4]], [[3, 4, 5]]])(
    "along the track mends two cells that were one in the frames %j",
    async (joined) => {
      const { cellAt, spans, edit } = await streamOf(
        times(9, (t) => [
          [30, 30 + t, 1],
          [30, 44 + t, joined.includes(t) ? 1 : 2],
        ]),
      );
      const { frames } = await edit({
        action: "split",
        cell: (await cellAt(4, 41)).id,
        line: upright(41),
        along_track: true,
      });
      expect(await spans()).toEqual(["0-8", "0-8"]);
      for (const { t, cells } of frames) {
        const sorted = cells.toSorted((a, b) => a.x - b.x);
        expect(sorted.map(({ x }) => Math.round(x))).toEqual([30 + t, 44 + t]);
        expect(sorted[0].track_id).toBe(frames[0].cells.find(({ x }) => x < 35).track_id);
        expect(sorted[1].features.intensity_0 / sorted[0].features.intensity_0).toBeCloseTo(1, 1);
      }
    },
  );

  test("along the track turns its line with the cell", async () => {
    const pair = (t) =>
      [-1, 1].map((side) => [30 + 6 * side * Math.sin(0.3 * t), 60 + 6 * side * Math.cos(0.3 * t), 1]);
    const { cellAt, edit } = await streamOf(times(8, pair));
    const { frames } = await edit({
      action: "split",
      cell: (await cellAt(0, 60)).id,
      line: upright(60),
      along_track: true,
    });
    for (const { t, cells } of frames)
      for (const [y, x] of pair(t))
        expect(Math.min(...cells.map((cell) => Math.hypot(cell.y - y, cell.x - x)))).toBeLessThan(1);
  });

  test("of one frame makes no division, and a line that misses is refused", async () => {
    const { cellAt, spans, edit, stream } = await streamOf(times(5, () => [[30, 30, 1]]));
    const cell = (await cellAt(2, 30)).id;
    for (const line of [
      upright(80),
      [
        [30, 30],
        [30, 30],
      ],
    ])
      await expect(stream.edit({ action: "split", cell, line })).rejects.toThrow(
        "does not cross track 1 in frame 2",
      );
    await edit({
      action: "split",
      cell,
      line: [
        [28, 32],
        [30, 33],
        [32, 32],
      ],
    });
    expect(await spans()).toEqual(["0-4", "2-2"]);
  });
});

describe("a merge", () => {
  const both = () => [
    [30, 30, 1],
    [30, 44, 2],
  ];

  test.each([
    [true, ["0-6"]],
    [false, ["0-6", "0-6"]],
  ])("of two tracks, along them: %s", async (along_track, expected) => {
    const { cellAt, spans, edit } = await streamOf(times(7, both));
    const { frames } = await edit({
      action: "merge",
      cells: [(await cellAt(3, 30)).id, (await cellAt(3, 44)).id],
      along_track,
    });
    expect(await spans()).toEqual(expected);
    expect(frames.map(({ cells }) => cells.length)).toEqual(
      times(7, (t) => (along_track || t === 3 ? 1 : 2)),
    );
  });

  test.each([
    [true, ["0-7"]],
    [false, ["0-3", "4-7 daughter", "4-7 daughter"]],
  ])("of two daughters, along their tracks: %s", async (along_track, expected) => {
    const { cellAt, spans, edit, stream } = await streamOf(
      times(8, (t) => [
        [30, 30, 1],
        [30, 44, t < 3 ? 1 : 2],
      ]),
    );
    const cells = [(await cellAt(3, 30)).id, (await cellAt(3, 44)).id];
    for (const target of cells)
      await stream.edit({ action: "add_link", source: (await cellAt(2, 37)).id, target, force: true });
    await expect(
      stream.edit({ action: "merge", cells: [cells[0], (await cellAt(4, 44)).id] }),
    ).rejects.toThrow(/of one frame/);
    await edit({ action: "merge", cells, along_track });
    expect(await spans()).toEqual(expected);
  });
});

test("an outline replaces the cells inside it, keeps a track, and trims a neighbour", async () => {
  const { edit } = await streamOf(
    times(3, () => [
      [30, 20, 1],
      [30, 36, 2],
      [30, 52, 3],
    ]),
  );
  const { frames } = await edit({
    action: "outline",
    t: 1,
    mask: times(20, (row) => [(20 + row) * 120 + 15, 33]).flat(),
  });
  const [drawn, trimmed, ...others] = frames[1].cells.toSorted((a, b) => a.x - b.x);
  expect([drawn.area, drawn.parent_id > 0, others]).toEqual([660, true, []]);
  expect(trimmed.area / frames[0].cells[0].area).toSatisfy((share) => share > 0.7 && share < 1);
});

test("an outline in a track's gap joins that track, and one elsewhere starts its own", async () => {
  const { edit, spans } = await streamOf(times(5, (t) => [[30, 90, 2], ...(t === 2 ? [] : [[30, 20, 1]])]));
  const square = (left) => ({
    action: "outline",
    t: 2,
    mask: times(12, (row) => [(24 + row) * 120 + left, 12]).flat(),
  });
  await edit(square(50));
  expect(await spans()).toEqual(["0-4", "0-4", "2-2"]);
  const { frames } = await edit(square(14));
  const [before, filled, after] = [1, 2, 3].map((t) => frames[t].cells.find(({ x }) => x < 30));
  expect([filled.parent_id, after.parent_id]).toEqual([before.id, filled.id]);
  expect(await spans()).toEqual(["0-4", "0-4", "2-2"]);
});
