import { join } from "node:path";
import { expect, test } from "vitest";
import { readAll } from "../../../support/files.js";
import { expand, folderOfNames, layoutOf } from "../../../support/fixtures/folders.js";

const namesOf = (templates) =>
  templates
    .split(" | ")
    .flatMap(expand)
    .map((name) => `${name}.tif`);
const read = async (templates, options) => layoutOf(await folderOfNames(namesOf(templates)), options);
const GUID = ["1E94C24B-45E4-450A-9919-257C714278F7", "9B14915F-0679-4494-82D1-F80894B32A66"];

test.each([
  "t{1,2,10}",
  "{8,9,10}",
  "{a,b,c}",
  "f{001,002,003}",
  "s{1,2,3}",
  "cells_z{0,1,2}",
  "A{01,02,03}",
  "exp1_{before,during,later}",
  "img_{0.5,1.25,1.5}",
  "t1_p1 | t2_p2 | t3_p3",
  "img_2024-01-05_{12-58-00,12-59-00,13-00-00}",
  "img_{12_55,13_00,13_05}",
  "img_{12h55m,13h00m,13h05m}",
  "img_{30s,2min,1h}",
  "20240105_{0000,0001,0002}",
  "cells001_532 | cells002_17 | cells003_90",
  `t1_${GUID[1]} | t2_${GUID[0]} | t3_${GUID[1]}`,
  "before_t{0,1} | after_t2",
  "t{0,1} | t2_drug added",
  "day1_t{0,1} | day2_t0",
  "2024-01-05_{001,002} | 2024-01-06_001",
  "t{0,1,2} | flatfield",
  "{001,002,003} | overview_10x",
  "t{0,1,2} | masks/t{0,1,2}",
  "img_t{0,1,2} | mask_t{0,1,2}",
  "{images,masks}/t{0,1,2}",
  "H2B-GFP_PC3_B02_t{0,1,2}",
  "t{0,1,2}/image",
])("%s is one movie", async (templates) => {
  expect(await read(templates)).toEqual(["0 1 2"]);
});

test.each([
  ["{ctrl,drug}_t{0,1}", "ctrl", "drug"],
  ["{ctrl,drug}{000,001}", "ctrl", "drug"],
  ["{ctrl,drug 10uM}_{0,1}", "ctrl", "drug_10uM"],
  ["drug_{5nM,10nM}_{0,1}", "5nM", "10nM"],
  ["{ctrl,drug}GFP_t{0,1}", "ctrl", "drug"],
  ["{pos1_RFP,pos2_GFP}_t{0,1}", "pos1", "pos2"],
  ["exp{1,2}_{001,002}", "exp1", "exp2"],
  ["sample_{1,2}_t{0,1}", "1", "2"],
  ["x_Pos{1,2}_t{0,1}", "pos1", "pos2"],
  ["xy{01,02}t{0,1}", "xy01", "xy02"],
  ["{A1,B1}_{0,1}", "A1", "B1"],
  ["{B02,B03}_frame{0,1}", "B02", "B03"],
  ["{C03,C04}_t{0,1}", "C03", "C04"],
  ["{A01,C01}_t{0,1}", "A01", "C01"],
  ["B2_{1,2}_t{0,1}", "1", "2"],
  ["{left,right}/t{0,1}", "left", "right"],
  ["{01,02}/{0,1}", "01", "02"],
  ["{day1,day2}/t{0,1}", "day1", "day2"],
  ["{2024-01-05,2024-01-06}/t{0,1}", "05", "06"],
  ["ctrl_2024-01-05_t{0,1} | drug_2024-01-06_t{0,1}", "ctrl", "drug"],
  ["ctrl_{0,2} | drug_{1,3}", "ctrl", "drug"],
  ["ctrl_20240105_{120000,121000} | drug_20240105_{120030,121030}", "ctrl", "drug"],
  ["VID7_{A1,B12}_1_00d{00h00m,00h30m}", "A1_1", "B12_1"],
  ["VID7_A1_{1,2}_2024y01m05d_{09h00m,10h00m}", "1", "2"],
  ["r{01,28}c03f01p01-ch1sk{1,2}fk1fl1", "A03_f01", "AB03_f01"],
  ["r01c01/r01c01f01p01-ch01t{01,02} | r01c02/r01c02f01p01-ch01t{01,02}", "A01_f01", "A02_f01"],
  ["W{0001,0002}F0001T{0001,0002}Z001C1", "W0001_f0001", "W0002_f0001"],
  ["{plateA,plateB}_A01_T{0001,0002}F001L01A01Z01C01", "plateA", "plateB"],
  ["Pos{0,1}/img_00000000{0,1}_Default_000", "pos0", "pos1"],
  ["{exp1,exp2}_w1GFP_t{1,2}", "exp1", "exp2"],
])("%s is two movies", async (templates, first, second) => {
  expect(await read(templates)).toEqual([`${first}: 0 1`, `${second}: 2 3`]);
});

