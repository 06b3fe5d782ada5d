import { expect, test } from "vitest";
import { readAll } from "../../../support/files.js";
import { filesOf, writeFiles } from "../../../support/fuzz/file-inputs.js";
import { temporaryFolder } from "../../../support/tools.js";

function zarrWith(kind, change) {
  const [folder, files] = [temporaryFolder(), filesOf(kind)];
  writeFiles(folder, {
    ...files,
    "zarr.json": JSON.stringify({ ...JSON.parse(files["zarr.json"]), ...change }),
  });
  return folder;
}

test.each([
  ["OME-Zarr labels", { attributes: { ome: { labels: [""] } } }, "labels.0: must lie below the group"],
  [
    "OME-Zarr well",
    { attributes: { ome: { well: { images: [{ path: "0/.." }] } } } },
    "must lie below the group",
  ],
  ["OME-Zarr", { attributes: undefined }, "a group without an OME image"],
  ["Zarr 3", { shape: [4, 4] }, "differ in their number of axes"],
  ["Zarr 3", { shape: [1, 30_000, 30_000] }, "56250000 chunks"],
  ["Zarr 3", { shape: [9e6, 4, 4], dimension_names: ["p", "y", "x"] }, "is absurd"],
])("%s with %j is refused", async (kind, change, cause) => {
  await expect(readAll({ labels: [zarrWith(kind, change)] })).rejects.toThrow(cause);
});

test("a Zarr array needs neither attributes nor names of its axes", async () => {
  const [{ times }] = await readAll({
    image: [zarrWith("Zarr 3", { dimension_names: undefined })],
    axes: "TYX",
  });
  expect(times).toEqual([0, 1]);
});
