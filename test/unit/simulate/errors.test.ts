import { expect, test } from "vitest";
import { SegmentationErrors } from "../../../src/simulate/errors/errors.js";
import { Random } from "../../../src/simulate/random.js";

const SHAPE = [30, 60];
/** Squares as top, left and side. The first two are a pixel apart, and the third stands alone. */
const SQUARES = [
  [5, 5, 6],
  [5, 12, 10],
  [15, 45, 8],
];

function masks() {
  const data = new Uint8Array(SHAPE[0] * SHAPE[1]);
  const cells = SQUARES.map(([top, left, side], i) => {
    for (let y = top; y < top + side; y++) data.fill(i + 11, y * SHAPE[1] + left, y * SHAPE[1] + left + side);
    const half = (side - 1) / 2;
    return { label: i + 11, track_id: i + 1, parent_track_id: -1, y: top + half, x: left + half };
  });
  return { t: 0, labels: { data, shape: SHAPE }, cells };
}

const points = () => ({ t: 0, cells: masks().cells });
const areaOf = ({ labels }, { label }) => labels.data.filter((value) => value === label).length;
const tracksOf = ({ cells }) => cells.map(({ track_id }) => track_id);

function run(rates, frame, count) {
  const errors = new SegmentationErrors(rates, new Random(1));
  return Array.from({ length: count }, () => errors.apply(frame));
}

test("with every error, the labels still match the cells, and the input stays as it was", () => {
  const input = masks();
  for (const frame of run({ drops: 0.1, merges: 0.2, splits: 0.2, specks: 0.3 }, input, 100)) {
    const labels = frame.cells.map(({ label }) => label);
    expect([...new Set(frame.labels.data)].sort()).toEqual([0, ...labels].sort());
  }
  expect(input).toEqual(masks());
});

test("a drop lasts one to three frames", () => {
  const cells = Array.from({ length: 300 }, (_, i) => ({ label: i + 1, track_id: i + 1, y: i, x: 0 }));
  const frames = run({ drops: 0.01 }, { t: 0, cells }, 20).map((frame) => new Set(tracksOf(frame)));
  const gaps = cells.flatMap(({ track_id }) => {
    const history = frames.map((tracks) => (tracks.has(track_id) ? "o" : "-")).join("");
    return history.match(/-+/g) ?? [];
  });
  expect(new Set(gaps)).toEqual(new Set(["-", "--", "---"]));
});

test("drops are likelier just before and just after a division", () => {
  const frameOf = (first, parentOf) => ({
    t: 0,
    cells: Array.from({ length: 400 }, (_, i) => ({
      label: i + 1,
      track_id: first + i,
      parent_track_id: parentOf(i),
      y: i,
      x: 0,
    })),
  });
  const mothers = frameOf(1, () => -1);
  const errors = new SegmentationErrors({ drops: 0.1 }, new Random(1));
  expect(run({ drops: 0.1 }, mothers, 1)[0].cells.length).toBeGreaterThan(340);
  expect(errors.apply(mothers, new Set(tracksOf(mothers))).cells.length).toBeLessThan(280);
  expect(errors.apply(frameOf(401, (i) => 1 + (i >> 1))).cells.length).toBeLessThan(280);
});

test("only near masks merge, for up to six frames, into one piece with the larger one's track", () => {
  const frames = run({ merges: 1 }, masks(), 100);
  const history = frames.map(({ cells }) => (cells.length < 3 ? "m" : "o")).join("");
  expect(Math.max(...history.match(/m+/g).map(({ length }) => length))).toBe(6);
  for (const frame of frames.filter(({ cells }) => cells.length < 3)) {
    expect(tracksOf(frame)).toEqual([2, 3]);
    expect(areaOf(frame, frame.cells[0])).toBe(36 + 100 + 6);
  }
});

test("the larger part of a split keeps the track", () => {
  const [frame] = run({ splits: 1 }, masks(), 1);
  expect(tracksOf(frame)).toEqual([1, 2, 3, 0, 0, 0]);
  for (const [i, [, , side]] of SQUARES.entries()) {
    const kept = areaOf(frame, frame.cells[i]);
    expect(kept).toBeGreaterThan(side ** 2 / 2);
    expect(kept + areaOf(frame, frame.cells[i + 3])).toBe(side ** 2);
  }
});

test("specks have no track, and leave the cells whole", () => {
  const frame = run({ specks: 1 }, masks(), 4).at(-1);
  expect(new Set(tracksOf(frame).slice(3))).toEqual(new Set([0]));
  expect(frame.cells.slice(0, 3).map((cell) => areaOf(frame, cell))).toEqual([36, 100, 64]);
});

test("near points merge at their middle, and points get specks but no splits", () => {
  const [merged] = run({ merges: 1 }, points(), 1);
  expect(merged.cells).toHaveLength(2);
  expect(merged.cells[0]).toMatchObject({ y: 8.5, x: 12 });
  expect(tracksOf(run({ specks: 1, splits: 1 }, points(), 1)[0])).toEqual([1, 2, 3, 0, 0, 0]);
});

test("an empty frame passes through", () => {
  const rates = { drops: 1, merges: 1, splits: 1, specks: 1 };
  expect(run(rates, { t: 0, cells: [] }, 1)[0].cells).toEqual([]);
  expect(
    run(rates, { t: 0, cells: [], labels: { data: new Uint8Array(4), shape: [2, 2] } }, 1)[0].cells,
  ).toEqual([]);
});
