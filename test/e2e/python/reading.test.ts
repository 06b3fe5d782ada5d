import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import {
  cpSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { bytesOf, viewAs } from "../../../protocol/arrays.js";
import { readAll } from "../../support/files.js";
import { times } from "../../support/scenes.js";
import { cellwire, startServer } from "../../support/servers.js";
import { lacking, outsideData, PYTHON, python, temporaryFolder } from "../../support/tools.js";

const noPython = lacking("Python", PYTHON);

describe.skipIf(noPython)("files that tifffile, zarr-python and ndstorage write", () => {
  let root = "";
  let movie = new Uint16Array();
  beforeAll(() => {
    root = mkdtempSync(join(tmpdir(), "cellwire-test-"));
    execFileSync(PYTHON, ["test/support/python/make_inputs.py", root]);
    movie = viewAs("uint16", readFileSync(join(root, "movie.raw")));
  });
  afterAll(() => rmSync(root, { recursive: true }));

  const at = (name) => join(root, name);
  const part = (p, t, c, planes) => [
    ...movie.subarray(((p * 6 + t) * 2 + c) * 840).subarray(0, planes * 168),
  ];
  const valuesOf = (positions, layer = "image") =>
    positions.map(({ frames }) =>
      frames.map((frame) => frame[layer].map(({ data }) => Array.from(data, Number))),
    );
  const whole = (positions = 1) =>
    times(positions, (p) => times(6, (t) => times(2, (c) => part(p, t, c, 5))));
  const flat = () => [times(6, (t) => [part(0, t, 0, 1)])];
  const measured = { shape: [5, 12, 14], scale: [3, 0.5, 0.5], unit: "µm" };

  test.each([
    ["hyperstack.tif", [undefined], undefined],
    ["one-page.tif", [undefined], undefined],
    ["positions.ome.tif", ["left", "right <&>"], ["GFP", "=RFP"]],
    ["v04.zarr", [undefined], ["GFP", "=RFP"]],
    ["v05.zarr", [undefined], ["GFP", "=RFP"]],
    ["plate.zarr", ["A1_0", "B1_0"], undefined],
    ["ndtiff", ["0", "1"], ["GFP", "=RFP"]],
  ])("%s gives its pixels, positions, channels, voxel size and interval", async (name, names, channels) => {
    const positions = await readAll({ image: [at(name)] });
    expect(valuesOf(positions)).toEqual(whole(names.length));
    expect(positions.map(({ position }) => position)).toEqual(names);
    expect(positions[0].declaration).toEqual({ ...measured, channels });
    expect(positions[0].frames.map(({ t, time }) => [t, time])).toEqual(times(6, (t) => [t, 90 * t]));
  });

  test.each([
    ["named.tif", undefined, whole],
    ["shaped.tif", "TCZYX", whole],
    ["last.zarr", undefined, whole],
    ["planes", undefined, () => whole(2)],
    ["volumes", undefined, () => [times(6, (t) => [part(0, t, 0, 5)])]],
    ["frames", undefined, flat],
    ["frames/t*", undefined, flat],
    ["frames", "TYX", flat],
    ["beside", undefined, flat],
    ["pages.tif", "TYX", flat],
    ["slices.tif", "TYX", flat],
    ["plain.zarr", "TYX", flat],
    ["three.tif", "TYX", () => [flat()[0].slice(0, 3)]],
    ["rgb.tif", "TYXC", () => [flat()[0].map(([plane]) => [plane, plane, plane])]],
    ["rgb.tif", "TYX", () => [flat()[0].map(([plane]) => [plane, plane, plane])]],
    ["frames", "ZYX", () => [[[flat()[0].flat(2)]]]],
    [
      "volumes",
      "CYX",
      () => [times(6, (t) => times(5, (z) => part(0, t, 0, 5).slice(168 * z, 168 * (z + 1))))],
    ],
  ])("%s reads with --axes %s", async (name, axes, expected) => {
    expect(valuesOf(await readAll({ image: [at(name)], axes }))).toEqual(expected());
  });

  test.each(["pages.tif", "slices.tif", "plain.zarr", "shaped.tif"])(
    "%s is ambiguous, and the error names the flag",
    async (name) => {
      await expect(readAll({ image: [at(name)] })).rejects.toThrow(
        /does not say whether \? is time \(--axes T\w*YX\) or depth \(--axes Z\w*YX\)/,
      );
    },
  );

  test("--channel and --scale override the metadata, and a wrong one is refused", async () => {
    const image = [at("v05.zarr")];
    const positions = await readAll({ image, channel: ["=RFP"], scale: [1, 2, 2] });
    expect(valuesOf(positions)).toEqual([times(6, (t) => [part(0, t, 1, 5)])]);
    expect(positions[0].declaration).toMatchObject({ channels: ["=RFP"], scale: [1, 2, 2] });
    await expect(readAll({ image, channel: ["DAPI"] })).rejects.toThrow(
      'no channel "DAPI"; it has GFP, =RFP',
    );
    await expect(readAll({ image, axes: "TYX" })).rejects.toThrow(
      "--axes TYX does not fit its shape, 6×2×5×12×14 (TCZYX)",
    );
  });

  test("labels are found inside an OME-Zarr, and beside an image by their suffixes", async () => {
    const modulo = (values, n) => values.map((value) => value % n);
    for (const name of ["v04.zarr", "v05.zarr"]) {
      expect(valuesOf(await readAll({ labels: [at(name)] }), "labels")).toEqual([
        times(6, (t) => [modulo(part(0, t, 0, 5), 3)]),
      ]);
    }
    const ensemble = await readAll({ image: [at("beside")], labelSuffixes: ["_cp.tif", "_ws.tif"] });
    expect(valuesOf(ensemble, "labels")).toEqual([
      times(6, (t) => [3, 5].map((n) => modulo(part(0, t, 0, 1), n))),
    ]);
    await expect(readAll({ image: [at("beside")], labelSuffixes: ["_none.tif"] })).rejects.toThrow(
      "t0_none.tif",
    );
  });

  test("a Zarr is read over HTTP, sharded or not", async () => {
    const http = createServer((request, response) => {
      const path = join(root, decodeURIComponent(request.url));
      if (!existsSync(path)) return void response.writeHead(404).end();
      const bytes = readFileSync(path);
      const [, from, to] = /bytes=(\d*)-(\d*)/.exec(request.headers.range ?? "") ?? [];
      let body = bytes;
      if (from === "") body = bytes.subarray(-to);
      else if (from !== undefined) body = bytes.subarray(Number(from), Number(to) + 1);
      response.writeHead(from === undefined ? 200 : 206, { "content-length": body.length }).end(body);
    });
    await once(http.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => http.close());
    const url = `http://127.0.0.1:${http.address().port}`;
    for (const name of ["v04.zarr", "v05.zarr/", "last.zarr"])
      expect(valuesOf(await readAll({ image: [`${url}/${name}`] }))).toEqual(whole());
    await expect(readAll({ image: [`${url}/none.zarr`] })).rejects.toThrow("none.zarr: there is no Zarr");
  });

  test.each([
    ["hyperstack.tif", ""],
    ["one-page.tif", ""],
    ["named.tif", ""],
    ["positions.ome.tif", ""],
    ["volumes", "t3.tif"],
    ["ndtiff", "NDTiff.index"],
    ["ndtiff", "NDTiffStack.tif"],
    ["raw.zarr", "c/2/0/0"],
    ["v05.zarr", "0/c/2/0/0/0/0"],
    ["v05.zarr", "zarr.json"],
    ["last.zarr", "c/1/0/0/0/0"],
  ])("%s, with %j cut in half, gets an error that names it", async (name, file) => {
    const copy = join(temporaryFolder(), name);
    cpSync(at(name), copy, { recursive: true });
    truncateSync(join(copy, file), 2 * Math.floor(statSync(join(copy, file)).size / 4) - 2);
    await expect(readAll({ image: [copy], axes: name === "raw.zarr" ? "TYX" : undefined })).rejects.toThrow(
      `cannot read ${copy}`,
    );
  });

  test.each([
    ["named.tif", "", '"shape": [6, 2, 5, 12, 14]', '"shape":[9999999,99,12,14]'],
    ["hyperstack.tif", "", "frames=6\nhyperstack=true", "frames=6000000000000000\n"],
    ["positions.ome.tif", "", 'IFD="0" PlaneCount="60"', 'PlaneCount="9000000000"'],
    ["v05.zarr", "0/zarr.json", /"shape": \[[^\]]*\]/, '"shape": [6, 2, 5, 1000000, 1000000]'],
    ["v05.zarr", "0/zarr.json", /"shape": \[[^\]]*\]/, '"shape": [60000000000, 2, 5, 12, 14]'],
    ["v05.zarr", "0/zarr.json", /"chunk_shape": \[[^\]]*\]/, '"chunk_shape": [1, 2, 5, 1000000, 1000000]'],
    ["frames/t0.tif", "", /(?<=^.{18}).{4}/s, "\xff\xff\xff\x7f"],
  ])("%s that claims an absurd size gets an error that names it", async (name, file, claim, absurd) => {
    const copy = join(temporaryFolder(), name.replace("/", "-"));
    cpSync(at(name), copy, { recursive: true });
    const text = readFileSync(join(copy, file), "latin1");
    expect(text).toMatch(claim);
    writeFileSync(join(copy, file), text.replace(claim, absurd), "latin1");
    await expect(readAll({ image: [copy] })).rejects.toThrow(`cannot read ${copy}`);
  });

  test("each position becomes a stream and a subfolder, alike from track and from export", async () => {
    const [{ url, data, http }, out] = [await startServer(), temporaryFolder()];
    const input = ["--labels", at("positions.ome.tif"), "--channel", "GFP"];
    expect((await cellwire("send", ...input, "--url", url, "--stream", "run")).code).toBe(0);
    expect((await (await fetch(`${http}/streams`)).json()).map(({ name }) => name).sort()).toEqual([
      "run/left",
      "run/right <&>",
    ]);
    await cellwire("export", "--data", data, "--stream", "run", "--out", join(out, "sent"));
    await cellwire("track", ...input, "--out", join(out, "tracked"));
    expect(readdirSync(join(out, "sent"))).toEqual(["left", "right_", "tracks.csv"]);
    for (const position of ["left", "right_"]) {
      const [sent, tracked] = ["sent", "tracked"].map((name) =>
        readFileSync(join(out, name, position, "tracks.csv"), "utf8"),
      );
      expect(sent).toBe(tracked);
    }
  });

  test("inspect shows what was understood", async () => {
    const { stdout } = await cellwire("inspect", at("hyperstack.tif"));
    expect(stdout).toMatch(
      /axes +TZCYX\nsizes +6×5×2×12×14\n.*scale +3×0\.5×0\.5\nunit +µm\ninterval +90 s/s,
    );
    expect(
      JSON.parse((await cellwire("inspect", at("pages.tif"), "--axes", "zyx", "--json")).stdout),
    ).toMatchObject([{ frames: 1, shape: [6, 12, 14] }]);
  });
});

