import fc from "fast-check";
import { expect, test } from "vitest";
import { decode, encode } from "../protocol/codec.js";
import { range } from "../src/core/numeric.js";
import { Tracker } from "../src/lineage/tracker.js";
import { NeighbourIndex } from "../src/link/neighbours.js";
import { Random } from "../src/simulate/random.js";
import { solve } from "../src/solve/solve.js";
import { checkInvariants } from "./support/invariants.js";
import { AS, draw, simulate, times } from "./support/scenes.js";
import { glpk, segmentAll, trackAll } from "./support/tracking.js";

const settings = fc
  .record({
    window: fc.integer({ min: 1, max: 6 }),
    overlap: fc.nat(5),
    max_gap: fc.nat(3),
    objective: fc.constantFrom("cellwire", "cellwire", "ultrack"),
    labels_mode: fc.constantFrom("keep", "keep", "refine", "contours"),
  })
  .map((chosen) => ({ ...chosen, overlap: chosen.overlap % chosen.window }));

/** Blobs thrown down anew in every frame, so that the answer keeps changing. */
function chaos(seed, kind, shape) {
  const random = new Random(seed);
  const blobs = () =>
    times(Math.floor(random.uniform(0, 8)), () => ({
      at: shape.map((length) => random.uniform(0, length)),
      radius: random.uniform(2, 8),
    }));
  let t = 0;
  return times(Math.ceil(random.uniform(0.1, 10)), () => {
    t += Math.ceil(random.uniform(0.1, 1.5));
    if (kind === "ensemble") return { t, labels: times(3, () => draw(shape, blobs())) };
    if (kind !== "points") return { t, ...AS[kind](shape, blobs(), t) };
    const rows = blobs().map(({ at }) => at);
    return { t, points: { data: Float64Array.from(rows.flat()), shape: [rows.length, shape.length] } };
  });
}

const kinds = fc.constantFrom("labels", "image", "maps", "ensemble", "points");
const shapes = fc.constantFrom([32, 40], [1, 32, 40], [6, 20, 24], [1, 9], [3, 1, 2]);

test("the invariants hold for any input and any window", () => {
  fc.assert(
    fc.property(fc.nat(), kinds, shapes, settings, (seed, kind, shape, chosen) => {
      const { commits } = trackAll(chaos(seed, kind, shape), { settings: chosen });
      for (const { solver } of commits) expect(solver.bound).toBeLessThanOrEqual(solver.cost + 1e-6);
    }),
    { seed: 2, numRuns: 400 },
  );
});

/** Tracks, and after each frame for which `restartsAfter` holds, carries on from the stored checkpoint alone. */
function trackWithRestarts(frames, declaration, restartsAfter) {
  const { header, layout, segmented } = segmentAll(frames, declaration);
  const create = (restorePoint) => new Tracker(header, layout, solve.bind(undefined, glpk), restorePoint);
  let tracker = create();
  let committed = 0;
  const events = [];
  for (const [index, frame] of segmented.entries()) {
    tracker.link(frame);
    tracker.solve();
    const commits = [tracker.provisional(true), ...tracker.slide()];
    events.push(...commits);
    committed += commits.length - 1;
    if (!restartsAfter(index)) continue;
    const checkpoint = tracker.checkpoint();
    const commitAt = ({ acquisition }) =>
      events.find(({ type, t }) => type === "commit" && t === acquisition.t);
    tracker = create(decode(encode({ checkpoint, commits: checkpoint.anchors.map(commitAt) })));
    for (const again of segmented.slice(committed, index + 1)) {
      tracker.link(again);
      tracker.solve();
    }
  }
  return checkInvariants([...events, ...tracker.flush()], header.shape);
}

test("the invariants hold across restarts", () => {
  fc.assert(
    fc.property(
      fc.nat(),
      kinds,
      shapes,
      settings,
      fc.integer({ min: 1, max: 4 }),
      (seed, kind, shape, chosen, every) => {
        const frames = chaos(seed, kind, shape);
        expect(trackWithRestarts(frames, { settings: chosen }, (index) => index % every === 0).length).toBe(
          frames.length,
        );
      },
    ),
    { seed: 3, numRuns: 200 },
  );
});

test.each(["labels", "images"])("restarts leave the tracks and IDs from %s as they were", (kind) => {
  const frames = simulate(24, { seed: 8, shape: [160, 160], cells: 12, cycle: 20 })[kind];
  const linksOf = (commits) => commits.map(({ cells }) => cells.map(({ confidence, ...cell }) => cell));
  expect(linksOf(trackWithRestarts(frames, {}, (index) => index % 3 === 1))).toEqual(
    linksOf(trackAll(frames).commits),
  );
});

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

test("the checker itself notices each kind of fault", () => {
  const { commits } = trackAll(
    times(3, () =>
      AS.labels(
        [20, 40],
        [
          { at: [10, 10], radius: 4 },
          { at: [10, 30], radius: 4 },
        ],
      ),
    ),
  );
  const damaged = (damage) => {
    const copy = structuredClone(commits);
    damage(copy);
    return () => checkInvariants(copy);
  };
  expect(damaged((all) => (all[1].masks[1] = all[1].masks[0]))).toThrow("overlap");
  expect(damaged((all) => (all[1].cells[0].parent_id = 99))).toThrow("dangling");
  expect(damaged((all) => (all[2].cells[0].id = 1))).toThrow("used twice");
  expect(damaged((all) => (all[2].cells[0].parent_id = -1))).toThrow("two tracks");
  expect(damaged((all) => all.push({ ...all[0], cells: [] }))).toThrow("rewritten");
});
