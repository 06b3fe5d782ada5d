import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Producer, RemoteStream, subscribe } from "../../../clients/typescript/index.js";
import { createToken } from "../../../src/server/access/token-file.js";
import { micrographs } from "../../support/fixtures/micrographs.js";
import { checkState, liveStream, stateOf } from "../../support/lineage.js";
import { AS, pointsAt, simulate, times } from "../../support/scenes.js";
import { cellwire, collect, eventually, sendAll, startServer } from "../../support/servers.js";

const SHAPE = [60, 120];
/** Two large cells and a small one. */
const objectsAt = (t) => [
  { at: [30, 20 + t], radius: 8 },
  { at: [30, 90 - t], radius: 8 },
  { at: [10, 60], radius: 3 },
];
const scene = (t) => ({ ...AS.image(SHAPE, objectsAt(t), t), ...AS.labels(SHAPE, objectsAt(t)) });
const countsOf = async (stream) => (await collect(stream.each("frames"))).map(({ cells }) => cells);
const ended = (stream) => eventually(async () => expect((await stream.status()).state).toBe("ended"));

describe("a change of settings", () => {
  test("applies from the stated frame, keeps the IDs, and outlasts a restart", async () => {
    const { stream, send, producer, close, data, port, url } = await liveStream(
      { settings: { min_area: 5 } },
      times(8, scene),
    );
    const { t, settings } = await stream.changeSettings({ min_area: 100 });
    expect([t, settings.min_area]).toEqual([4, 100]);
    // The open frames are tracked again at once, and keep their outlines.
    await eventually(async () => expect((await stream.view()).count).toBe(2));
    expect((await stream.view({ t: 5 })).runs.length).toBeGreaterThan(0);

    await close();
    await startServer({ data, port });
    for (let next = 8; next < 12; next++) await send(scene(next));
    await producer.end();
    expect(await countsOf(stream)).toEqual([...times(4, () => 3), ...times(8, () => 2)]);
    expect(
      (await stream.query("tracks")).items.map(({ first_t, last_t }) => [first_t, last_t]).sort(),
    ).toEqual([
      [0, 11],
      [0, 11],
      [0, 3],
    ]);
    expect(
      (await collect(subscribe(url, { streams: ["s"] }))).filter(({ type }) => type === "settings"),
    ).toMatchObject([{ t: 4, changes: { min_area: 100 }, author: "tester" }]);
    for (const [min_area, accepted] of [
      [5, true],
      [100, true],
      [7, false],
    ]) {
      const again = new Producer(url, "s", { shape: SHAPE, settings: { min_area } });
      expect(
        await again.open().then(
          () => true,
          () => false,
        ),
      ).toBe(accepted);
      again.close();
      await eventually(async () => expect((await stream.status()).state).toBe("ended"));
    }
  });

  test("of any kind, while frames keep coming, leaves a valid lineage with unbroken tracks", async () => {
    const shape = [160, 160];
    const { images } = simulate(40, { seed: 2, shape, cells: 8, cycle: Infinity });
    const { stream, producer } = await liveStream({}, images.slice(0, 2));
    const changes = [
      { window: 2 },
      { window: 8, max_gap: 3 },
      { segmenter: "network" },
      { max_gap: 0, overlap: 4 },
      { objective: "ultrack" },
      { objective: null, gamma: 0.6, window: 1 },
      { segmenter: null, window: null, overlap: null, max_gap: null },
    ];
    for (const [index, change] of changes.entries()) {
      const frames = images.slice(2 + 5 * index, 7 + 5 * index);
      await Promise.all([...frames.map((frame) => producer.send(frame)), stream.changeSettings(change)]);
      await producer.result(frames.at(-1).t);
    }
    await producer.end();
    const state = await stateOf(stream);
    checkState(state, shape);
    expect(state.frames).toHaveLength(37);
    expect(
      state.tracks.filter(({ first_t, last_t }) => first_t === 0 && last_t === 36).length,
    ).toBeGreaterThanOrEqual(6);
    expect((await stream.settings()).settings).toMatchObject({
      segmenter: "auto",
      window: 5,
      overlap: 4,
      gamma: 0.5,
    });
  });

  test("that cannot work is refused with its cause, and changes nothing", async () => {
    const { stream, producer } = await liveStream({}, times(2, scene));
    for (const [settings, cause, model] of [
      [{ radius: 3 }, /unknown setting "radius"/],
      [{ cell_radius: -1 }, /cell_radius/],
      [{ channel: 3 }, /names none of its channels/],
      [{ overlap: 9 }, /less than window/],
      [{ rules: [] }, /own route/],
      [{}, /ID of a model/, { model: "../../../etc/passwd" }],
      [{}, /no taught model/, { model: "0123456789abcdef" }],
      [{}, /no stream "other"/, { model: "0123456789abcdef", model_from: "other" }],
    ])
      await expect(stream.changeSettings(settings, model)).rejects.toThrow(cause);
    await stream.changeSettings({ window: 5 });
    await producer.end();
    await expect(stream.changeSettings({ min_area: 9 })).rejects.toMatchObject({ code: "stream_ended" });
    expect((await stream.query("settingChanges")).items).toEqual([]);
  });

  test("needs the role control, also on the stream that is made", async () => {
    const { url, data, producer, close, port } = await liveStream({}, times(2, scene));
    producer.close();
    await close();
    const as = async (name, grant) =>
      new RemoteStream(url, "s", { token: await createToken(data, { name, ...grant }) });
    const editor = await as("e", { roles: ["edit"] });
    const microscope = await as("p", { roles: ["produce"] });
    const limited = await as("c", { roles: ["control"], streams: ["s"] });
    await startServer({ data, port });
    for (const refused of [
      () => editor.changeSettings({ min_area: 9 }),
      () => editor.previewSettings(0, {}),
      () => editor.teach(),
      () => editor.announcePause(5),
      () => limited.trackAgain("other"),
      () => limited.changeSettings({}, { model: "0123456789abcdef", model_from: "other" }),
    ])
      await expect(refused()).rejects.toMatchObject({ code: "forbidden" });
    await microscope.announcePause(5);
    expect((await limited.changeSettings({ min_area: 9 })).t).toBe(0);
  });

  test("is made by `cellwire set`, which reads values as a shell leaves them", async () => {
    const { url, stream } = await liveStream({ settings: { max_area: 900 } }, times(6, scene));
    const set = (...args) => cellwire("set", ...args, "--url", url, "--stream", "s");
    const changes = [
      "cell_radius=7.5",
      "segmenter=threshold",
      "divisions=false",
      "image_border_size=2,3",
      "max_area=",
    ];
    expect(await set(...changes)).toMatchObject({ code: 0, stderr: expect.stringContaining("from frame 2") });
    const { settings } = await stream.settings();
    expect(settings).toMatchObject({
      cell_radius: 7.5,
      segmenter: "threshold",
      divisions: false,
      image_border_size: [2, 3],
    });
    expect(settings).not.toHaveProperty("max_area");
    const [listed, refused] = await Promise.all([set(), set("cell_radius")]);
    expect(listed.stdout).toContain("cell_radius = 7.5\n");
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("NAME=VALUE") });
  });
});

