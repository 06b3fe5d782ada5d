import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { WATCHED_MOVIE, watchedInput } from "../../support/fixtures/watching.js";
import { eventually } from "../../support/servers.js";
import { lacking, PYTHON, python } from "../../support/tools.js";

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
  const { root, path, send, received, expectWholeMovie } = await watchedInput("growing");
  writeFileSync(
    join(root, "movie.raw"),
    Buffer.concat(WATCHED_MOVIE.map(({ labels }) => Buffer.from(labels.data.buffer))),
  );
  const sending = send("--watch");
  await python(
    `import os, time, ndstorage, numpy as np, zarr
movie = np.fromfile(args[1], np.uint32).reshape(8, 4, 48, 48).astype(np.uint16)
${create}
for t, z in np.ndindex(8, 4):
    plane = movie[t, z]
    ${put}
    time.sleep(0.1)  # This plays a slow camera, so that the watcher sees unfinished frames.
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
