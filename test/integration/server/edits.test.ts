import { readdirSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { Producer, RemoteStream, subscribe } from "../../../clients/typescript/index.js";
import { checkState, liveStream, stateOf } from "../../support/lineage.js";
import { AS, times } from "../../support/scenes.js";
import { collect, eventually, sendAll, startServer } from "../../support/servers.js";

const SHAPE = [40, 120];
const discs = (...columns) =>
  AS.labels(
    SHAPE,
    columns.map((x) => ({ at: [20, x], radius: 5 })),
  );
const box = (x, side = 3, y = 19) => times(side, (row) => [(y + row) * 120 + x, side]).flat();
const idsOf = ({ cells }) => cells.toSorted((a, b) => a.x - b.x).map(({ track_id }) => track_id);

/** On the left, a cell that divides at t = 3. On the right, one that is missing at t = 2. */
async function family() {
  const daughters = AS.labels(SHAPE, [
    ...[25, 35].map((x) => ({ at: [20, x], radius: 3.6 })),
    { at: [20, 90], radius: 5 },
  ]);
  const live = await liveStream({}, [
    discs(30, 90),
    discs(30, 90),
    discs(30),
    daughters,
    daughters,
    daughters,
  ]);
  await live.producer.end();
  const id = async (t, x) => (await live.cellAt(t, x)).id;
  const tracks = async () => {
    const state = await stateOf(live.stream);
    checkState(state, SHAPE);
    return state.tracks
      .map(
        ({ track_id, parent_track_id, first_t, last_t }) =>
          `${track_id}<${parent_track_id} ${first_t}-${last_t}`,
      )
      .join(", ");
  };
  return { ...live, id, tracks };
}

test("impossible edits are refused with the reason, and `force` removes what is in the way", async () => {
  const { stream, id, tracks } = await family();
  const untouched = "1<-1 0-2, 2<-1 0-5, 3<1 3-5, 4<1 3-5";
  expect(await tracks()).toBe(untouched);
  const cases = [
    [{ action: "add_link", source: await id(0, 90), target: await id(1, 30) }, /two parents/, "1<2 1-2"],
    [{ action: "add_link", source: await id(3, 90), target: await id(3, 25) }, /forward in time/],
    [
      { action: "add_cell", t: 4, track_id: 1, mask: box(60) },
      /already divided/,
      "1<-1 0-4, 2<-1 0-5, 3<-1 3-5, 4<-1 3-5",
    ],
    [
      { action: "add_cell", t: 2, track_id: 3, mask: box(60) },
      /backwards in time/,
      "1<-1 0-5, 2<-1 0-5, 3<-1 2-5",
    ],
    [{ action: "add_cell", t: 1, track_id: 2, mask: box(60) }, /in frame 1 already/],
    [{ action: "add_cell", t: 1, mask: box(29) }, /covers pixels of cell/, untouched],
    [{ action: "add_cell", t: 9, mask: box(60) }, /not committed/],
    [{ action: "add_cell", t: 1, mask: [4799, 2] }, /reaches pixel 4800/],
  ];
  for (const [edit, reason, forced] of cases) {
    await expect(stream.edit(edit)).rejects.toMatchObject({
      code: "bad_edit",
      message: expect.stringMatching(reason),
    });
    if (!forced) await expect(stream.edit({ ...edit, force: true })).rejects.toThrow(reason);
    else {
      await stream.edit({ ...edit, force: true });
      expect(await tracks()).toContain(forced === "1<2 1-2" ? "<2 1-2" : forced);
      await stream.edit({ action: "undo" });
    }
    expect(await tracks()).toBe(untouched);
  }

  const third = { action: "add_link", source: await id(2, 30), target: await id(3, 90) };
  await stream.edit({ action: "delete_link", source: await id(1, 90), target: third.target });
  await expect(stream.edit(third)).rejects.toThrow(/three children/);
  await stream.edit({ ...third, force: true });
  expect((await stream.query("track", { id: 1 })).daughters).toHaveLength(2);
});

test("a cell added in a track's gap is spliced in, and painting creates, changes and removes cells", async () => {
  const { stream, cellAt, id, tracks } = await family();
  await stream.edit({ action: "add_cell", t: 2, track_id: 2, mask: box(89) });
  const added = await cellAt(2, 90);
  expect(added).toMatchObject({ track_id: 2, parent_id: await id(1, 90), area: 9, y: 20, x: 90 });
  expect((await cellAt(3, 90)).parent_id).toBe(added.id);

  await stream.edit({ action: "paint", t: 2, cell: added.id, mask: box(92) });
  expect(await cellAt(2, 90)).toMatchObject({ area: 18, x: 91.5 });
  const { track_id } = await stream.query("nextIds");
  const { removed, cells } = await stream.edit({ action: "paint", t: 2, track_id, mask: box(86, 10, 15) });
  expect(removed).toEqual([added.id]);
  expect(cells.find(({ t }) => t === 2)).toMatchObject({ track_id, lineage_id: track_id, area: 100 });
  await stream.edit({ action: "erase", t: 4, mask: box(20, 9, 16) });
  await stream.edit({ action: "delete_cell", cell: await id(0, 30) });
  expect(await tracks()).toBe(`1<-1 1-2, 2<-1 0-5, 3<1 3-5, 4<1 3-5, ${track_id}<-1 2-2`);
  expect((await stream.query("trackAt", { id: 3, t: 4 })).exists).toBe(false);
});

test("an edit against a state that someone has since changed is refused, and one elsewhere is not", async () => {
  const { url, stream, id } = await family();
  const [left, right] = [await id(1, 30), await id(4, 90)];
  const other = new RemoteStream(url, "s", { author: "a colleague" });
  await other.edit({ action: "delete_cell", cell: left });
  const { offset } = await other.query("edits");
  for (const edit of [
    { action: "set_attribute", cell: left, name: "a", value: 1 },
    { action: "paint", t: 0, track_id: 1, mask: box(40) },
    { action: "undo" },
  ]) {
    await expect(stream.edit(edit)).rejects.toMatchObject({
      code: "stale_edit",
      message: expect.stringContaining("a colleague"),
    });
  }
  expect(await stream.edit({ action: "set_attribute", cell: right, name: "a", value: 1 })).toMatchObject({
    offset: offset + 1,
    author: "tester",
  });
  expect(await stream.query("edits")).toMatchObject({
    items: [{ author: "tester" }, { author: "a colleague" }],
    undoable: 2,
  });
});

describe.each(["labels", "image"])("from %s", (input) => {
  const pair = (t) => ({
    stage: { x: 0, y: 0 },
    ...AS[input](
      SHAPE,
      [40, 56].map((x) => ({ at: [20, x], radius: 5 })),
      t,
    ),
  });

  test("fixing a swapped pair at the newest commit makes later frames carry the fixed IDs", async () => {
    const { url, stream, producer, send, cellAt } = await liveStream({}, times(8, pair));
    const before = idsOf(await send(pair(8)));
    await stream.edit({ action: "swap", cells: [(await cellAt(4, 40)).id, (await cellAt(4, 56)).id] });
    for await (const event of subscribe(url, { streams: ["s"], topics: ["provisional"] })) {
      if (event.type !== "provisional") continue;
      expect([event.t, idsOf(event)]).toEqual([8, before.toReversed()]);
      break;
    }
    for (let t = 9; t < 12; t++) await send(pair(t));
    await producer.end();
    const { frames } = await stateOf(stream);
    expect(frames.map(idsOf)).toEqual(times(12, (t) => (t < 4 ? before : before.toReversed())));
  });

  test("inside the window a link can be pinned or forbidden, also over a restart", async () => {
    const { data, port, close, stream, producer, send } = await liveStream({}, times(7, pair));
    const at = (t, x) => ({ t, y: 21, x });
    await stream.edit({ action: "pin_link", source: at(4, 40), target: at(5, 56) });
    const rival = { action: "pin_link", source: at(4, 56), target: at(5, 56) };
    await expect(stream.edit(rival)).rejects.toThrow(/two parents/);
    await expect(stream.edit({ ...rival, target: at(5, 100) })).rejects.toThrow(/no cell at/);
    await expect(stream.edit({ ...rival, source: at(1, 56), target: at(2, 56) })).rejects.toThrow(
      /not in the window/,
    );
    await stream.edit({ action: "forbid_link", source: at(5, 40), target: at(6, 40) });
    await stream.edit({ action: "forbid_link", source: at(2, 40), target: at(3, 40) });
    await stream.edit({ action: "release_link", source: at(2, 40), target: at(3, 40) });
    await close();
    await startServer({ data, port });
    await send(pair(7));
    await producer.end();
    const links = (await collect(stream.each("links"))).map(({ source, target }) =>
      [source, target].map(({ t, x }) => `${t}:${Math.round(x)}`).join(">"),
    );
    expect(links).toContain("4:40>5:56");
    expect(links).toContain("2:40>3:40");
    expect(links).not.toContain("5:40>6:40");
    checkState(await stateOf(stream), SHAPE);
  });

  test("rules keep their cell when an edit renames its track, and no trigger takes that for news", async () => {
    const { stream, send, cellAt, commands } = await liveStream({ scale: [1, 1] }, times(3, pair));
    const track = idsOf(await send(pair(3)))[0];
    await stream.setRule({ id: "f", kind: "follow", track, damping: 0, lead: 0 });
    await stream.setRule({ id: "s", kind: "stimulate", lineages: [track] });
    for (const when of ["appearance", "loss"]) await stream.setRule({ id: when, kind: "trigger", when });
    for (let t = 4; t < 10; t++) await send(pair(t));
    await stream.edit({
      action: "delete_link",
      source: (await cellAt(4, 40)).id,
      target: (await cellAt(5, 40)).id,
    });
    commands.length = 0;
    let renamed = 0;
    for (let t = 10; t < 16; t++) [renamed] = idsOf(await send(pair(t)));
    expect(renamed).not.toBe(track);
    expect(commands.map(({ kind, tracks }) => [kind, tracks])).toEqual(
      times(6, () => [
        ["move", [renamed]],
        ["stimulate", [renamed]],
      ]).flat(),
    );
    expect((await stream.rules())[0]).toMatchObject({ track: renamed });
  });
});

test("a rule goes back to the cell that was chosen when a swap since then is fixed", async () => {
  const still = { stage: { x: 0, y: 0 }, ...discs(40, 56) };
  const rules = [{ id: "f", kind: "follow", track: 1, damping: 0, lead: 0 }];
  const { stream, send, cellAt, commands } = await liveStream(
    { scale: [1, 1], settings: { rules } },
    times(8, () => still),
  );
  await stream.edit({ action: "swap", cells: [(await cellAt(2, 40)).id, (await cellAt(2, 56)).id] });
  await send(still);
  expect(commands.slice(-2).map(({ tracks, position }) => [tracks, position.x])).toEqual([
    [[1], -19.5],
    [[1], -3.5],
  ]);
});

test("a stream can be closed, opened again and deleted", async () => {
  const { url, data, stream, producer } = await liveStream(
    {},
    times(3, () => discs(30)),
  );
  const types = [];
  const watching = subscribe(url, { streams: ["s"], pastEnd: true }).subscribe(({ type }) =>
    types.push(type),
  );
  onTestFinished(() => watching.unsubscribe());
  const until = (type) => eventually(() => expect(types.at(-1)).toBe(type));
  await expect(stream.delete()).rejects.toMatchObject({ code: "stream_busy" });
  await stream.end();
  await expect(producer.send({ t: 3, ...discs(30) })).rejects.toMatchObject({ code: "stream_ended" });
  await until("finished");
  await stream.reopen();
  await producer.send({ t: 3, ...discs(30) });
  await producer.end();
  expect((await stateOf(stream)).tracks).toMatchObject([{ track_id: 1, first_t: 0, last_t: 3 }]);
  await eventually(() =>
    expect(types.slice(4)).toEqual(["end", "finished", "reopen", "commit", "end", "finished"]),
  );

  await stream.delete();
  await until("deleted");
  expect(readdirSync(data).filter((name) => !name.startsWith("."))).toEqual([]);
  await expect(stream.query("tracks")).rejects.toMatchObject({ code: "not_found" });
  await sendAll(url, "s", [discs(60, 90)]);
  await until("finished");
  expect(types.slice(-4)).toEqual(["stream", "commit", "end", "finished"]);
  expect((await stream.query("tracks")).items).toHaveLength(2);
});

test("edits that race with frames leave a sound lineage", async () => {
  const { url, stream, producer } = await liveStream(
    {},
    times(6, () => discs(30, 60, 90)),
  );
  producer.close();
  const racer = await eventually(async () => {
    const next = new Producer(url, "s", { shape: SHAPE });
    await next.open();
    return next;
  });
  const sending = Promise.all([
    ...times(60, (t) => racer.send({ t: t + 6, ...discs(30, 60, 90) })),
    racer.end(),
  ]);
  for (let round = 0; round < 25; round++) {
    const { items } = await stream.query("cells", { t: (await stream.query("frames")).items.at(-1).t });
    const [a, b] = items.filter(({ parent_id }) => parent_id > 0);
    await stream.edit(b ? { action: "swap", cells: [a.id, b.id] } : { action: "undo" });
  }
  await sending;
  const state = await stateOf(stream);
  checkState(state, SHAPE);
  expect([state.frames.length, state.tracks.length]).toEqual([66, 3]);
});
