import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readAll } from "../../support/files.js";
import { cellwire } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";

test("`sample --plate` writes calibrated wells whose drug slows their growth, with labels and a layout", async () => {
  const out = temporaryFolder();
  const { stdout } = await cellwire("sample", "--plate", "--out", out);
  const [image, labels, layout] = stdout.trim().split("\n");
  const wells = await readAll({ image: [image], labels: [labels] });
  expect(wells.map(({ position }) => position)).toEqual(["A01", "A02", "B01", "B02"]);
  expect(readFileSync(layout, "utf8")).toBe("well,condition\nA01,control\nA02,control\nB01,drug\nB02,drug\n");
  expect(wells[0].declaration).toMatchObject({ scale: [0.65, 0.65], unit: "µm" });
  expect(wells[0].frames.at(-1).time).toBe(47 * 1800);
  const counts = wells.map(({ frames }) => new Set(frames.at(-1).labels[0].data).size - 1);
  expect(Math.min(...counts.slice(0, 2))).toBeGreaterThan(Math.max(...counts.slice(2)));
});

test("`sample` leaves a folder that has files alone", async () => {
  const out = temporaryFolder();
  writeFileSync(join(out, "t000.tif"), "mine");
  const { code, stderr } = await cellwire("sample", "--out", out);
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining("is not empty") });
  expect(readdirSync(out)).toEqual(["t000.tif"]);
});
