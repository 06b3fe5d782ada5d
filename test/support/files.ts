import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { openInputs } from "../../src/formats/read/input.js";
import { writeTiff } from "../../src/formats/tiff/write.js";
import { temporaryFolder } from "./tools.js";

export async function writeFolder(folder, arrays, nameOf = (t) => `t${t}.tif`) {
  mkdirSync(folder, { recursive: true });
  for (const [t, array] of arrays.entries()) await writeTiff(join(folder, nameOf(t)), [array]);
  return folder;
}

/** Every frame of every position of an input. */
export async function readAll(options) {
  const positions = [];
  for (const input of await openInputs(options)) {
    const frames = [];
    for (const index of input.times.keys()) frames.push(await input.read(index));
    positions.push({ ...input, frames });
  }
  return positions;
}

export async function readFrames(layer, path) {
  const [{ frames }] = await readAll({ [layer]: [path] });
  return frames.map((frame) => ({ [layer]: frame[layer] }));
}

export function pointsFile(content) {
  const path = join(temporaryFolder(), "points.csv");
  writeFileSync(path, content);
  return path;
}
