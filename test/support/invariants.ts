import assert from "node:assert/strict";
import { maskRuns } from "../../protocol/masks.js";

/** Checks what must hold for any stream, and returns its commits. Events may repeat, as they do after a reconnect. */
export function checkInvariants(events, shape) {
  const commits = new Map();
  const cells = new Map();
  const children = new Map();
  const lastOf = new Map();
  let lastT = -1;

  for (const event of events) {
    if (event.type === "provisional") {
      for (const frame of [...event.earlier, event]) {
        const tracks = frame.track_id ?? frame.cells.map((cell) => cell.track_id);
        assert.equal(
          new Set(tracks).size,
          tracks.length,
          `a provisional track ID is used twice at t = ${frame.t}`,
        );
      }
      if (event.masks) checkMasks(event, shape);
    }
    if (event.type !== "commit") continue;

    const { t } = event;
    if (commits.has(t)) {
      assert.deepEqual(event.cells, commits.get(t).cells, `the commit of t = ${t} was rewritten`);
      assert.equal(event.offset, commits.get(t).offset);
      continue;
    }
    assert.ok(t > lastT, `t = ${t} was committed after t = ${lastT}`);
    lastT = t;
    commits.set(t, event);
    if (event.masks) checkMasks(event, shape);

    for (const cell of event.cells) {
      assert.ok(cell.id > 0 && !cells.has(cell.id), `the cell ID ${cell.id} is used twice`);
      const parent = cells.get(cell.parent_id);
      const previous = lastOf.get(cell.track_id);
      assert.ok(cell.parent_id === -1 || parent?.t < t, `cell ${cell.id} has a dangling link`);
      if (previous) {
        assert.equal(parent, previous, `the track ID ${cell.track_id} is used for two tracks`);
        assert.equal(cell.parent_track_id, previous.parent_track_id);
      } else assert.equal(cell.parent_track_id, parent?.track_id ?? -1);
      assert.equal(cell.lineage_id, parent?.lineage_id ?? cell.track_id);
      assert.equal(cell.confidence === null, !parent);
      assert.ok(cell.confidence >= 0 && cell.confidence <= 1);
      const entry = { ...cell, t };
      cells.set(cell.id, entry);
      lastOf.set(cell.track_id, entry);
      if (parent) children.set(parent, [...(children.get(parent) ?? []), entry]);
    }
  }

  for (const [parent, offspring] of children) {
    const continuing = offspring.filter((child) => child.track_id === parent.track_id).length;
    const sound = offspring.length === 1 ? continuing === 1 : offspring.length === 2 && continuing === 0;
    assert.ok(sound, `cell ${parent.id} neither goes on alone nor divides in two`);
  }
  return [...commits.values()];
}

function checkMasks({ t, cells, masks }, shape) {
  assert.equal(masks.length, cells.length);
  const runs = [];
  for (const [index, cell] of cells.entries()) {
    const pairs = maskRuns(masks[index]);
    const width = shape?.at(-1);
    let [area, sumX] = [0, 0];
    for (let i = 0; i < pairs.length; i += 2) {
      runs.push([pairs[i], pairs[i] + pairs[i + 1]]);
      area += pairs[i + 1];
      sumX += pairs[i + 1] * ((pairs[i] % width) + (pairs[i + 1] - 1) / 2);
    }
    assert.equal(area, cell.area, `a cell's area is not its mask's at t = ${t}`);
    assert.ok(Number.isFinite(cell.x) && Number.isFinite(cell.y));
    if (area && shape)
      assert.ok(Math.abs(sumX / area - cell.x) < 0.001, `a cell is not at its mask at t = ${t}`);
  }
  runs.sort((a, b) => a[0] - b[0]);
  for (let i = 1; i < runs.length; i++) assert.ok(runs[i][0] >= runs[i - 1][1], `masks overlap at t = ${t}`);
}
