import { expect, onTestFinished, test } from "vitest";
import { subscribe } from "../../../clients/typescript/index.js";
import { linksOnReference, reduceTiles, StoredStream, track } from "../../../src/index.js";
import { ALL_FEATURES, finishedStream, QUERY_FRAMES } from "../../support/fixtures/queries.js";
import { liveStream, stateFrom, stateOf } from "../../support/lineage.js";
import { AS, times } from "../../support/scenes.js";
import { collect, eventually, startServer } from "../../support/servers.js";

const ids = (cells) => cells.map(({ id }) => id).sort((a, b) => a - b);

test("every query agrees with the commits, page by page, over HTTP and in the library", async () => {
  const { stream, data, commits, cells } = await finishedStream();
  const stored = await StoredStream.open(data, "s");
  onTestFinished(() => stored.close());
  const byId = new Map(cells.map((cell) => [cell.id, cell]));
  const ancestorsOf = (cell) =>
    cell.parent_id < 0 ? [] : [...ancestorsOf(byId.get(cell.parent_id)), byId.get(cell.parent_id)];
  const last = cells.findLast((cell) => new Set(ancestorsOf(cell).map(({ track_id }) => track_id)).size > 2);
  const [, second] = ancestorsOf(last);
  const linked = cells.filter((cell) => cell.parent_id > 0);
  const newborn = linked.filter((cell) => byId.get(cell.parent_id).track_id !== cell.track_id);

  for (const source of [stream, stored]) {
    const all = (name, parameters) => collect(source.each(name, { ...parameters, limit: 7 }));
    const expectCells = async (name, parameters, belongs) =>
      expect(ids(await all(name, parameters))).toEqual(ids(cells.filter(belongs)));
    const { mask, ...cell } = (await source.query("cell", { id: last.id })).cell;
    const home = commits.find(({ t }) => t === last.t);
    expect([cell, [...mask]]).toEqual([
      last,
      [...home.masks[home.cells.findIndex(({ id }) => id === last.id)]],
    ]);
    await expectCells("cells", { t: 110 }, ({ t }) => t === 110);
    await expectCells(
      "cells",
      { from: 111, to: 130, y_min: 20.5, x_max: 60 },
      ({ t, y, x }) => t > 110 && t <= 130 && y >= 20.5 && x < 60,
    );
    await expectCells("track", { id: second.track_id }, ({ track_id }) => track_id === second.track_id);
    await expectCells(
      "lineageCells",
      { id: last.lineage_id },
      ({ lineage_id }) => lineage_id === last.lineage_id,
    );
    await expectCells("descendants", { id: second.id }, (other) => ancestorsOf(other).includes(second));
    expect(await all("ancestors", { id: last.id })).toEqual(ancestorsOf(last));
    const family = cells
      .filter(({ lineage_id }) => lineage_id === last.lineage_id)
      .map(({ track_id }) => track_id);
    expect(new Set((await all("lineage", { id: last.lineage_id })).map(({ track_id }) => track_id))).toEqual(
      new Set(family),
    );
    expect(await source.query("trackAt", { id: second.track_id, t: second.t - 1 })).toMatchObject({
      exists: false,
      before: { t: second.t - 2 },
      after: second,
    });
    expect(await source.query("trackAt", { id: 9999, t: 0 })).toMatchObject({ exists: false, before: null });
    expect((await source.query("nextIds")).track_id).toBeGreaterThan(
      Math.max(...cells.map(({ track_id }) => track_id)),
    );

    const links = await all("links");
    expect(links.map(({ source }) => source)).toEqual(links.map(({ target }) => byId.get(target.parent_id)));
    expect(ids(links.map(({ target }) => target))).toEqual(ids(linked));
    const doubts = (some) => some.map(({ confidence }) => confidence);
    expect(doubts(await all("doubtfulLinks"))).toEqual(
      doubts(linked.filter((one) => !newborn.includes(one))).sort(),
    );
    const divisions = await all("doubtfulDivisions");
    expect(doubts(divisions)).toEqual(doubts(divisions).sort());
    expect(ids(divisions.flatMap(({ daughters }) => daughters))).toEqual(ids(newborn));
    expect((await all("frames")).reduce((sum, frame) => sum + frame.divisions, 0)).toBe(newborn.length / 2);
    await expect(source.query("track", { id: 9999 })).rejects.toMatchObject({ code: "not_found" });
    await expect(source.query("cells", { t: 1.5 })).rejects.toThrow(/bad parameters: t/);
  }
});