test.each([
  ["{DAPI,GFP}_t{000,001}", "DAPI,GFP"],
  ["{Cy3,Cy5}_{0,1}", "Cy3,Cy5"],
  ["H2B-{eGFP,mCherry}_t{0,1}", "eGFP,mCherry"],
  ["{BF,Texas Red}_t{0,1}", "BF,Texas Red"],
  ["{DAPI,Ki67}_t{0,1}", "DAPI,Ki67"],
  ["{green,phase}/t{0,1}", "green,phase"],
  ["img_{488,561}_t{0,1}", "488,561"],
  ["img_{488,561}_{001,002}", "488,561"],
  ["C{1,2}-cells_t{0,1}", "c1,c2"],
  ["cells_C{01,02}_t{0,1}", "c01,c02"],
  ["{ch0_GFP,ch1_RFP}_t{0,1}", "ch0,ch1"],
  ["{GFP,RFP}_f{001,002}", "GFP,RFP"],
  ["{GFP_100ms,RFP_250ms}_t{0,1}", "GFP,RFP"],
  ["GFP_20240105_{120000,121000} | RFP_20240105_{120002,121002}", "GFP,RFP"],
  [
    "GFP_t0_20240105_120000 | GFP_t1_20240105_121000 | RFP_t0_20240105_120002 | RFP_t1_20240105_121002",
    "GFP,RFP",
  ],
  ["VID7_{green,phase}_A1_1_00d{00,04}h00m", "green,phase"],
  ["run_{w1GFP,w2Cy5}_t{1,2}", "w1,w2"],
  ["run_{w1CSU-488,w2Trans 2}_s1_t{1,2}", "w1,w2"],
  [
    "img_000000000_probe 1_000 | img_000000001_probe 1_000 | img_000000000_probe 2_000 | img_000000001_probe 2_000",
    "probe 1,probe 2",
  ],
  [
    "P_A01_T{0001,0002}F001L01A01Z01C01 | P_A01_T{0001,0002}F001L01A02Z01C02 | SC_BP445_M01_CH0{1,2,3,4,5}",
    "c01,c02",
  ],
])("%s is one movie with two channels", async (templates, channels) => {
  expect(await read(templates)).toEqual([`[${channels}] 0+2 1+3`]);
});

test.each([
  ["r01c01f01p{01,02,03}-ch1sk{1,2}fk1fl1", ["0/2/4 1/3/5"]],
  ["img_00000000{0,1}_GFP_00{0,1}", ["0/1 2/3"]],
  ["{ctrl,drug}_{GFP,RFP}_t{0,1}", ["ctrl: [GFP,RFP] 0+2 1+3", "drug: [GFP,RFP] 4+6 5+7"]],
  ["{ctrl,drug}_{DAPI,Ki67}_t{0,1}", ["ctrl: [DAPI,Ki67] 0+2 1+3", "drug: [DAPI,Ki67] 4+6 5+7"]],
  ["{C03,C04}_{GFP,RFP}_t0", ["C03: [GFP,RFP] 0+1", "C04: [GFP,RFP] 2+3"]],
  ["{ctrl,drug}/{A1,A2}/t{0,1}", ["ctrl_A1: 0 1", "ctrl_A2: 2 3", "drug_A1: 4 5", "drug_A2: 6 7"]],
  ["{A1,A2}/z{1,2}_t{0,1}", ["A1: 0/2 1/3", "A2: 4/6 5/7"]],
  ["{pos1,pos2}", ["pos1: 0", "pos2: 1"]],
  [`TimePoint_1/P_B02_s{1,2}${GUID[0]} | TimePoint_2/P_B02_s{1,2}${GUID[1]}`, ["s1: 0 2", "s2: 1 3"]],
  ["TimePoint_{1,2}/ZStep_{0,1,2}/P_B02_w1", ["1/2 4/5"]],
  ["P_B02_w{1,2} | ZStep_{1,2}/P_B02_w1", ["[w1] 2/3"]],
])("%s is understood", async (templates, expected) => {
  expect(await read(templates)).toEqual(expected);
});

