import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { Producer, RemoteStream, subscribe } from "../../clients/typescript/index.js";
import { Microscope } from "../../src/simulate/microscope.js";
import { Random } from "../../src/simulate/random.js";
import { readArchived } from "../../src/store/frames/archive.js";
import { checkInvariants } from "./invariants.js";
import { checkState, stateFrom, stateOf } from "./lineage.js";
import { times } from "./scenes.js";
import { collect, eventually } from "./servers.js";

const SHAPE = [96, 96];
/** An hour outlasts any test, so no command expires, however slow the machine is. */
const ttl = 3600;
const RULES = [
  { id: "centre", kind: "follow", on_loss: "nearest", ttl },
  { id: "born", kind: "trigger", when: "appearance", ttl },
  { id: "split", kind: "trigger", when: "division", on: "committed", ttl },
];

const ofType = (events, ...types) => events.filter(({ type }) => types.includes(type));
const durable = (events) => events.filter((event) => "offset" in event);

/** One stream with a producer that obeys rules, two subscribers and an editor. It remembers what each was told. */
export class Experiment {
  /** The frames that were sent, and how many of them are acknowledged. */
  frames = [];
  acknowledged = 0;
  commands = [];
  edits = [];
  /** The value of `max_area` after each change of settings that was acknowledged. */
  changes = [];
  /** Why the producer lost its connections. */
  refusals = [];
  seen = [[], []];
  /** Rejects when a client gives up. */
  broken = new Promise((_, reject) => {
    this.fail = reject;
  });

  constructor(url, name, seed, settings = {}) {
    this.name = name;
    this.broken.catch(() => {});
    this.random = new Random(seed);
    this.microscope = new Microscope({ seed, shape: SHAPE, cells: 6, capacity: 14, radius: 6, cycle: 12 });
    this.remote = new RemoteStream(url, name, { author: "editor" });
    this.producer = new Producer(url, name, {
      scale: [1, 1],
      settings: { rules: RULES, ...settings },
      onCommand: (command) => void this.commands.push(command),
      onConnection: ({ reason }) => reason && this.refusals.push(reason),
    });
    const watch = (...topics) => subscribe(url, { streams: [name], topics, pastEnd: true });
    const pushed = watch("labels", "provisional", "status").subscribe({
      next: (event) => this.seen[0].push(event),
      error: this.fail,
    });
    const pulled = watch("labels")[Symbol.asyncIterator]();
    (async () => {
      for await (const event of pulled) this.seen[1].push(event);
    })().catch(this.fail);
    this.close = () => {
      this.producer.close();
      pushed.unsubscribe();
      pulled.return();
    };
    onTestFinished(this.close);
  }

  /** Resolves when the next `count` frames are acknowledged. */
  send(count = 1, dark = false) {
    const sending = times(count, async () => {
      const { frame } = this.microscope.acquire();
      if (dark) frame.image.data.fill(100);
      this.frames.push(frame);
      await this.producer.send(frame);
      this.acknowledged++;
    });
    return Promise.all(sending);
  }

  /** Resolves when every frame but the last `lag` has its result. */
  tracked(lag = 0) {
    return Promise.race([this.broken, this.producer.result(this.frames.length - 1 - lag)]);
  }

  /** Tries an edit on the last commit, which the tracker links from. Resolves with the error code if it is refused. */
  async edit(action) {
    const pick = (items) => items[Math.floor(this.random.uniform(0, items.length))];
    const commit = ofType(this.seen[0], "commit").at(-1);
    const cell = pick(commit?.cells.filter(({ parent_id }) => parent_id > 0) ?? []);
    if (!cell) return "nothing to edit";
    const choices = {
      delete_link: { source: cell.parent_id, target: cell.id },
      delete_cell: { cell: cell.id },
      set_attribute: { cell: cell.id, name: "mark", value: this.random.uniform() },
      undo: {},
    };
    const chosen = action ?? pick(Object.keys(choices));
    try {
      const base = durable(this.seen[0]).at(-1).offset;
      this.edits.push(await this.remote.edit({ action: chosen, ...choices[chosen] }, base));
    } catch (error) {
      if (!["unavailable", "bad_edit", "stale_edit"].includes(error.code)) throw error;
      return error.code;
    }
  }