test("a preview shows a stored frame with other settings, and changes nothing", async () => {
  const { stream } = await liveStream({}, times(8, scene));
  for (const t of [0, 7]) {
    expect((await stream.previewSettings(t, {})).masks).toHaveLength(3);
    expect((await stream.previewSettings(t, { min_area: 100 })).masks).toHaveLength(2);
  }
  await expect(stream.previewSettings(9, {})).rejects.toMatchObject({ code: "not_found" });
  expect((await stream.settings()).t).toBe(null);
});

test.each(["image", "labels", "maps", "points"])(
  "tracking %s again gives what the settings would have given from the start, also across a restart",
  async (kind) => {
    const frames = times(24, (t) => ({
      t: 2 * t,
      time: 60 * t,
      ...(kind === "points" ? pointsAt(objectsAt(t / 4)) : AS[kind](SHAPE, objectsAt(t / 4), t)),
    }));
    const { url, data, port, close } = await startServer();
    const settings = { min_area: 100, window: 3 };
    await Promise.all([sendAll(url, "s", frames), sendAll(url, "fresh", frames, { settings })]);
    const [source, copy, fresh] = ["s", "copy", "fresh"].map((name) => new RemoteStream(url, name));
    await expect(source.trackAgain("fresh")).rejects.toThrow(/already/);
    expect(await source.trackAgain("copy", settings)).toEqual({ stream: "copy", frames: 24, missing: 0 });
    await close();
    await startServer({ data, port });
    await ended(copy);
    expect(await stateOf(copy)).toEqual(await stateOf(fresh));
    expect((await copy.query("frames")).items).toEqual((await fresh.query("frames")).items);
    await source.delete();
  },
);

test("a model that is taught on one stream's frames is kept with each stream that uses it", async () => {
  const movie = micrographs({ frames: 8, side: 3 });
  const { stream, url, data, cellAt, producer, close, port } = await liveStream({}, movie.images.slice(0, 7));
  await expect(stream.teach()).rejects.toThrow(/correct the outlines/);
  await stream.edit({ action: "delete_cell", cell: (await cellAt(0, 0)).id });
  await stream.edit({ action: "undo" });
  await stream.edit({ action: "paint", t: 1, mask: [0, 1], cell: (await cellAt(1, 0)).id });
  expect(await stream.teach({ steps: 8000 })).toMatchObject({ corrected: [1], progress: expect.any(Number) });
  await expect(stream.teach()).rejects.toMatchObject({ code: "stream_busy" });
  expect(await stream.stopTeaching()).toMatchObject({ progress: null, failure: null, models: [] });
  await stream.teach({ steps: 3 });
  const { id, cells } = await eventually(async () => (await stream.teaching()).models[0] ?? Promise.reject());
  expect(cells).toBe(9);

  const neighbour = new Producer(url, "other", { shape: movie.shape });
  await neighbour.open();
  const other = new RemoteStream(url, "other");
  expect((await other.changeSettings({}, { model: id, model_from: "s" })).model).toMatchObject({
    id,
    channels: 1,
  });
  await producer.end();
  await stream.trackAgain("again", {}, { model: id });
  await ended(new RemoteStream(url, "again"));
  await stream.delete();
  await close();
  await startServer({ data, port });
  for (const frame of movie.images.slice(0, 3)) await neighbour.send(frame);
  await eventually(async () => expect(await other.status()).toMatchObject({ t: 2, cells: 9 }));
  expect((await other.changeSettings({ segmenter: "threshold" })).model).toBe(null);
  await neighbour.end();
  expect(await countsOf(other)).toHaveLength(3);
  expect([existsSync(join(data, "s")), readdirSync(join(data, "again", "models"))]).toEqual([false, [id]]);
  expect(JSON.stringify([await other.status(), await other.query("settingChanges")])).not.toContain(data);
});