test("tiles hold each cell once, and see their neighbours", async () => {
  const { stream, cells } = await finishedStream();
  const near = (a, b) => Math.abs(a.t - b.t) <= 2 && Math.hypot(a.y - b.y, a.x - b.x) < 15;
  const pairs = (own, all) =>
    own.reduce((sum, cell) => sum + all.filter((other) => near(cell, other)).length, 0);
  const count = (overlap) =>
    reduceTiles(
      stream,
      { size: { t: 7, y: 30, x: 41 }, overlap },
      (tile) => pairs(tile.own, tile.cells),
      (a, b) => a + b,
      0,
    );
  expect(await count({ t: 2, y: 15, x: 15 })).toBe(pairs(cells, cells));
  expect(await count()).toBeLessThan(pairs(cells, cells));
});

test("links on a reference's ancestral paths include those across a missed frame, and no swapped ones", async () => {
  const discs = (...columns) =>
    AS.labels(
      [30, 90],
      columns.map((x) => ({ at: [15, x], radius: 6 })),
    );
  const reference = (await collect(track(times(4, (t) => ({ t, ...discs(21, 61) }))))).filter(
    ({ type }) => type === "commit",
  );
  const { stream, producer, cellAt } = await liveStream({}, [
    discs(20, 60),
    discs(20),
    discs(20, 60),
    discs(20, 60),
  ]);
  await producer.end();
  expect(await linksOnReference(stream, reference)).toHaveLength(5);
  await stream.edit({ action: "swap", cells: [(await cellAt(3, 20)).id, (await cellAt(3, 60)).id] });
  expect(await linksOnReference(stream, reference)).toHaveLength(3);
  expect(await linksOnReference(stream, stream)).toHaveLength(5);
});

test("features that are switched on later reach past frames, subscribers and rules as if they had always been on", async () => {
  const scale = { scale: [0.5, 0.5], unit: "µm" };
  const always = await stateOf(
    (await finishedStream({ ...scale, settings: { features: ALL_FEATURES } })).stream,
  );
  const { url, data, port, close, stream, producer, send, commands } = await liveStream(
    { ...scale, settings: { features: [] } },
    QUERY_FRAMES.slice(0, 14),
  );
  expect((await stream.query("cells", { t: 100 })).items[0].features).toEqual({});
  await expect(stream.switchFeatures({ surface: true })).rejects.toThrow(
    /no feature "surface"; it has intensity/,
  );
  const { features } = await stream.switchFeatures(
    Object.fromEntries(ALL_FEATURES.map((name) => [name, true])),
  );
  expect(features.find(({ name }) => name === "size")).toEqual({
    name: "size",
    enabled: true,
    columns: ["size"],
    unit: "µm²",
  });
  await close();
  await startServer({ data, port });
  await stream.setRule({ id: "old", kind: "trigger", when: "above", feature: "age", threshold: 9 });
  for (const frame of QUERY_FRAMES.slice(14)) await send(frame);
  await producer.end();
  await eventually(async () => expect((await stream.query("features")).pending).toBe(0));
  expect(commands.some(({ name }) => name === "old")).toBe(true);

  const featuresIn = (state) => state.frames.map(({ cells }) => cells.map((cell) => cell.features));
  expect(featuresIn(await stateOf(stream))).toEqual(featuresIn(always));
  await stream.switchFeatures({ bbox: false });
  const state = await stateOf(stream);
  expect(state.frames[0].cells[0].features).not.toHaveProperty("bbox_min_x");
  expect(stateFrom(await collect(subscribe(url, { streams: ["s"], topics: ["labels"] })))).toEqual(state);
});

test("speed and IoU leave the stage's move out, and go by the clock", async () => {
  const moving = times(3, (t) => ({
    t,
    time: 10 * t,
    stage: { x: 6 * t, y: 0 },
    ...AS.labels([40, 80], [{ at: [10, 40 - t], size: [10, 10] }]),
  }));
  const events = await collect(
    track(moving, { scale: [2, 2], settings: { features: ["speed", "iou", "age"] } }),
  );
  const expected = { speed: 0.4, iou: 80 / 120, age: 20 };
  expect(events.filter(({ t }) => t === 2).map(({ cells }) => cells[0].features)).toEqual([
    expected,
    expected,
  ]);
});
