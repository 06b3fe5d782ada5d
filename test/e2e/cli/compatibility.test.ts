import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { RemoteStream } from "../../../clients/typescript/index.js";
import { toJson } from "../../../protocol/json.js";
import { StoredStream } from "../../../src/index.js";
import { LABEL_MOVIE, STORED_LABEL_FRAMES } from "../../released/labels.js";
import { contentsOf, MOVIE, STORED_FRAMES } from "../../released/stream.js";
import { checkState, stateOf } from "../../support/lineage.js";
import { cellwire, sendAll, startServer } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";

const ARCHIVES = readdirSync("test/released").filter((name) => name.endsWith(".tar.gz"));

function unpack(archive) {
  const data = temporaryFolder();
  execFileSync("tar", ["-xzf", join("test/released", archive), "-C", data]);
  return { data, ...JSON.parse(readFileSync(join(data, "expected.json"), "utf8")) };
}

test.each(ARCHIVES)(
  "the stream folder in %s opens whole, and can be undone, continued and exported",
  async (archive) => {
    const { data, token, contents } = unpack(archive);
    const stored = await StoredStream.open(data, "Well 1");
    expect((await stored.query("tracks").finally(() => stored.close())).items).toMatchObject(contents.tracks);
    const { url } = await startServer({ data });
    expect(JSON.parse(toJson(await contentsOf(url, token)))).toMatchObject(contents);

    const stream = new RemoteStream(url, "Well 1", { token });
    await stream.edit({ action: "undo" });
    const commands = [];
    await sendAll(url, "Well 1", MOVIE.slice(STORED_FRAMES), {
      token,
      onCommand: (command) => commands.push(command),
    });
    const state = await stateOf(stream);
    checkState(state, [48, 48]);
    expect(state.frames.map(({ t }) => t)).toEqual(MOVIE.map(({ t }) => t));
    expect(state.frames.flatMap(({ cells }) => cells).some(({ id }) => id === 8)).toBe(true);
    expect(state.frames.at(-1).cells.some(({ lineage_id }) => lineage_id === 1)).toBe(true);
    expect(commands.find(({ kind }) => kind === "move").id).toBeGreaterThan(
      contents.events.findLast(({ type }) => type === "command").id,
    );
    const out = temporaryFolder();
    await cellwire("export", "--data", data, "--stream", "Well 1", "--out", out);
    expect(readFileSync(join(out, "tracks.csv"), "utf8")).toContain("neuron");
  },
);

test("a stream of labels that the first release stored in mid-run carries on with its IDs", async () => {
  const data = temporaryFolder();
  execFileSync("tar", ["-xzf", "test/released/mid-run/labels.tar.gz", "-C", data]);
  const provisional = JSON.parse(readFileSync(join(data, "provisional.json"), "utf8"));
  const { url } = await startServer({ data });
  await sendAll(url, "labels", LABEL_MOVIE.slice(STORED_LABEL_FRAMES));
  const { frames } = await stateOf(new RemoteStream(url, "labels"));
  const byTrack = (cells) => cells.toSorted((a, b) => a.track_id - b.track_id);
  expect(byTrack(frames[STORED_LABEL_FRAMES - 1].cells)).toMatchObject(byTrack(provisional));
  const last = byTrack(frames.at(-1).cells).map((cell) => [cell.track_id, cell.parent_track_id]);
  expect(last).toEqual([
    [3, -1],
    [4, 1],
    [5, 1],
    [6, 2],
    [7, 2],
  ]);
});

test("a folder of a newer version is refused by the server, the library and `export`, and no byte of it changes", async () => {
  const { data, token } = unpack(ARCHIVES[0]);
  const folder = join(
    data,
    readdirSync(data).find((name) => name.startsWith("Well")),
  );
  const manifest = join(folder, "stream.json");
  writeFileSync(manifest, JSON.stringify({ ...JSON.parse(readFileSync(manifest, "utf8")), format: 1000 }));
  const files = () =>
    readdirSync(folder, { recursive: true }).map((name) => [
      name,
      statSync(join(folder, name)).isFile() && readFileSync(join(folder, name), "hex"),
    ]);
  const before = files();
  const { url, close } = await startServer({ data, settings: { keep_frames_hours: 0 } });
  const newer = /format version 1000.*upgrade/;
  await expect(sendAll(url, "Well 1", MOVIE, { token })).rejects.toThrow(newer);
  await expect(new RemoteStream(url, "Well 1", { token }).delete()).rejects.toThrow(newer);
  await expect(StoredStream.open(data, "Well 1")).rejects.toThrow(newer);
  expect(
    (await cellwire("export", "--data", data, "--stream", "Well 1", "--out", temporaryFolder())).stderr,
  ).toMatch(newer);
  await close();
  expect(files()).toEqual(before);
});
