import { expect, test } from "vitest";
import { track } from "../../../src/index.js";
import { checkInvariants } from "../../support/invariants.js";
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
    await new Promise((resolve) => setTimeout(resolve, 20));
    if (event.t === 10) break;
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
