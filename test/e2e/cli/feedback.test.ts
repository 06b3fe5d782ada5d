import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { offCentre, SMALL, startProducer } from "../../support/fixtures/producers.js";
import { cellwire, serveCommand } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";

test("rules in a settings file reach the producer, and `tail` shows them", async () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "rules.toml"), '[[rules]]\nid = "light"\nkind = "stimulate"\ntracks = [1]\n');
  const { url } = await serveCommand(join(folder, "data"), 0, "--config", join(folder, "rules.toml"));
  const { producer, commands } = startProducer(url, SMALL);
  await producer.send(offCentre(0));
  await producer.result(0);
  await producer.end();
  expect(commands.map(({ tracks }) => tracks)).toEqual([[1], []]);
  const lines = (await cellwire("tail", "--url", url, "--stream", "s")).stdout
    .trim()
    .split("\n")
    .map(JSON.parse);
  expect(lines.map(({ offset }) => offset)).toEqual(lines.map((_, i) => i + 1));
  expect(lines.find(({ type }) => type === "command").mask.slice(0, 2)).toEqual([15 * 64 + 20, 1]);
});

test("`demo --follow` keeps its cell near the centre", async () => {
  const { code, stderr } = await cellwire("demo", "--follow", "--frames", 60, "--fps", 1000);
  expect(code).toBe(0);
  expect(stderr).toMatch(/has divided; following its daughter/);
  expect(Number(stderr.match(/within ([\d.]+) radii/)[1])).toBeLessThan(2);
});