  /** Changes a setting, and asks again until the server has answered, as a client would after a crash. */
  async changeSettings() {
    const max_area = 5000 + this.changes.length;
    await eventually(() => this.remote.changeSettings({ max_area }));
    this.changes.push(max_area);
  }

  alerts() {
    return ofType(this.seen[0], "alert").filter(({ code }) => code === "focus");
  }

  /** Checks everything that must hold once the stream has ended, and returns the log. No fault may be planned. */
  async check({ url, data }, skipped = []) {
    const log = durable(await collect(subscribe(url, { streams: [this.name], topics: ["labels"] })));
    expect(log.map(({ offset }) => offset)).toEqual(times(log.length, (i) => i + 1));
    expect(ofType(log, "end")).toHaveLength(1);
    for (const seen of this.seen) {
      await Promise.race([
        this.broken,
        eventually(() => expect(durable(seen).at(-1)?.offset).toBe(log.length)),
      ]);
      expect(durable(seen)).toEqual(log);
    }

    expect(this.acknowledged).toBe(this.frames.length);
    const tracked = this.frames.map(({ t }) => t).filter((t) => !skipped.includes(t));
    expect(ofType(log, "commit").map(({ t }) => t)).toEqual(tracked);
    expect(ofType(log, "skip").map(({ t }) => t)).toEqual(skipped);
    const status = await (await fetch(`${url.replace("ws", "http")}/streams/${this.name}`)).json();
    expect(status).toMatchObject({
      state: "ended",
      received: this.frames.length,
      committed: tracked.length,
      skipped: skipped.length,
      backlog: 0,
    });

    const state = stateFrom(log);
    checkState(state, SHAPE);
    checkInvariants(ofType(this.seen[0], "provisional"), SHAPE);
    expect(await stateOf(new RemoteStream(url, this.name))).toEqual(state);
    for (const { offset, time, edit, removed } of this.edits)
      expect(log[offset - 1]).toMatchObject({ type: "edit", time, edit, removed });

    expect(ofType(log, "settings").map(({ settings }) => settings.max_area)).toEqual(this.changes);
    for (const { offset, t } of ofType(log, "settings"))
      expect(ofType(log.slice(0, offset), "commit").at(-1)?.t ?? -1).toBeLessThan(t);

    this.#checkCommands(log);
    await this.#checkArchive(join(data, this.name));
    this.close();
    return log;
  }

  #checkCommands(log) {
    const issued = ofType(log, "command");
    const acted = this.commands.map(({ id }) => id);
    expect(issued.map(({ id }) => id)).toEqual(times(issued.length, (i) => i + 1));
    expect(acted).toEqual([...new Set(acted)].sort((a, b) => a - b));
    expect(this.commands).toEqual(acted.map((id) => issued[id - 1]));

    // A frame that is tracked again must not issue the same command under a new ID.
    const causes = issued
      .filter(({ kind }) => kind === "move" || kind === "trigger")
      .map(({ rule, t, cause_t = t, track_id }) => `${rule} ${cause_t} ${track_id}`);
    expect(causes).toEqual([...new Set(causes)]);

    const receipts = ofType(log, "receipt");
    const done = receipts.filter(({ status }) => status === "done").map(({ id }) => id);
    expect(new Set(receipts.map(({ id }) => id)).size).toBe(receipts.length);
    expect(acted).toEqual(expect.arrayContaining(done));
    // Only a move may be skipped, when a newer one replaces it.
    const owed = issued.filter(({ kind }) => kind !== "move").map(({ id }) => id);
    expect(owed.filter((id) => !done.includes(id))).toEqual([]);
  }

  async #checkArchive(folder) {
    await eventually(() => expect(readdirSync(join(folder, "spool"))).toEqual([]));
    for (const { t, image } of this.frames) {
      const [{ data }] = await readArchived(folder, "image.ome.zarr", t, 1);
      const same = data.length === image.data.length && data.every((value, i) => value === image.data[i]);
      expect(same, `the pixels of frame ${t}`).toBe(true);
    }
  }
}
