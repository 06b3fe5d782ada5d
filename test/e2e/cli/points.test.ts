import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { pointsFile } from "../../support/files.js";
import { cellwire } from "../../support/servers.js";
import { outsideData, temporaryFolder } from "../../support/tools.js";

test("formats of masks are refused for points before any tracking", async () => {
  const out = temporaryFolder();
  writeFileSync(join(out, "points.csv"), "t,y,x\n0,1,1\n");
  const { code, stderr } = await cellwire(
    "track",
    "--points",
    join(out, "points.csv"),
    "--out",
    out,
    "--format",
    "csv,tiff",
  );
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining("tiff is made of masks") });
  expect(stderr).not.toMatch("tracked");
});

test("features reach tracks.csv, and a name that a spreadsheet would run stays text", async () => {
  const out = temporaryFolder();
  const points = pointsFile(
    't,y,x,label,"=SUM(A1,A2)",area\n0,10,10,4,0.5,30\n0,10,90,5,,31\n1,11,91,4,2,32\n1,10,11,5,0.5,33\n',
  );
  expect((await cellwire("track", "--points", points, "--out", out)).code).toBe(0);
  const [header, ...rows] = readFileSync(join(out, "tracks.csv"), "utf8").trim().split("\n");
  expect(header).toMatch(/confidence,"'=SUM\(A1,A2\)",source_area,individual_id$/);
  expect(rows.map((row) => row.split(",").toSpliced(4, 7).join())).toEqual([
    "1,0,10,10,0.5,30,1",
    "2,0,10,90,,31,2",
    "1,1,10,11,0.5,33,1",
    "2,1,11,91,2,32,2",
  ]);
});

const real = outsideData("CELLWIRE_DATA", "points/btrack-objects.csv");
test.skipIf(!real)("real detections are all kept, and mostly linked", async () => {
  const out = temporaryFolder();
  expect((await cellwire("track", "--points", real, "--out", out)).code).toBe(0);
  const rows = readFileSync(join(out, "tracks.csv"), "utf8").trim().split("\n").slice(1);
  expect(rows.length).toBe(52_581);
  expect(rows.filter((row) => row.split(",")[6] === "-1").length).toBeLessThan(0.05 * rows.length);
});
