import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { Microscope, track } from "../src/index.js";
import { checkInvariants } from "./support/invariants.js";
import { AS, draw, simulate, times } from "./support/scenes.js";
import { collect } from "./support/servers.js";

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

test("the package's entry points work from plain Node, which then exits", () => {
  const program = `
    import { Microscope, track } from "cellwire";
    import { paintLabels } from "cellwire/client";
    import { SUBPROTOCOL } from "cellwire/protocol";
    const { frame } = new Microscope({ shape: [128, 128], cells: 4 }).acquire();
    for await (const event of track([frame])) console.log(SUBPROTOCOL, event.type, new Set(paintLabels(event, [128, 128])).size);`;
  const output = execFileSync(process.execPath, ["--input-type=module", "-e", program], { encoding: "utf8" });
  expect(output).toBe("cellwire.v1 provisional 5\ncellwire.v1 commit 5\n");
});

test("the simulator repeats by seed, and its cells move, divide, dim, die and leave", () => {
  const options = { shape: [128, 128], cells: 12, cycle: 15, capacity: 20, dimming: 0.05, speed: 3 };
  const [first, again, other] = [1, 1, 2].map((seed) => simulate(40, { ...options, seed }));
  const same = (a, b) =>
    Buffer.compare(
      Buffer.from(a.images[39].image.data.buffer),
      Buffer.from(b.images[39].image.data.buffer),
    ) === 0;
  expect([same(first, again), same(first, other)]).toEqual([true, false]);
  const cells = first.truth.flatMap((frame) => frame.cells);
  expect(cells.some((one) => one.parent_track_id > 0)).toBe(true);
  expect(cells.some(({ x, y }) => Math.min(x, y) < 0 || Math.max(x, y) > 127)).toBe(true);
  expect(Math.max(...first.truth.map((frame) => frame.cells.length))).toBeLessThan(30);
});

test("the simulator's stage and drift move the view, in 3D too", () => {
  const options = {
    shape: [10, 64, 64],
    scale: [3, 0.5, 0.5],
    radius: 4,
    cells: 5,
    speed: 0,
    cycle: Infinity,
  };
  const microscope = new Microscope({ ...options, drift: [0, 0.5, 0] });
  const before = microscope.acquire();
  microscope.moveStage({ x: 2, y: 0, z: 3 });
  const after = microscope.acquire();
  const moved = after.cells.find(({ track_id }) => track_id === before.cells[0].track_id);
  for (const [axis, shift] of Object.entries({ z: -1, y: 1, x: -4 }))
    expect(moved[axis] - before.cells[0][axis]).toBeCloseTo(shift, 1);
  expect(after.frame.stage).toEqual({ x: 2, y: 0, z: 3 });
});
