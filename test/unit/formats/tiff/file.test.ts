import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writeTiff } from "../../../../src/formats/tiff/write.js";
import { readAll } from "../../../support/files.js";
import { draw } from "../../../support/scenes.js";
import { temporaryFolder } from "../../../support/tools.js";

test("a file cut off at any byte is refused by name", async () => {
  const path = join(temporaryFolder(), "frame.tif");
  await writeTiff(path, [draw([2, 9, 11], [{ at: [1, 4, 4], radius: 3 }], Uint16Array)]);
  const whole = readFileSync(path);
  for (let length = 0; length < whole.length; length++) {
    writeFileSync(path, whole.subarray(0, length));
    await expect(readAll({ image: [path], axes: "ZYX" })).rejects.toThrow(`cannot read ${path}`);
  }
});
