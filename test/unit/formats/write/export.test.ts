import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { exported, onePixelCells } from "../../../support/fixtures/exports.js";
import { times } from "../../../support/scenes.js";
import { temporaryFolder } from "../../../support/tools.js";

test("a failed export leaves nothing, and what it would have replaced stays", async () => {
  const out = temporaryFolder();
  writeFileSync(join(out, "tracks.csv"), "earlier");
  await expect(exported(onePixelCells(times(70_000, (i) => i + 1)), ["csv", "ctc"], out)).rejects.toThrow(
    "cannot number 70000 tracks",
  );
  expect(readdirSync(out)).toEqual(["tracks.csv"]);
  expect(readFileSync(join(out, "tracks.csv"), "utf8")).toBe("earlier");
});
