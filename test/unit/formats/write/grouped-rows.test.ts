import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writeText } from "../../../../src/formats/write/columns.js";
import { GroupedRows } from "../../../../src/formats/write/grouped-rows.js";
import { times } from "../../../support/scenes.js";
import { temporaryFolder } from "../../../support/tools.js";

test.each([1, 7, 10_000])("rows come back by group and in order, with %i numbers in memory", (maxHeld) => {
  const folder = temporaryFolder();
  const rows = new GroupedRows(join(folder, "rows"), maxHeld);
  const added = times(200, (i) => ({ group: 20 - ((i * i) % 11), row: [i, 2 ** 40 + i, i / 3] }));
  for (const { group, row } of added) rows.add(group, row);
  expect(rows.groups()).toEqual([...new Set(added.map(({ group }) => group))]);
  for (const group of rows.groups())
    expect([...rows.read(group)].flatMap((piece) => [...piece])).toEqual(
      added.filter((one) => one.group === group).flatMap(({ row }) => row),
    );
  rows.close();
  expect(readdirSync(folder)).toEqual([]);
});

test("long parts of a text reach the file while later ones are still to come", async () => {
  const path = join(temporaryFolder(), "text");
  let written = 0;
  function* parts() {
    for (let i = 0; i < 100; i++) yield "x".repeat(100_000);
    written = statSync(path).size;
  }
  await writeText(path, parts());
  expect(written).toBeGreaterThan(5_000_000);
  expect(statSync(path).size).toBe(10_000_000);
});
