import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Producer, RemoteStream } from "../../../clients/typescript/index.js";
import { readAll, writeFolder } from "../../support/files.js";
import { succeeds } from "../../support/fixtures/commands.js";
import { micrographs } from "../../support/fixtures/micrographs.js";
import { cellwire, eventually, sendAll, serveCommand, startServer } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";

const SHAPE = [40, 80];
/** Squares in a row, which move down by `t` pixels. */
const squares = (t, count = 3, labelOf = (cell) => cell + 1) => ({
  shape: SHAPE,
  data: Uint16Array.from({ length: 3200 }, (_, i) => {
    const [y, x] = [Math.floor(i / 80) - t, i % 80];
    return y > 4 && y < 14 && x % 20 > 5 && x % 20 < 15 && x < 20 * count ? labelOf(Math.floor(x / 20)) : 0;
  }),
});
const movie = (frames, count?, labelOf?) =>
  Array.from({ length: frames }, (_, t) => squares(t, count, labelOf));
const streamsOf = async ({ http }) =>
  Object.fromEntries(
    (await (await fetch(`${http}/streams`)).json()).map(({ name, received, cells }) => [
      name,
      [received, cells],
    ]),
  );

test("over the socket, a binary mask is split with a note, and a raw image is refused as labels", async () => {
  const { url } = await startServer();
  await sendAll(
    url,
    "mask",
    movie(3, 3, () => 255).map((labels) => ({ labels })),
  );
  expect(await new RemoteStream(url, "mask").status()).toMatchObject({
    cells: 3,
    verdict: { doubtful: false, tracks: 3 },
    warnings: [{ code: "masks", message: expect.stringMatching("binary") }],
  });
  const [{ image }] = micrographs({ contrast: "relief", frames: 1 }).images;
  const producer = new Producer(url, "raw");
  await expect(
    producer.send({ t: 0, labels: { ...image, data: Uint16Array.from(image.data) } }),
  ).rejects.toMatchObject({
    code: "bad_frame",
    message: expect.stringMatching("raw image"),
  });
  producer.close();
});

test("masks beside their images are found, and `track` says how it read the folder", async () => {
  const [folder, out] = [temporaryFolder(), temporaryFolder()];
  const noisy = movie(3).map(({ data }) => ({
    shape: SHAPE,
    data: data.map((value, i) => 100 * value + 50 + ((i * i) % 23)),
  }));
  await writeFolder(folder, noisy);
  await writeFolder(
    folder,
    movie(3, 3, () => 255),
    (t) => `t${t}_cp_masks.tif`,
  );
  const { stderr } = await succeeds(cellwire("track", "--labels", folder, "--out", out));
  expect(stderr).toMatch(
    /Read 3 files in .* as 3 time points.*end in _cp_masks.tif are read.*masks are binary.*3 tracks/s,
  );
  const [both] = await readAll({ image: [folder], labels: [folder] });
  expect(both.notes).toEqual([expect.stringContaining("are read as the labels")]);
});

test("TrackMate's coordinates agree with its units, and Ultrack's max_distance counts pixels", async () => {
  const [labels, out] = [await writeFolder(temporaryFolder(), movie(3)), temporaryFolder()];
  const config = join(out, "config.toml");
  writeFileSync(config, "[linking]\nmax_distance = 2.0\n");
  const exported = async (...flags) => {
    await succeeds(
      cellwire(
        "track",
        "--labels",
        labels,
        "--out",
        out,
        "--overwrite",
        "--format",
        "trackmate",
        "--scale",
        "5,5",
        ...flags,
      ),
    );
    return readFileSync(join(out, "trackmate.xml"), "utf8");
  };
  expect(await exported()).toMatch(/spatialunits="unit" timeunits="frame".*POSITION_X="50"/s);
  const xml = await exported("--unit", "um", "--interval", "1.5min", "--config", config);
  expect(xml).toMatch(/spatialunits="µm" timeunits="sec".*POSITION_T="180"/s);
  expect(xml.match(/<Edge /g)).toHaveLength(6);
});

test("the served OME-Zarr has the exported one's time scale, and the channels' names", async () => {
  const [{ url, http, data }, out] = [await startServer(), temporaryFolder()];
  const frames = movie(3).map((labels, t) => ({ labels, image: [labels, labels], time: 300 * t }));
  await sendAll(url, "s", frames, { channels: ["GFP", "RFP"], scale: [0.5, 0.5], unit: "µm" });
  await succeeds(cellwire("export", "--data", data, "--stream", "s", "--format", "zarr", "--out", out));
  const served = async (path) =>
    (await (await fetch(`${http}/streams/s/image.ome.zarr/${path}zarr.json`)).json()).attributes.ome;
  const exported = JSON.parse(readFileSync(join(out, "labels.ome.zarr", "zarr.json"), "utf8")).attributes.ome;
  expect(await served("labels/tracks/")).toEqual(exported);
  const { multiscales, omero } = await served("");
  expect(multiscales[0].datasets[0].coordinateTransformations[0].scale).toEqual([300, 1, 0.5, 0.5]);
  expect(omero.channels).toMatchObject([{ label: "GFP", window: { start: 0, end: 3 } }, { label: "RFP" }]);
});

test("`serve` and `export` say what a folder of results is", async () => {
  const data = temporaryFolder();
  mkdirSync(join(data, "A1"));
  writeFileSync(join(data, "A1", "tracks.csv"), "track_id\n");
  expect(
    (await cellwire("export", "--data", data, "--stream", "A1", "--out", join(data, "out"))).stderr,
  ).toMatch("holds results of `cellwire track`");
  const { running } = await serveCommand(data);
  await eventually(() => expect(running.output.stderr).toMatch("holds results of `cellwire track`"));
  expect(existsSync(join(data, "A1", "tracks.csv"))).toBe(true);
});

test.each([
  ["a plate", (well, t) => `P_${well}1_1_00d0${t}h00m.tif`, ["s/A1_1", "s/B1_1"]],
  ["sub-folders", (well, t) => `../${well}left/t${t}.tif`, ["s", "s/Bleft"]],
])(
  "--watch follows %s, with a position that appears later, and `send` then ends the same streams",
  async (_, nameOf, names) => {
    const [server, folder] = [await startServer(), temporaryFolder()];
    const write = (well, frames) =>
      writeFolder(join(folder, `${well}left`), frames, (t) => nameOf(well, t).replace(/^P/, "../P"));
    const flags = ["send", "--labels", folder, "--url", server.url, "--stream", "s"];
    await write("A", movie(3, 2));
    const watching = cellwire(...flags, "--watch");
    await eventually(async () => expect(await streamsOf(server)).toEqual({ [names[0]]: [3, 2] }));
    await write("B", movie(4, 3));
    await eventually(async () =>
      expect(await streamsOf(server)).toEqual({ [names[0]]: [3, 2], [names[1]]: [4, 3] }),
    );
    watching.child.kill("SIGINT");
    await watching;
    await write("A", movie(5, 2));
    await succeeds(cellwire(...flags));
    expect(await streamsOf(server)).toEqual({ [names[0]]: [5, 2], [names[1]]: [4, 3] });
  },
);
