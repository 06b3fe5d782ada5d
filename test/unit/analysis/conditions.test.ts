import { expect, test } from "vitest";
import { assignConditions } from "../../../src/analysis/conditions.js";
import { parseLayout } from "../../../src/formats/analysis/layout.js";

const conditionsOf = (names, layout) =>
  assignConditions(names, layout).members.map(({ condition }) => condition);
const read = (text, encoding = "utf8") => parseLayout("plate.csv", Buffer.from(text, encoding));

test.each([
  ["control/A01 control/A02 drug/B01", "control control drug"],
  ["run/control/a run/control/b run/drug/a", "control control drug"],
  ["control-1 control-2 drug-1 drug-2", "control control drug drug"],
  ["control-1 control-2 drug-1", "control control drug"],
  ["plate/control_well1 plate/control_well2 plate/drug_B03_s1", "control control drug"],
  ["drug-1uM/1 drug-10uM/1", "drug-1uM drug-10uM"],
  ["day1/drug-1 day1/mock-1 day2/drug-1", "day1/drug day1/mock day2"],
  ["plate/A01 plate/B01", "plate plate"],
  ["well-1 well-2", "all all"],
  ["MCF7 HeLa", "MCF7 HeLa"],
])("the names %s have the conditions %s", (names, conditions) => {
  expect(conditionsOf(names.split(" "))).toEqual(conditions.split(" "));
});

test("the sites of a well are one replicate", () => {
  const { members } = assignConditions([
    "p/B03_s1",
    "p/B03_s2",
    "drug-1_site1",
    "drug-1_site2",
    "drug/site1",
  ]);
  expect(members.map(({ well }) => well)).toEqual(["p/B03", "p/B03", "drug-1", "drug-1", "drug/site1"]);
});

test.each([
  ["a table", "well,condition\nA01,control\nB02,5 µM\n"],
  [
    "semicolons under a title",
    "sep=;\r\nMy plate;\r\n;\r\nWell ID;Treatment;Notes\r\na1;control;odd\r\nB-2;5 µM;\r\n",
  ],
  ["rows and columns", "Row\tColumn\tGroup\tReplicate\nA\t1\tcontrol\t1\n2\t2\t5 µM\t1\n"],
  ["no header", "A1,control\nB2,5 µM"],
  ["a grid", "Plate 7,,\n,1,2\nA,control,\nB,,5 µM\n"],
  ["a grid with a corner", "Well;1;2;3\nA;control\nB;;5 µM\n"],
])("a layout is read from %s, in any encoding", (_, text) => {
  for (const layout of [
    read(text),
    read(`\ufeff${text}`),
    read(text, "latin1"),
    read(`\ufeff${text}`, "utf16le"),
  ])
    expect(conditionsOf(["p/A01_s1", "p/B02"], layout)).toEqual(["control", "5 µM"]);
});

test("doses and plates are kept apart, and what does not match is said", () => {
  const layout = read("plate,well,drug,dose\n1,A1,taxol,5\n11,A1,taxol,50\n1,H12,none,");
  const { members, notes } = assignConditions(["plate-1/A01", "plate-11/A01", "plate-1/C03"], layout);
  expect(members.map(({ condition }) => condition)).toEqual([
    "taxol, dose 5",
    "taxol, dose 50",
    "not in the layout",
  ]);
  expect(notes).toEqual([expect.stringContaining("“plate-1/C03”"), expect.stringContaining("“H12”")]);
});

test.each([
  ["well,condition\nA1,a\nA01,b", /A01 is "a" in line 2, but "b" in line 3/],
  ["well,condition\nA1,drug, 5 mM", /line 2 has more values/],
  ["well,condition\n,drug", /line 2 has a condition, but no well/],
  ["name,age\nx,3", /needs the columns well and condition/],
  ["PK\x03\x04", /save it as CSV/],
])("the layout %j is refused with its cause", (text, cause) => {
  expect(() => read(text)).toThrow(cause);
});
