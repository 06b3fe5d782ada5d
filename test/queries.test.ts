import { describe, expect, onTestFinished, test } from "vitest";
import { subscribe } from "../clients/typescript/index.js";
import { linksOnReference, reduceTiles, StoredStream, track } from "../src/index.js";
import { liveStream, stateFrom, stateOf } from "./support/lineage.js";
import { AS, simulate, times } from "./support/scenes.js";
import { collect, eventually, startServer } from "./support/servers.js";
import { lacking, PYTHON, python } from "./support/tools.js";

const SHAPE = [96, 96];
const movie = simulate(24, { seed: 4, shape: SHAPE, cells: 6, radius: 6, cycle: 9, speed: 1 });
const frames = movie.images.map((frame, i) => ({ ...frame, ...movie.labels[i], t: 100 + 2 * i }));
const ids = (cells) => cells.map(({ id }) => id).sort((a, b) => a - b);

async function finished(options) {
  const live = await liveStream(options, frames);
  await live.producer.end();
  const commits = (await collect(subscribe(live.url, { streams: ["s"], topics: ["labels"] }))).filter(
    ({ type }) => type === "commit",
  );
  const cells = commits.flatMap(({ t, cells }) => cells.map((cell) => ({ ...cell, t })));
  return { ...live, commits, cells };
}

test("every query agrees with the commits, page by page, over HTTP and in the library", async () => {
  const { stream, data, commits, cells } = await finished();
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
  const { stream, cells } = await finished();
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

describe("features", () => {
  const ALL = [
    "intensity",
    "position",
    "size",
    "bbox",
    "perimeter",
    "circularity",
    "axes",
    "iou",
    "speed",
    "age",
  ];

  test("switched on later, they reach past frames, subscribers and rules as if they had always been on", async () => {
    const scale = { scale: [0.5, 0.5], unit: "µm" };
    const always = await stateOf((await finished({ ...scale, settings: { features: ALL } })).stream);
    const { url, data, port, close, stream, producer, send, commands } = await liveStream(
      { ...scale, settings: { features: [] } },
      frames.slice(0, 14),
    );
    expect((await stream.query("cells", { t: 100 })).items[0].features).toEqual({});
    await expect(stream.switchFeatures({ surface: true })).rejects.toThrow(
      /no feature "surface"; it has intensity/,
    );
    const { features } = await stream.switchFeatures(Object.fromEntries(ALL.map((name) => [name, true])));
    expect(features.find(({ name }) => name === "size")).toEqual({
      name: "size",
      enabled: true,
      columns: ["size"],
      unit: "µm²",
    });
    await close();
    await startServer({ data, port });
    await stream.setRule({ id: "old", kind: "trigger", when: "above", feature: "age", threshold: 9 });
    for (const frame of frames.slice(14)) await send(frame);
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
    const shots = times(3, (t) => ({
      t,
      time: 10 * t,
      stage: { x: 6 * t, y: 0 },
      ...AS.labels([40, 80], [{ at: [10, 40 - t], size: [10, 10] }]),
    }));
    const events = await collect(
      track(shots, { scale: [2, 2], settings: { features: ["speed", "iou", "age"] } }),
    );
    const expected = { speed: 0.4, iou: 80 / 120, age: 20 };
    expect(events.filter(({ t }) => t === 2).map(({ cells }) => cells[0].features)).toEqual([
      expected,
      expected,
    ]);
  });

  test.skipIf(lacking("Python", PYTHON)).each([
    { shape: [80, 80], scale: [0.65, 0.65] },
    { shape: [12, 50, 50], scale: [3, 1, 1] },
  ])("agree with scikit-image on the served OME-Zarr of a $shape stream", async (geometry) => {
    const { images, labels } = simulate(2, { ...geometry, cells: 5, radius: 7 });
    const settings = { features: [...ALL, "surface", "sphericity"] };
    const { stream, producer } = await liveStream(
      { ...geometry, settings },
      images.map((frame, t) => ({ ...frame, ...labels[t], t: 5 + t })),
    );
    await producer.end();
    const expected = await python(
      `import numpy as np, zarr
from skimage import measure
root = zarr.open_group(args[0], mode="r")
scale = root.attrs["ome"]["multiscales"][0]["datasets"][0]["coordinateTransformations"][0]["scale"][2:]
(name,) = root["labels"].attrs["ome"]["labels"]
assert not root["0"][4].any()
found = []
for region in measure.regionprops(root["labels"][name]["0"][6], root["0"][6, 0], spacing=scale):
    axes = "zyx"[-len(scale):]
    own = dict(intensity_0=region.intensity_mean, size=region.area, axis_major=region.axis_major_length, axis_minor=region.axis_minor_length)
    own |= {f"position_{axis}": at for axis, at in zip(axes, region.centroid)}
    own |= dict(zip([f"bbox_{end}_{axis}" for end in ("min", "max") for axis in axes], np.multiply(region.bbox, scale * 2)))
    if len(scale) == 2:
        own |= dict(perimeter=region.perimeter, circularity=4 * np.pi * region.area / region.perimeter**2)
    else:
        surface = measure.mesh_surface_area(*measure.marching_cubes(np.pad(region.image, 1), 0.5, spacing=scale)[:2])
        own |= dict(surface=surface, sphericity=(36 * np.pi * region.area**2) ** (1 / 3) / surface)
    found.append(own)
print(json.dumps(found, default=float))`,
      stream.urlOf("/image.ome.zarr"),
    );
    const { items } = await stream.query("cells", { t: 6 });
    expect(items).toHaveLength(expected.length);
    for (const [index, { features }] of items.entries()) {
      for (const [name, value] of Object.entries(expected[index])) {
        const tolerance = /^position/.test(name)
          ? 0.001 * geometry.scale[0]
          : (/^s[up]/.test(name) ? 1e-6 : 1e-9) * value;
        expect(Math.abs(features[name] - value), name).toBeLessThanOrEqual(tolerance);
      }
    }
  });
});

test.skipIf(lacking("Python", PYTHON))(
  "the OpenAPI description is valid, and the answers fit it",
  async () => {
    const { http, stream, cells } = await finished({
      settings: { features: ["speed"], rules: [{ id: "r", kind: "trigger", when: "division" }] },
    });
    await stream.edit({ action: "set_attribute", cell: cells[0].id, name: "fate", value: "neuron" });
    const checked = await python(
      `from urllib.request import urlopen
import jsonschema, openapi_spec_validator
spec = json.load(urlopen(args[0] + "/openapi.json"))
openapi_spec_validator.validate(spec)
checked = []
for path, methods in spec["paths"].items():
    content = methods.get("get", {}).get("responses", {}).get("200", {}).get("content", {}).get("application/json")
    if content:
        jsonschema.validate(json.load(urlopen(args[0] + path.format(stream="s", id=1, t=100))), content["schema"])
        checked.append(path)
print(json.dumps(checked))`,
      http,
    );
    expect(checked).toEqual(
      expect.arrayContaining(["/streams/{stream}/tracks/{id}", "/streams/{stream}/commands"]),
    );
  },
);
