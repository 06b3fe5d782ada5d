import { join } from "node:path";
import { expect, test } from "vitest";
import { readAll } from "../../../support/files.js";
import { expand, folderOfNames } from "../../../support/fixtures/folders.js";

async function metadataOf(path, options) {
  const inputs = await readAll({ image: [path], ...options });
  const [{ declaration, frames }] = inputs;
  const { scale, unit, channels } = declaration;
  return {
    scale,
    unit,
    channels,
    times: frames.map(({ time }) => time),
    positions: inputs.map(({ position }) => position),
  };
}

function metaSeries({ size = "0.65", state = "on", time = "20240105 12:00:00.250", z = 0, dye = "GFP" }) {
  const properties = {
    "spatial-calibration-state": state,
    "spatial-calibration-x": size,
    "spatial-calibration-y": size,
    "spatial-calibration-units": "um",
    "acquisition-time-local": time,
    "z-position": z,
    _IllumSetting_: dye,
  };
  const lines = Object.entries(properties).map(
    ([id, value]) => `<prop id="${id}" type="string" value="${value}"/>`,
  );
  return `<MetaData>\n<PlaneInfo>\n${lines.join("\n")}\n</PlaneInfo>\n</MetaData>`;
}

test.each([
  ["P_A1_1_{00d04h00m,01d00h30m}.tif", [14_400, 88_200]],
  ["P_A1_1_{2024y02m28d_23h00m,2024y02m29d_01h00m}.tif", [0, 7200]],
  ["cells_{0min,1.5min}.tif", [0, 90]],
  ["cells_100ms_t{0,1}.tif", [undefined, undefined]],
])("the times in %s reach the frames, unless --interval overrides them", async (template, times) => {
  const folder = await folderOfNames(expand(template));
  expect((await metadataOf(folder)).times).toEqual(times);
  expect((await metadataOf(folder, { interval: 300 })).times).toEqual([0, 300]);
});

test("ImageXpress's files give the pixel size, z-step, dyes and times", async () => {
  const folder = await folderOfNames(
    expand("TimePoint_{1,2}/ZStep_{1,2}/P_B02_s1_w{1,2}.TIF"),
    {},
    (name) => {
      const [t, z, w] = /Point_(\d).*Step_(\d).*_w(\d)/.exec(name).slice(1);
      return metaSeries({
        size: "0,65",
        time: `20240105 12:${t}0:0${z}.250`,
        z: 9000 + 2.99 * z,
        dye: ["", "DAPI", "A &amp; B"][w],
      });
    },
  );
  expect(await metadataOf(folder)).toMatchObject({
    scale: [3, 0.65, 0.65],
    unit: "µm",
    channels: ["DAPI", "A & B"],
    times: [0, 600],
  });
  expect((await metadataOf(folder, { channel: ["w2"] })).channels).toEqual(["A & B"]);
});

test("a MetaSeries file whose calibration is off has no scale, and equal times are none", async () => {
  const folder = await folderOfNames(expand("t{0,1}.tif"), {}, () => metaSeries({ state: "off" }));
  expect(await metadataOf(folder)).toMatchObject({
    scale: undefined,
    channels: undefined,
    times: [undefined, undefined],
  });
});

test("a MetaMorph .nd names its channels and positions, and leaves other acquisitions alone", async () => {
  const nd =
    '"NDInfoFile", Version 1.0\r\n"Description", 5 \xb5M\r\n"Stage1", "left"\r\n"Stage2", "right"\r\n"WaveName1", "GFP"\r\n"WaveName2", "Cy5_x"\r\n"EndFile"\r\n';
  const folder = await folderOfNames(expand("{run,run2}_{w1GFP,w2Cy5-x}_s{1,2}_t{1,2}.TIF"), {
    "run.nd": Buffer.from(nd, "latin1"),
  });
  expect(await metadataOf(join(folder, "run.nd"))).toMatchObject({
    channels: ["GFP", "Cy5_x"],
    positions: ["left", "right"],
  });
  expect(await metadataOf(folder, { channel: ["GFP"] })).toMatchObject({
    channels: ["w1"],
    positions: ["run_s1", "run_s2", "run2_s1", "run2_s2"],
  });
});

test.each([5, 6])("the index of Harmony %i gives the pixel size, z-step, dyes and times", async (version) => {
  const names = expand("r02c03f01p0{1,2}-ch{1,2}sk{1,2}fk1fl1.tiff");
  const channel = (id) =>
    `<ChannelName>${["", "DAPI", "Alexa 488"][id]}</ChannelName><ImageResolutionX Unit="m">2.99E-07</ImageResolutionX><ImageResolutionY Unit="m">2.99E-07</ImageResolutionY>`;
  const images = names.map((name) => {
    const [z, c, t] = /p0(\d)-ch(\d)sk(\d)/.exec(name).slice(1);
    return `<Image Version="1"><URL>${name}</URL><ChannelID>${c}</ChannelID>${version === 5 ? channel(c) : ""}<PositionZ Unit="m">${2e-6 * z}</PositionZ><AbsTime>2024-01-05T1${t}:00:0${z}.12+01:00</AbsTime></Image>`;
  });
  const maps =
    version === 5 ? "" : [1, 2].map((id) => `<Entry ChannelID="${id}">${channel(id)}</Entry>`).join("");
  const index = `\ufeff<EvaluationInputData><Maps>${maps}</Maps><Images>${images.join("\n")}</Images>`;
  const folder = await folderOfNames(names, { [version === 5 ? "Index.idx.xml" : "Index.xml"]: index });
  expect(await metadataOf(folder, { channel: ["Alexa 488"] })).toMatchObject({
    scale: [2, 0.299, 0.299],
    channels: ["ch2"],
    times: [0, 3600],
  });
});

test("Yokogawa's records give the pixel size, z-step and times, also while they are unfinished", async () => {
  const names = expand("P_D08_T000{1,2}F001L01A01Z0{1,2}C01.tif");
  const records = names.map((name) => {
    const [t, z] = /T000(\d).*Z0(\d)/.exec(name).slice(1);
    return `<bts:MeasurementRecord bts:Type="IMG" bts:Time="2024-01-05T12:0${t}:00.438+02:00" bts:ZIndex="${z}" bts:Z="${1.25 * z}">${name}</bts:MeasurementRecord>`;
  });
  const folder = await folderOfNames(names, {
    "MeasurementData.mlf": `<bts:MeasurementData>${records.join("\r\n")}<bts:Meas`,
    "MeasurementDetail.mrf":
      '<bts:MeasurementChannel bts:Ch="1" bts:HorizontalPixelDimension="0.325" bts:VerticalPixelDimension="0.325" />',
  });
  expect(await metadataOf(folder)).toMatchObject({ scale: [1.25, 0.325, 0.325], unit: "µm", times: [0, 60] });
});

test("Micro-Manager's metadata.txt gives the pixel size and the times, also if it was never closed", async () => {
  const frames = [0, 1, 2].map(
    (t) => `"FrameKey-${t}-0-0": {\n "ElapsedTime-ms": ${500 + 1100 * t * t},\n "Frame": ${t}\n}`,
  );
  const text = `{\n"Summary": {\n "PixelSize_um": 0.16,\n "Interval_ms": 1000,\n "z-step_um": 0\n},\n${frames.join(",\n")}`;
  const folder = await folderOfNames(expand("img_00000000{0,1,2}_GFP_000.tif"), { "metadata.txt": text });
  expect(await metadataOf(folder)).toMatchObject({ scale: [0.16, 0.16], unit: "µm", times: [0, 1.1, 4.4] });
});
