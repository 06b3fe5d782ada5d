import { expect, test } from "vitest";
import { Sample } from "../../../src/simulate/sample/sample.js";
import { succeeds } from "../../support/fixtures/commands.js";
import { cellwire } from "../../support/servers.js";

test.each(["mother-machine", "embryo"])("the demo tracks the labels of the sample %s", async (name) => {
  const { stderr } = await succeeds(
    cellwire("demo", "--sample", name, "--seed", 2, "--frames", 6, "--fps", 100),
  );
  const sample = new Sample(name, { seed: 2 });
  const counts = Array.from({ length: 6 }, () => sample.acquire().cells.length);
  const [, frame, cells] = stderr.match(/frame (\d)\/6: (\d+) cells/);
  expect(Number(cells)).toBe(counts[frame - 1]);
  expect(stderr).toMatch(/done: 6 frames/);
});

test("the demo refuses an unknown sample, and a sample with --follow", async () => {
  const unknown = await cellwire("demo", "--sample", "fish");
  expect(unknown.code).not.toBe(0);
  expect(unknown.stderr).toMatch(/colony, mother-machine, yeast/);
  const both = await cellwire("demo", "--sample", "yeast", "--follow");
  expect(both.code).not.toBe(0);
  expect(both.stderr).toMatch(/--sample.*cannot be used with.*--follow/);
});
