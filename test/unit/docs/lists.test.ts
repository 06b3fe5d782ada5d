import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { commandsPage, leavesOf } from "../../../scripts/commands-page.js";
import { createProgram } from "../../../src/cli/program.js";
import { SETTING_NAMES } from "../../../src/core/settings.js";
import { FORMAT_NAMES } from "../../../src/formats/results/export.js";
import { HEALTH_ALERTS } from "../../../src/lineage/health.js";
import { WATCHED_ALERTS } from "../../../src/server/alerts/problems.js";
import { commandsOf, filesLike, PAGES, tokensOf } from "../../support/docs.js";

const PROGRAM = await createProgram();

const namesIn = (text) => [...text.matchAll(/`(\w+)`/g)].map(([, name]) => name);
const firstColumn = (page, header) =>
  tokensOf(page, "table")
    .filter((table) => header.test(table.header[0].text))
    .flatMap(({ rows }) => rows.flatMap(([{ text }]) => namesIn(text)));

test("the page of commands is what `npm run docs:commands` writes", () => {
  // The formatter pads the tables.
  const unpadded = (text) => text.replace(/ +/g, " ").replace(/-{3,}/g, "---");
  expect(unpadded(readFileSync("docs/reference/commands.md", "utf8"))).toBe(unpadded(commandsPage(PROGRAM)));
});

test("every command in the docs exists, and has the flags that it is given and those that it needs", () => {
  const commands = leavesOf(PROGRAM);
  const used = PAGES.flatMap(commandsOf).flatMap(
    ({ line }) => /^(?:npx )?cellwire +(.*)/.exec(line)?.[1] ?? [],
  );
  expect(used.length).toBeGreaterThan(30);
  for (const line of used) {
    const { options } = commands.find(({ name }) => `${line} `.startsWith(`${name} `)).command;
    const flags = line.split(" ").filter((word) => word.startsWith("--"));
    const needed = options.filter(({ mandatory }) => mandatory).map(({ long }) => long);
    expect(
      options.map(({ long }) => long),
      line,
    ).toEqual(expect.arrayContaining(flags));
    expect(flags, line).toEqual(expect.arrayContaining(needed));
  }
});

test("the page of settings has every setting, and its tables have no other", () => {
  const page = "docs/reference/settings.md";
  expect(namesIn(readFileSync(page, "utf8"))).toEqual(expect.arrayContaining([...SETTING_NAMES]));
  const listed = firstColumn(page, /^setting$/i);
  expect(listed.length).toBeGreaterThan(20);
  const ofTheModel = ["model", "model_outputs", "execution_provider"];
  expect(listed.filter((name) => ![...SETTING_NAMES, ...ofTheModel].includes(name))).toEqual([]);
});

test("the page of formats names every format", () => {
  const named = namesIn(readFileSync("docs/reference/formats.md", "utf8"));
  expect(named).toEqual(expect.arrayContaining([...FORMAT_NAMES]));
});

test("every verdict, warning and alert in the code has its advice, and no other has", () => {
  const raised = filesLike("src/{lineage,cluster,server/streams,server/relay}/*.ts").flatMap((file) =>
    [...readFileSync(file, "utf8").matchAll(/(?:code: |\bwarn\(\s*)"(\w+)"/g)].map(([, code]) => code),
  );
  const page = "docs/troubleshooting.md";
  const explained = [
    ...tokensOf(page, "heading").flatMap(({ text }) => namesIn(text)),
    ...firstColumn(page, /^code$/i),
  ];
  expect(new Set(explained)).toEqual(new Set([...raised, ...HEALTH_ALERTS, ...WATCHED_ALERTS, "runaway"]));
});