const samples = outsideData("CELLWIRE_DATA", "formats");
describe.skipIf(noPython || !samples)("real samples read as the ecosystem reads them", () => {
  const tiff = "series = tifffile.TiffFile(args[0]).series[0]; pixels, axes = series.asarray(), series.axes";
  const zarr = (level) => `group = zarr.open_group(args[0], mode="r"); pixels = group["${level}"][:]
axes = "".join(axis["name"] for axis in group.attrs.get("ome", group.attrs)["multiscales"][0]["axes"]).upper()`;
  const ndtiff = `dataset = ndstorage.Dataset(args[0])
names = [name for name in ["position", "time", "channel", "z"] if name in dataset.axes]
values = [sorted(dataset.axes[name]) if name != "channel" else list(dataset.axes[name]) for name in names]
pixels = np.array([dataset.read_image(**dict(zip(names, at))) for at in itertools.product(*values)])
pixels, axes = pixels.reshape(*map(len, values), *pixels.shape[1:]), "".join(name[0] for name in names).upper() + "YX"`;

  test.each([
    ["bigtiff/BigTIFFMotorola.tif", tiff],
    ["imagej/xyt_8bit_polyp.tif", tiff],
    ["imagej/xyzc_16bit__spots.tif", tiff],
    ["imagej/mitocheck-movie", 'pixels, axes = tifffile.imread(args[0] + "/*.tif"), "TYX"'],
    ["ome-tiff/181003_multi_pos_time_course_1_MMStack.ome.tif", tiff],
    ["ome-tiff/4D-series.ome.tif", tiff],
    ["ome-tiff/time-series.ome.tif", tiff],
    ...["", "/multifile-Z3.ome.tiff"].map((file) => [
      `ome-tiff/multifile-master${file}`,
      `args[0] = args[0].removesuffix("${file}") + "/multifile-Z1.ome.tiff"; ${tiff}`,
    ]),
    ...["12_bit_pycromanager_mda", "labeled_positions_1", "ndtiff3.2_multichannel"].map((name) => [
      `ndtiff/${name}`,
      ndtiff,
    ]),
    ...["5d_v0.4", "xyt_v0.4", "xyzt_v0.5"].map((name) => [`ome-zarr/synthetic_${name}.ome.zarr`, zarr(0)]),
    ["ome-zarr/6001240_labels_v0.5.zarr", zarr(2)],
    ["ome-zarr/6001240_labels_v0.5.zarr/labels/0", zarr(0)],
  ])("%s", async (name, reading) => {
    const expected = await python(
      `import hashlib, itertools, ndstorage, numpy as np, tifffile, zarr
${reading}
axes = axes.replace("R", "P").replace("S", "C")
for missing in set("PTCZ") - set(axes): pixels, axes = pixels[None], missing + axes
pixels = np.ascontiguousarray(pixels.transpose([axes.index(axis) for axis in "PTCZYX"]))
print()
print(json.dumps([pixels.shape, hashlib.sha256(pixels.tobytes()).hexdigest()]))`,
      join(samples, name),
    );
    const positions = await readAll({ image: [join(samples, name)] });
    const hash = createHash("sha256");
    for (const { data } of positions.flatMap(({ frames }) => frames.flatMap(({ image }) => image)))
      hash.update(bytesOf(data));
    const [{ frames }] = positions;
    const { shape } = frames[0].image[0];
    expect([
      [positions.length, frames.length, frames[0].image.length, ...(shape.length === 2 ? [1] : []), ...shape],
      hash.digest("hex"),
    ]).toEqual(expected);
  });
});
