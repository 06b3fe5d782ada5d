import { stringify } from "yaml";
import { microManager, ndTiff, tiff } from "./tiff-seeds.js";

const OME = `<?xml version="1.0"?><OME UUID="u"><Image Name="A"><StageLabel Name="s"/>
<Pixels DimensionOrder="XYCZT" SizeC="2" SizeZ="1" SizeT="2" PhysicalSizeX="0.5" PhysicalSizeXUnit="nm" TimeIncrement="3">
<Channel Name="a"/><Channel Name="b"/><TiffData IFD="0" PlaneCount="3"><UUID FileName="a.tif">u</UUID></TiffData>
<TiffData IFD="3" FirstC="1" FirstZ="0" FirstT="1"/><Plane TheT="1" DeltaT="2" DeltaTUnit="ms"/></Pixels></Image></OME>`;
const IMAGEJ = "ImageJ=1.54\nimages=4\nframes=2\nslices=2\nchannels=1\nunit=um\nspacing=2\nfinterval=3\n";
const SETTINGS = `window = 3\nmodel = "m.onnx"\nfeatures = ["size"]\npixel_to_stage = [[1, 0], [0, 1.5]]
[[rules]]\nid = "a"\nkind = "trigger"\nwhen = "enter"\nregion = [[0, 0], [0, 9], [9, 9]]
[[rules]]\nid = "b"\nkind = "stimulate"\ntracks = [1]\naffine = [[1, 0, 0], [0, 1, 0]]
[streams."plate/*"]\ncell_radius = 6.5\npolarity = "dark"\n`;
const ULTRACK =
  "[data]\nn_workers = 1\n[linking]\nmax_distance = 15.0\n[tracking]\nwindow_size = 4\noverlap_size = 1\npower = 4\n";

const ARRAY_2 = {
  zarr_format: 2,
  shape: [2, 4, 4],
  chunks: [1, 4, 4],
  dtype: "<u2",
  order: "C",
  fill_value: 0,
  compressor: null,
  filters: null,
};
const ARRAY_3 = {
  zarr_format: 3,
  node_type: "array",
  shape: [2, 4, 4],
  data_type: "uint16",
  chunk_grid: { name: "regular", configuration: { chunk_shape: [1, 4, 4] } },
  chunk_key_encoding: { name: "default", configuration: { separator: "." } },
  codecs: [{ name: "bytes", configuration: { endian: "little" } }],
  fill_value: 0,
  dimension_names: ["t", "y", "x"],
};
const IMAGE = {
  multiscales: [
    {
      axes: [
        { name: "t", type: "time", unit: "second" },
        { name: "y", unit: "micrometer" },
        { name: "x", unit: "micrometer" },
      ],
      datasets: [{ path: "0", coordinateTransformations: [{ type: "scale", scale: [3, 0.5, 0.5] }] }],
    },
  ],
  omero: { channels: [{ label: "GFP" }] },
};
const group = (ome) => ({ zarr_format: 3, node_type: "group", attributes: { ome } });
const array3 = (vary, at) => ({
  [`${at}zarr.json`]: vary.json(ARRAY_3),
  [`${at}c.0.0.0`]: Buffer.alloc(32, 1),
});
const image = (vary, at) => ({ [`${at}zarr.json`]: vary.json(group(IMAGE)), ...array3(vary, `${at}0/`) });

const weights = { onnx: { source: "m.onnx" } };
const MODEL_4 = {
  inputs: [
    {
      axes: "bcyx",
      shape: { min: [1, 1, 32, 32], step: [0, 0, 16, 16] },
      preprocessing: [{ name: "scale_range", kwargs: { axes: "yx", min_percentile: 1 } }],
    },
  ],
  outputs: [{ axes: "bcyx", shape: { offset: [0, 0, 0, 0] }, halo: [0, 0, 4, 4] }],
  weights,
};
const space = (more) => [..."yx"].map((id) => ({ type: "space", id, ...more }));
const MODEL_5 = {
  inputs: [
    {
      axes: [
        { type: "batch" },
        { type: "channel", channel_names: ["raw"] },
        ...space({ size: { min: 32, step: 16 } }),
      ],
    },
  ],
  outputs: [
    { axes: space({ halo: 4, size: { axis_id: "y", offset: -2 } }), postprocessing: [{ id: "sigmoid" }] },
  ],
  weights,
};

