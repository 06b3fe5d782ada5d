import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect, onTestFinished, test } from "vitest";
import { subscribe } from "../../../clients/typescript/index.js";
import { StoredStream } from "../../../src/index.js";
import { Random } from "../../../src/simulate/random.js";
import { setup as installPython } from "../../setup/python.js";
import { checkState, liveStream, stateFrom, stateOf } from "../../support/lineage.js";
import { simulate, times } from "../../support/scenes.js";
import { cellwire, collect, eventually, startServer } from "../../support/servers.js";
import { ctcMetrics, lacking, PYTHON, temporaryFolder } from "../../support/tools.js";

const SHAPE = [72, 72];
const FEATURES = ["intensity", "size", "perimeter", "speed", "age", "iou"];

/** A random edit that is often valid. It favours the newest frames, since the tracker links from those. */
function randomEdit(random, { frames, tracks }, points) {
  const below = (count) => Math.floor(random.uniform(0, count));
  const pick = (items) => items[below(items.length)];
  const cells = frames.flatMap(({ t, cells }) => cells.map((cell) => ({ ...cell, t })));
  const cell = pick(random.uniform() < 0.5 ? cells.slice(-15) : cells);
  const near = (low, high) => pick(cells.filter(({ t }) => t >= cell.t + low && t <= cell.t + high)) ?? cell;
  const { t } = random.uniform() < 0.5 ? cell : pick(frames.slice(-3));
  const side = 1 + below(16);
  const [y, x] = (
    random.uniform() < 0.5 ? [cell.y - side / 2, cell.x - side / 2] : [below(72), below(72)]
  ).map((at) => Math.max(0, Math.min(72 - side, Math.round(at))));
  const mask = times(side, (row) => [(y + row) * 72 + x, side]).flat();
  const force = random.uniform() < 0.6;
  const track_id = pick([undefined, cell.track_id, pick(tracks).track_id]);
  return pick([
    { action: "add_link", source: near(-3, 0).id, target: cell.id, force },
    { action: "add_link", source: near(-1, -1).id, target: cell.id, force },
    { action: "delete_link", source: Math.abs(cell.parent_id), target: cell.id },
    { action: "add_cell", t, ...(points ? { position: { y, x } } : { mask }), track_id, force },
    { action: "delete_cell", cell: cell.id },
    { action: "swap", cells: [cell.id, near(0, 1).id] },
    { action: "paint", t, mask, track_id, force },
    { action: "erase", t, mask },
    { action: "set_attribute", cell: cell.id, name: pick(["fate", "score"]), value: pick([1, "=1+1", null]) },
  ]);
}

const pointsOf = ({ cells }) => ({
  points: { shape: [cells.length, 2], data: Float64Array.from(cells.flatMap(({ y, x }) => [y, x])) },
});
const CASES = [
  { input: "labels", settings: { features: FEATURES } },
  { input: "images", settings: { features: FEATURES, window: 3 } },
  { input: "points", settings: { features: ["age", "speed"], window: 2, overlap: 0, max_gap: 2 } },
];
/** With more than one round, py-ctcmetrics also checks the export. It is too slow to start for the default run. */
const ROUNDS = Number(process.env.CELLWIRE_ROUNDS ?? 1);
if (ROUNDS > 1) installPython();

test.each(times(ROUNDS * CASES.length, (seed) => ({ seed, ...CASES[seed % CASES.length] })))(
  "random edits between frames of $input keep the invariants, can be undone, and everyone agrees (seed $seed)",
  async ({ seed, input, settings }) => {
    const random = new Random(seed);
    const movie = simulate(30, { seed, shape: SHAPE, cells: 5, capacity: 9, radius: 6, cycle: 10 });
    const frames = movie.images.map((frame, t) =>
      input === "points"
        ? { t, ...pointsOf(movie.truth[t]) }
        : { ...frame, ...(input === "labels" && movie.labels[t]) },
    );
    const shape = input === "points" ? undefined : SHAPE;
    const { url, data, port, close, producer, stream, send } = await liveStream(
      { settings },
      frames.splice(0, 8),
    );
    const live = [];
    const watching = subscribe(url, { streams: ["s"], topics: ["labels"] }).subscribe((event) =>
      live.push(event),
    );
    onTestFinished(() => watching.unsubscribe());

    let state = await stateOf(stream);
    const look = async () => {
      state = await stateOf(stream);
      checkState(state, shape);
    };
    let [made, restarted] = [0, false];
    while (frames.length) {
      const start = state;
      let run = 0;
      for (let attempts = 1 + random.uniform(0, 8); attempts >= 1; attempts--) {
        const before = state;
        const refusal = await stream.edit(randomEdit(random, state, !shape)).then(
          () => undefined,
          (error) => error,
        );
        await look();
        if (refusal) expect([refusal.code, state], refusal.message).toEqual(["bad_edit", before]);
        else run++;
        if (frames.length && random.uniform() < 0.3) await send(frames.shift());
        await look();
      }
      made += run;
      if (!restarted && frames.length < 12) {
        restarted = true;
        await close();
        await startServer({ data, port });
        expect(await stateOf(stream)).toEqual(state);
      }
      if (random.uniform() < 0.4) continue;

      const edited = state;
      for (let i = 0; i < run; i++) await stream.edit({ action: "undo" }).then(look);
      expect(state.frames.slice(0, start.frames.length)).toEqual(start.frames);
      if (random.uniform() < 0.5) continue;
      for (let i = 0; i < run; i++) await stream.edit({ action: "redo" }).then(look);
      expect(state).toEqual(edited);
    }
    expect(made).toBeGreaterThan(20);
    await producer.end();
    await look();

    expect(stateFrom(await collect(subscribe(url, { streams: ["s"], topics: ["labels"] })))).toEqual(state);
    await eventually(() => expect(live.at(-1).type).toBe("finished"));
    expect(stateFrom(live)).toEqual(state);
    const [, snapshot] = await collect(
      subscribe(url, { streams: ["s"], topics: ["tracks"], snapshot: true }),
    );
    expect(snapshot).toMatchObject({ tracks: state.tracks, cells: state.frames.at(-1).cells });
    const stored = await StoredStream.open(data, "s");
    expect(await stateOf(stored).finally(() => stored.close())).toEqual(state);

    const out = temporaryFolder();
    await cellwire(
      "export",
      "--data",
      data,
      "--stream",
      "s",
      "--out",
      out,
      "--format",
      shape ? "csv,ctc" : "csv",
    );
    const rows = parse(readFileSync(join(out, "tracks.csv")), { columns: true }).sort(
      (a, b) => a.t - b.t || a.id - b.id,
    );
    const text = (values) =>
      Object.fromEntries(
        Object.entries(values).map(([name, value]) => [name, `${Number.isNaN(value) ? "" : (value ?? "")}`]),
      );
    expect(rows).toMatchObject(
      state.frames.flatMap(({ t, cells }) =>
        cells.map(({ features, attributes, ...cell }) =>
          text({
            t,
            ...cell,
            ...features,
            ...(attributes?.fate && { attribute_fate: attributes.fate === 1 ? 1 : "'=1+1" }),
          }),
        ),
      ),
    );
    if (ROUNDS > 1 && shape && !lacking("Python", PYTHON))
      expect(await ctcMetrics(join(out, "ctc"))).toMatchObject({ Valid: 1 });
  },
);
