import { appendFileSync, mkdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { subscribe } from "../clients/typescript/index.js";
import { track } from "../src/index.js";
import { writeFolder } from "./support/files.js";
import { checkInvariants } from "./support/invariants.js";
import { simulate } from "./support/scenes.js";
import { cellwire, collect, eventually, startServer } from "./support/servers.js";
import { lacking, PYTHON, python, temporaryFolder } from "./support/tools.js";

const SHAPE = [4, 48, 48];
const movie = simulate(8, { seed: 2, shape: SHAPE, cells: 5, radius: 5 }).labels.map(({ t, labels }) => ({
  t,
  labels,
}));
const cellsOf = (events) => checkInvariants(events).map(({ cells }) => cells);

async function watched(name) {
  const [server, root] = [await startServer(), temporaryFolder()];
  const path = join(root, name);
  return {
    root,
    path,
    send: (...flags) => cellwire("send", "--labels", path, "--url", server.url, "--stream", "s", ...flags),
    received: async () => (await (await fetch(`${server.http}/streams/s`)).json()).received,
    async expectWholeMovie() {
      expect(cellsOf(await collect(subscribe(server.url, { streams: ["s"] })))).toEqual(
        cellsOf(await collect(track(movie))),
      );
    },
  };
}

test("files that drip into a folder give the tracks of the finished folder, across a restart", async () => {
  const { root, path, send, received, expectWholeMovie } = await watched("later");
  const whole = await writeFolder(
    join(root, "whole"),
    movie.map(({ labels }) => labels),
  );
  const drip = async (t) => {
    const [bytes, file] = [readFileSync(join(whole, `t${t}.tif`)), join(path, `t${t}.tif`)];
    if (t === 5) {
      // As a copy to a network share does: the size first, and then the contents.
      writeFileSync(file, "");
      truncateSync(file, bytes.length);
      await setTimeout(700);
      return writeFileSync(file, bytes);
    }
    for (let at = 0; at < bytes.length; at += 150) {
      appendFileSync(file, bytes.subarray(at, at + 150));
      await setTimeout(50);
    }
  };

  const first = send("--watch");
  await setTimeout(500);
  mkdirSync(path);
  for (const t of [0, 1, 2]) await drip(t);
  await eventually(async () => expect(await received()).toBe(3));
  first.child.kill("SIGINT");
  expect((await first).stderr).toMatch("stays open");

  await drip(3);
  const second = send("--watch", "--idle", 4);
  for (const t of [4, 5, 7, 6]) await drip(t);
  expect(await second).toMatchObject({ code: 0 });
  await expectWholeMovie();
});

test("a file that is never finished ends the watch with its name, and the stream stays open", async () => {
  const { path, send, received, expectWholeMovie } = await watched("frames");
  await writeFolder(
    path,
    movie.map(({ labels }) => labels),
  );
  const bytes = readFileSync(join(path, "t7.tif"));
  truncateSync(join(path, "t7.tif"), 200);
  expect(await send("--watch", "--idle", 1)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("t7.tif: it is cut off"),
  });
  expect(await received()).toBe(7);
  writeFileSync(join(path, "t7.tif"), bytes);
  expect(await send()).toMatchObject({ code: 0 });
  await expectWholeMovie();
});

const ZARR = (shape, chunks) =>
  `array = zarr.create_array(args[0], shape=${shape}, chunks=${chunks}, dtype="uint16", dimension_names=list("tzyx"))`;
test.skipIf(lacking("Python", PYTHON)).each([
  [
    "a Zarr that is appended to",
    ZARR("(0, 4, 48, 48)", "(1, 1, 48, 48)"),
    "array.resize((t + 1, 4, 48, 48)); array[t, z] = plane",
    8,
  ],
  [
    "a Zarr that is laid out in advance, in chunks of three frames",
    ZARR("(8, 4, 48, 48)", "(3, 4, 48, 48)"),
    "array[t, z] = plane",
    6,
  ],
  [
    "an NDTiff set",
    "os.mkdir(args[0]); dataset = ndstorage.NDTiffDataset(args[0], summary_metadata={}, writable=True)",
    'dataset.put_image({"time": t, "z": z}, plane, {}); dataset._index_file.flush()',
    8,
  ],
])("%s is followed while it grows", async (_, create, put, sure) => {
  const { root, path, send, received, expectWholeMovie } = await watched("growing");
  writeFileSync(
    join(root, "movie.raw"),
    Buffer.concat(movie.map(({ labels }) => Buffer.from(labels.data.buffer))),
  );
  const sending = send("--watch");
  await python(
    `import os, time, ndstorage, numpy as np, zarr
movie = np.fromfile(args[1], np.uint32).reshape(8, 4, 48, 48).astype(np.uint16)
${create}
for t, z in np.ndindex(8, 4):
    plane = movie[t, z]
    ${put}
    time.sleep(0.1)
print("\\nnull", flush=True)
os._exit(0)`,
    path,
    join(root, "movie.raw"),
  );
  await eventually(async () => expect(await received()).toBe(sure));
  sending.child.kill("SIGINT");
  await sending;
  expect(await send("--watch", "--idle", 0.5)).toMatchObject({ code: 0 });
  await expectWholeMovie();
});