const one = (reader, path, make) => ({ reader, path, files: (vary) => ({ [path]: make(vary) }) });
const pixels = (options) => one("image", "a.tif", (vary) => tiff(options, vary.tags).bytes);
const described = (describe) =>
  one(
    "image",
    "a.tif",
    (vary) => tiff({ pages: 4, xResolution: 2, description: describe(vary) }, vary.tags).bytes,
  );
const folder = (files, reader = "image") => ({ reader, path: "", files });
const model = (document) =>
  folder((vary) => ({ "rdf.yaml": vary.text(stringify(vary.value(document))), "m.onnx": "" }), "model");

/** Valid inputs. Each passes its parts through `vary`, so that a part can be damaged while offsets and syntax stay valid. */
export const SEEDS = {
  "plain TIFF": pixels({ bitsPerSample: 12 }),
  "LZW TIFF": pixels({ compression: 5, bitsPerSample: 16, predictor: 2, swapped: true }),
  "deflate BigTIFF": pixels({ compression: 8, bitsPerSample: 32, sampleFormat: 3, predictor: 3, big: true }),
  "PackBits tiles": pixels({ compression: 32773, samplesPerPixel: 3, tiled: true }),
  ImageJ: described((vary) => vary.text(IMAGEJ)),
  tifffile: described((vary) => vary.json({ shape: [2, 2, 4, 4], axes: "TZYX" })),
  "OME-TIFF": described((vary) => vary.text(OME)),
  "OME companion": {
    reader: "image",
    path: "a.tif",
    files: (vary) => ({
      "a.tif": tiff({ pages: 4, description: vary.text('<OME><BinaryOnly MetadataFile="a.ome"/></OME>') })
        .bytes,
      "a.ome": vary.text(
        OME.replace('UUID="u"', 'UUID="v"').replace(
          '"1"/><Plane',
          '"1"><UUID FileName="a.tif"/></TiffData><Plane',
        ),
      ),
    }),
  },
  "Micro-Manager": { reader: "image", path: "a_MMStack.tif", files: microManager },
  NDTiff: folder(ndTiff),
  "Zarr 2": folder((vary) => ({
    ".zarray": vary.json(ARRAY_2),
    ".zattrs": vary.json({ _ARRAY_DIMENSIONS: ["t", "y", "x"] }),
    "0.0.0": Buffer.alloc(32, 1),
  })),
  "Zarr 3": folder((vary) => array3(vary, "")),
  "OME-Zarr": folder((vary) => image(vary, "")),
  "OME-Zarr well": folder((vary) => ({
    "zarr.json": vary.json(group({ well: { images: [{ path: "0" }] } })),
    ...image(vary, "0/"),
  })),
  "OME-Zarr labels": folder(
    (vary) => ({ "zarr.json": vary.json(group({ labels: ["cells"] })), ...image(vary, "cells/") }),
    "labels",
  ),
  CSV: one("points", "a.csv", (vary) =>
    vary.text('t,y,x,mass,id\n0,1.5,2,7,1\n0,9,8.25,"3",2\n1,2,3,,1\n3,4,4,1e3,1\n'),
  ),
  "CSV with decimal commas": one("points", "a.csv", (vary) =>
    vary.text("# spots\nFRAME;POSITION_Z;Y (px);X (px)\n0;1;1,5;2\n1;2;2,25;3\n"),
  ),
  settings: one("settings", "a.toml", (vary) => vary.text(SETTINGS)),
  "Ultrack settings": one("settings", "a.toml", (vary) => vary.text(ULTRACK)),
  "bioimage.io 0.4": model(MODEL_4),
  "bioimage.io 0.5": model(MODEL_5),
};
