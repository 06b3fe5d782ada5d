// The child process that reads damaged files, one for each message.
import { join } from "node:path";
import { sizeOf } from "../../../protocol/arrays.js";
import { CellwireError } from "../../../protocol/errors.js";
import { readConfig } from "../../../src/formats/config.js";
import { openInputs } from "../../../src/formats/read/input.js";
import { locateModel } from "../../../src/model/bioimage.js";
import { FAULT } from "./faults.js";
import { filesOf, writeFiles } from "./file-inputs.js";
import { SEEDS } from "./seeds.js";

/** A Zarr may leave out chunks, so a few valid bytes can describe a frame of gigabytes. Those are not read. */
const MAX_SPARSE_PIXELS = 2 ** 16;

async function readFrames(options) {
  for (const { times, read, declaration, filesOf } of (await openInputs(options)).slice(0, 3)) {
    if (!filesOf(0)[0].match(/\.(tif|csv)$/) && sizeOf(declaration.shape) > MAX_SPARSE_PIXELS) continue;
    for (const index of times.slice(0, 3).keys()) {
      const { t, time = 0, image, labels } = await read(index);
      if (!(Number.isSafeInteger(t) && t >= 0 && Number.isFinite(time)))
        throw new Error(`a frame has t = ${t} and time = ${time}`);
      if ((image ?? labels)?.some(({ data, shape }) => data.length !== sizeOf(shape)))
        throw new Error("a frame does not have its shape");
    }
  }
}

const READERS = {
  image: (path) => readFrames({ image: [path] }),
  labels: (path) => readFrames({ labels: [path] }),
  points: (path) => readFrames({ points: path }),
  settings: (path) => readConfig(path, () => {}),
  model: locateModel,
};

process.on("message", async ({ folder, kind, seed }) => {
  writeFiles(folder, filesOf(kind, seed));
  const answer = { outcome: "read" };
  try {
    await READERS[SEEDS[kind].reader](join(folder, SEEDS[kind].path));
  } catch (error) {
    const clear = error instanceof CellwireError && error.code !== "internal" && !FAULT.test(error.message);
    Object.assign(answer, {
      outcome: "refused",
      message: error.message,
      fault: clear ? undefined : String(error).replaceAll(folder, ""),
    });
  }
  process.send({ ...answer, peak: Math.round(process.resourceUsage().maxRSS / 1024) });
});
process.send({});
