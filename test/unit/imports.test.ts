import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { betweenFolders, findCircles, pythonImports, typeScriptImports } from "../support/checks/imports.js";

const IMPORTS = typeScriptImports(
  "src",
  "protocol",
  "clients/typescript",
  "clients/figures",
  "clients/viewer",
);
const DOMAIN = [
  "segment",
  "link",
  "solve",
  "features",
  "lineage",
  "edit",
  "feedback",
  "analysis",
  "simulate",
];
/** A folder of `src` may import only from its own layer and from the layers before it. */
const LAYERS = [
  ["core"],
  DOMAIN,
  ["runtime", "formats", "model"],
  ["pipeline", "teach"],
  ["store", "cluster"],
  ["query"],
  ["server"],
  ["cli"],
];

test("the check finds a circle between files, and one that shows only between folders", () => {
  const imports = [
    ["a/one.ts", "b/two.ts"],
    ["b/three.ts", "a/four.ts"],
  ];
  expect(findCircles(imports)).toEqual([]);
  expect(findCircles(betweenFolders(imports))).toEqual(["a → b → a"]);
  expect(findCircles([...imports, ["b/two.ts", "a/one.ts"]])).toEqual(["a/one.ts → b/two.ts → a/one.ts"]);
});

test("no TypeScript files import each other in a circle, not even for types", () => {
  expect(IMPORTS.length).toBeGreaterThan(500);
  expect(findCircles(IMPORTS)).toEqual([]);
});

test.each([2, 3, 4])("no folders import each other in a circle, at depth %i", (depth) => {
  expect(findCircles(betweenFolders(IMPORTS, depth))).toEqual([]);
});

test("no Python modules import each other in a circle", () => {
  const imports = pythonImports("clients/python/src/cellwire");
  expect(imports.length).toBeGreaterThan(50);
  expect(findCircles(imports)).toEqual([]);
});

test("every folder of src has a layer, and imports only point to lower ones", () => {
  expect(readdirSync("src").sort()).toEqual([...LAYERS.flat(), "index.ts"].sort());
  const layerOf = (file) => LAYERS.findIndex((folders) => folders.includes(file.split("/")[1]));
  const inner = IMPORTS.filter(
    ([from, to]) => from !== "src/index.ts" && from.startsWith("src/") && to.startsWith("src/"),
  );
  expect(inner.filter(([from, to]) => layerOf(from) < layerOf(to))).toEqual([]);
});
