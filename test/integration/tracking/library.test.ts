import { expect, test } from "vitest";
import { track } from "../../../src/index.js";
import { blur } from "../../../src/segment/simd/filters.js";
import { checkInvariants } from "../../support/invariants.js";
import { trackImages } from "../../support/pipeline.js";
import { AS, draw, times } from "../../support/scenes.js";
import { collect } from "../../support/servers.js";

const cell = (t) => ({ t, ...AS.labels([32, 32], [{ at: [16, 10 + (t % 10)], radius: 5 }]) });

test("track gives a provisional result and a commit for every frame", async () => {
  const events = await collect(track(times(7, cell)));
  expect(checkInvariants(events, [32, 32]).length).toBe(7);
  expect(events.map(({ type, t }) => type[0] + t).join(" ")).toBe(
    "p0 p1 p2 p3 p4 c0 p5 c1 p6 c2 c3 c4 c5 c6",
  );
  expect(await collect(track([]))).toEqual([]);
});

test("track reads an endless source only as fast as its events are read", async () => {
  let taken = 0;
  const endless = (function* () {
    while (true) yield cell(taken++);
  })();
  for await (const event of track(endless)) {
    if (event.t < 10) continue;
    // While a second run tracks more frames than the bound below, the first has had time to read that far ahead.
    await collect(track(times(50, cell)));
    break;
  }
  expect(taken).toBeLessThan(25);
});

test.each([
  [{ t: 3, labels: draw([16, 64], []) }, "shape 16×64, but the stream's shape is 32×32"],
  [cell(1), "frame 1 comes after frame 2"],
  [{ t: 3, labels: { data: [1, 2], shape: [32, 32] } }, "typed array"],
])("after a bad frame, track commits the ones before it and then throws", async (bad, cause) => {
  const events = [];
  const run = async () => {
    for await (const event of track([...times(3, cell), bad])) events.push(event);
  };
  await expect(run()).rejects.toThrow(cause);
  expect(checkInvariants(events).length).toBe(3);
});

test("the tests' own tracking helper commits what track does, while the cells change in size", async () => {
  const frames = times(30, (t) => {
    const cells = [40, 110].map((x) => ({ at: [48, x], radius: 6 + t / 2 }));
    const { image } = AS.image([96, 160], cells, t);
    // Soft edges make each mask depend on the radius that the frame is segmented with.
    const data = Float32Array.from(image.data);
    blur(data, { depth: 1, height: 96, width: 160 }, [0, 3, 3]);
    return { t, image: { ...image, data } };
  });
  const contentsOf = ({ t, cells, masks }) => ({ t, cells, masks: masks.map((mask) => [...mask]) });
  const commits = checkInvariants(await collect(track(frames)));
  expect(commits).toHaveLength(30);
  expect((await trackImages(frames)).commits.map(contentsOf)).toEqual(commits.map(contentsOf));
});

test("leaving `track` while the network is at work does not abort the process", async () => {
  const frames = times(12, (t) => ({ t, ...AS.image([500, 500], [{ at: [250, 250], radius: 8 }], t) }));
  for await (const event of track(frames, { settings: { segmenter: "network" } })) {
    if (event.t < 3) continue;
    expect(event.cells).toHaveLength(1);
    break;
  }
});
