import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { writeTiff } from "../../src/formats/tiff/write.js";

export async function writeFolder(folder, arrays, nameOf = (t) => `t${t}.tif`) {
  mkdirSync(folder, { recursive: true });
  for (const [t, array] of arrays.entries()) await writeTiff(join(folder, nameOf(t)), [array]);
  return folder;
}
