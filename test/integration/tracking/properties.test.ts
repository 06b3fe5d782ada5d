import fc from "fast-check";
import { expect, test } from "vitest";
import { decode, encode } from "../../../protocol/codec.js";
import { Tracker } from "../../../src/lineage/tracker.js";
import { Random } from "../../../src/simulate/random.js";
import { solve } from "../../../src/solve/solve.js";
import { checkInvariants } from "../../support/invariants.js";
import { AS, draw, simulate, times } from "../../support/scenes.js";
import { glpk, segmentAll, trackAll } from "../../support/tracking.js";

const settings = fc
  .record({
    window: fc.integer({ min: 1, max: 6 }),
    overlap: fc.nat(5),
    max_gap: fc.nat(3),
    objective: fc.constantFrom("cellwire", "cellwire", "ultrack"),
    labels_mode: fc.constantFrom("keep", "keep", "refine", "contours"),
  })
  .map((chosen) => ({ ...chosen, overlap: chosen.overlap % chosen.window }));

/** Blobs at new random positions in every frame, so that the answer keeps changing. */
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
