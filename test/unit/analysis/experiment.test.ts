import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { analysisSchema } from "../../../protocol/analysis.js";
import { Experiment } from "../../../src/formats/analysis/experiment.js";
import { Memory } from "../../../src/formats/analysis/memory.js";
import { writeReport } from "../../../src/formats/analysis/report.js";
import { summaryRows } from "../../../src/formats/analysis/tables.js";
import { records, squares } from "../../support/analysis.js";
import { times } from "../../support/scenes.js";
import { temporaryFolder } from "../../support/tools.js";

const summaryOf = async (...sources) => records([...summaryRows(await Experiment.read(sources))]);
const walking = (
  name,
  step,
  timeOf = (t) => 3600 * t,
  declaration = { scale: [1, 1], unit: "um" },
  count = 1,
) =>
  squares(
    name,
    times(6, (t) => ({
      time: timeOf(t),
      cells: times(count, (i) => ({ track: i + 1, y: 10 + 6 * i, x: 10 + step * t })),
    })),
    declaration,
  );

test("each fate is told apart, and a cycle needs both a birth and a division", async () => {
  const at = (track, mother, y, x, from, to) => (t) => (t >= from && t <= to ? { track, mother, y, x } : []);
  const tracks = [
    at(1, -1, 20, 20, 0, 1),
    at(2, 1, 15, 20, 2, 4),
    at(3, 1, 25, 20, 2, 6),
    at(4, 2, 15, 15, 5, 6),
    at(5, 2, 15, 25, 5, 6),
    at(6, -1, 60, 60, 0, 3),
    (t) => (t <= 3 ? { track: 7, y: 80, x: 85 + 3 * t } : []),
  ];
  const frames = times(7, (t) => ({ time: 1e9 + 1800 * t, cells: tracks.flatMap((cellAt) => cellAt(t)) }));
  const rows = await summaryOf(squares("s", frames));
  expect(rows.map(({ fate, generation, cycle_h }) => [fate, generation, cycle_h])).toEqual([
    ["divided", 0, null],
    ["divided", 1, 1.5],
    ["still there", 1, null],
    ["still there", 2, null],
    ["still there", 2, null],
    ["lost", 0, null],
    ["left the field", 0, null],
  ]);
});

test("a move of the stage is no movement of the cells, and a cell that it leaves behind has left the field", async () => {
  const frames = times(4, (t) => ({
    stage: { x: 20 * t, y: 0 },
    cells: [{ track: 1, y: 50, x: 80 - 20 * t }, ...(t < 2 ? [{ track: 2, y: 20, x: 35 - 20 * t }] : [])],
  }));
  expect(await summaryOf(squares("s", frames))).toMatchObject([
    { path_length_px: 0, speed_px_per_frame: 0, cycle_h: null },
    { fate: "left the field" },
  ]);
});

test("streams in different units are compared in common ones, and a fallback is said", async () => {
  const inNanometres = walking("b", 2, undefined, { scale: [500, 500], unit: "nm" });
  expect((await summaryOf(walking("a", 2), inNanometres)).map((row) => row.speed_um_per_h)).toEqual([2, 1]);
  const { units, notes } = (
    await Experiment.read([walking("a", 2), walking("b", 2, () => undefined, {})])
  ).analysis();
  expect(units).toEqual({ length: "px", time: "frame" });
  expect(notes.slice(0, 2)).toEqual([
    expect.stringMatching(/time between frames is not known for “b”/),
    expect.stringMatching(/pixel size is not known for “b”/),
  ]);
});

test.each([
  ["is set back", (t) => 3600 * (t < 3 ? t : t - 3)],
  ["misses a frame", (t) => (t === 3 ? undefined : 3600 * t)],
])("a clock that %s is bridged, with a note", async (_, timeOf) => {
  const { wells, notes } = (await Experiment.read([walking("s", 2, timeOf)])).analysis();
  expect(wells[0].curves.cells.x).toEqual([0, 1, 2, 3, 4, 5]);
  expect(notes.join()).toMatch(/mean interval was used/);
});

test("each well counts once, however many cells and sites it has", async () => {
  const sources = [
    walking("c/A01_s1", 1, undefined, undefined, 9),
    walking("c/A01_s2", 1),
    walking("c/A02", 3),
  ];
  const analysis = analysisSchema.parse((await Experiment.read(sources)).analysis());
  expect(analysis.wells.map(({ name, curves }) => [name, curves.cells.y[0]])).toEqual([
    ["c/A01", 5],
    ["c/A02", 1],
  ]);
  expect(analysis.conditions).toMatchObject([
    { name: "c", measures: { speed: { mean: 2, sd: expect.closeTo(Math.SQRT2), wells: 2 } } },
  ]);
  expect(analysis.conditions[0].measures.doubling_time).toEqual({ mean: null, sd: null, wells: 0 });
});

test("a running stream is read once, keeps its states while it grows a little, and ends with those of a fresh fit", async () => {
  const cellsAt = (t) =>
    times(12, (i) => ({ track: i + 1, y: 2 + 8 * i, x: 10 + (i % 3) * t, side: 3 + (i % 4) }));
  const read = [];
  const upTo = (count, ended, memory) => {
    const { recording, ...source } = squares(
      "s",
      times(count, (t) => ({ cells: cellsAt(t) })),
    );
    const { commits } = recording;
    recording.commits = (masks, from) => {
      if (masks) read.push(...commits(masks, from).map(({ t }) => t));
      return commits(masks, from);
    };
    return Experiment.read([{ ...source, live: { epoch: "e", offset: count, ended } }], {}, memory);
  };
  const memory = new Memory();
  const first = (await upTo(10, false, memory)).model();
  expect((await upTo(12, false, memory)).model()).toBe(first);
  const last = (await upTo(13, true, memory)).analysis();
  expect(read).toEqual(times(13, (t) => t));
  expect(last).toEqual((await upTo(13, true, new Memory())).analysis());
});

test.each([
  ["no frame", []],
  ["one frame", [{ cells: [{ track: 1, y: 5, x: 5 }] }]],
  ["no cell", times(5, () => ({ cells: [] }))],
  [
    "cells that are all alike",
    times(9, () => ({ cells: times(5, (i) => ({ track: i + 1, y: 9 * i, x: 5 })) })),
  ],
])("the report on a stream with %s has no broken number", async (_, frames) => {
  const path = join(temporaryFolder(), "report.html");
  const experiment = await Experiment.read([squares("a", frames), squares("b", frames)]);
  await writeReport([path], experiment);
  analysisSchema.parse(experiment.analysis());
  expect(readFileSync(path, "utf8").replace(/base64,[^"]*/g, "")).not.toMatch(/NaN|undefined|Infinity/);
});