test.each([
  ["img_{1,2}_{001,002}", "img_{position}_{t}.tif"],
  ["img_t{0,1}_{1,2}", "img_t{t}_{position}.tif"],
  ["{ctrl,GFP}_t{0,1}", "{position}_t{t}.tif"],
  ["{24h,48h}_t{0,1}", "{position}_t{t}.tif"],
])("%s is refused with a pattern that reads it", async (templates, pattern) => {
  await expect(read(templates)).rejects.toThrow(`--pattern '${pattern}'`);
  expect(await read(templates, { pattern })).toHaveLength(2);
  expect(await read(templates, { pattern: pattern.replace("position", "channel") })).toEqual([
    expect.stringMatching(/^\[.*] 0\+\d \d\+3$/),
  ]);
});

test("a pattern overrides the names, reaches into sub-folders, and says what is wrong with it", async () => {
  expect(await read("{a,b}/x(1)_{GFP,RFP}{0,1}", { pattern: "{well}/*_{site}{t:03d}.tif" })).toEqual([
    "a_GFP: 0 1",
    "a_RFP: 2 3",
    "b_GFP: 4 5",
    "b_RFP: 6 7",
  ]);
  await expect(read("{a,b}/t{0,1}", { pattern: "t{t}.tif" })).rejects.toThrow(
    "have the same position, channel, plane and time",
  );
  await expect(read("t{0,1}", { pattern: "x{t}.tif" })).rejects.toThrow(
    "fits none of its files, such as t0.tif",
  );
  await expect(read("t{0,1}", { pattern: "{constructor}.tif" })).rejects.toThrow("it can only have {well}");
});

test("a well that begins late keeps the plate's t, and a missing file leaves a hole and a note", async () => {
  const folder = await folderOfNames(namesOf("A1_t{0,1,3} | B1_t{2,3}"));
  const [first, second] = await readAll({ image: [folder] });
  expect([first.times, second.times]).toEqual([
    [0, 1, 3],
    [2, 3],
  ]);
  expect(first.summaries).toEqual([`Read 5 files in ${folder} as 2 positions (A1, B1) and 4 time points.`]);
  expect([first.notes, second.notes]).toEqual([
    [expect.stringMatching("A1 lacks files or planes for 1 of")],
    [],
  ]);
});

test("labels are matched to their wells by name, and other wells are an error", async () => {
  const folder = await folderOfNames(
    namesOf("raw/{A1,B1}_{GFP,RFP}_t{0,1} | cells/{A1,B1}_t{0,1}_cp_masks | other/{A1,C1}_t{0,1}"),
  );
  const image = [join(folder, "raw")];
  const inputs = await readAll({
    image,
    labels: [join(folder, "cells")],
    pattern: "{well}_{channel}_t{t}.tif",
  });
  expect(inputs.map(({ frames }) => frames.map(({ labels }) => labels[0].data[0]))).toEqual([
    [8, 9],
    [10, 11],
  ]);
  await expect(readAll({ image, labels: [join(folder, "other")] })).rejects.toThrow(
    /differ in their positions: .* has B1, .* has C1/,
  );
});

test("--axes still renames the axes that the files span", async () => {
  expect(await read("pos{1,2}_t{0,1}", { axes: "ZTYX" })).toEqual(["0/2 1/3"]);
  expect(await read("t{0,1}", { axes: "PYX" })).toEqual(["t0: 0", "t1: 1"]);
});

test("a vendor's file gets the command that reads it", async () => {
  const folder = await folderOfNames([], { "my cells.nd2": "data" });
  for (const path of [folder, join(folder, "my cells.nd2")])
    await expect(readAll({ image: [path] })).rejects.toThrow(
      `python -m cellwire send '${folder}/my cells.nd2' --url`,
    );
});
