"""Write one movie in many layouts with the ecosystem's writers. usage: make_inputs.py FOLDER

The movie is also saved raw, as movie.raw: uint16, with the axes PTCZYX.
"""

import sys
from pathlib import Path

import ndstorage
import numpy as np
import tifffile
import zarr

root = Path(sys.argv[1])
movie = np.random.default_rng(0).integers(1, 60000, (2, 6, 2, 5, 12, 14)).astype(np.uint16)
movie.tofile(root / "movie.raw")
tczyx, tyx = movie[0], movie[0, :, 0, 0]
GREY = {"photometric": "minisblack"}


def folder(name: str) -> Path:
    (root / name).mkdir()
    return root / name


hyperstack = {
    "imagej": True,
    "resolution": (2, 2),
    "metadata": {"axes": "TZCYX", "spacing": 3, "unit": "um", "finterval": 90},
}
tifffile.imwrite(root / "hyperstack.tif", tczyx.swapaxes(1, 2), byteorder=">", **hyperstack)
tifffile.imwrite(root / "one-page.tif", tczyx.swapaxes(1, 2), truncate=True, **hyperstack)
tifffile.imwrite(root / "slices.tif", tyx, description="ImageJ=1.53f\nimages=6\nslices=6\n", metadata=None)
tifffile.imwrite(root / "pages.tif", tyx, metadata=None, **GREY)
tifffile.imwrite(root / "shaped.tif", tczyx, bigtiff=True, **GREY)
tifffile.imwrite(root / "named.tif", tczyx, metadata={"axes": "TCZYX"}, compression="lzw", **GREY)
tifffile.imwrite(root / "rgb.tif", np.stack([tyx] * 3, -1), photometric="rgb")
tifffile.imwrite(root / "three.tif", tyx[:3], photometric="rgb", planarconfig="separate")

with tifffile.TiffWriter(root / "positions.ome.tif", ome=True) as writer:
    for name, stack in zip(["left", "right <&>"], movie, strict=True):
        metadata = {
            "axes": "TCZYX",
            "Name": name,
            "Channel": {"Name": ["GFP", "=RFP"]},
            "TimeIncrement": 1.5,
            "TimeIncrementUnit": "min",
            **{f"PhysicalSize{axis}": size for axis, size in zip("ZYX", (3000, 500, 500), strict=True)},
            **{f"PhysicalSize{axis}Unit": "nm" for axis in "ZYX"},
        }
        writer.write(stack, metadata=metadata, **GREY)

frames, volumes, planes, beside = map(folder, ["frames", "volumes", "planes", "beside"])
for name in ["._t1.tif", "notes.txt", "Thumbs.db"]:
    (frames / name).write_text("not a frame")
for t in range(6):
    tifffile.imwrite(frames / f"t{t * 4}.{['tif', 'TIF', 'tiff'][t % 3]}", tyx[t], ome=t > 3)
    tifffile.imwrite(volumes / f"t{t}.tif", tczyx[t, 0], **GREY)
    for suffix, pixels in [("", tyx[t]), ("_cp.tif", tyx[t] % 3), ("_ws.tif", tyx[t] % 5)]:
        tifffile.imwrite(beside / f"t{t}{suffix or '.tif'}", pixels)
for p, t, c, z in np.ndindex(movie.shape[:4]):
    name = f"img_channel{c:03}_position{p:03}_time{t:09}_z{z:03}.tif"
    tifffile.imwrite(planes / name, movie[p, t, c, z])

zarr.create_array(root / "plain.zarr", data=tyx, chunks=(4, 5, 5), zarr_format=2, order="F")
zarr.create_array(root / "raw.zarr", data=tyx, chunks=(1, 12, 14), compressors=None)
zarr.create_array(
    root / "last.zarr",
    data=tczyx.transpose(0, 4, 3, 2, 1),
    chunks=(1, 7, 6, 5, 1),
    shards=(2, 14, 12, 5, 2),
    dimension_names=list("txyzc"),
    compressors=zarr.codecs.GzipCodec(),
)


def write_image(group: zarr.Group, pixels: np.ndarray, names: str, **extra: object) -> None:
    kinds = {"t": ("time", "second", 90), "c": ("channel", None, 1), "z": ("space", "micrometer", 3)}
    described = [kinds.get(name, ("space", "micrometer", 0.5)) for name in names]
    axes = [{"name": n, "type": d[0], "unit": d[1]} for n, d in zip(names, described, strict=True)]
    scale = {"type": "scale", "scale": [d[2] for d in described]}
    datasets = [{"path": "0", "coordinateTransformations": [scale]}]
    ome = {"multiscales": [{"axes": axes, "datasets": datasets}], **extra}
    group.attrs.update({"ome": ome} if group.metadata.zarr_format == 3 else ome)
    group.create_array("0", data=pixels, chunks=(1, *pixels.shape[1:]))


for version, name in [(2, "v04.zarr"), (3, "v05.zarr")]:
    image = zarr.open_group(root / name, mode="w", zarr_format=version)
    write_image(image, tczyx, "tczyx", omero={"channels": [{"label": "GFP"}, {"label": "=RFP"}]})
    listing = {"labels": ["cells"]}
    labels = image.create_group("labels", attributes={"ome": listing} if version == 3 else listing)
    write_image(labels.create_group("cells"), (tczyx[:, 0] % 3).astype(np.int64), "tzyx")

wells = [{"path": "A/1"}, {"path": "B/1"}]
plate = zarr.open_group(root / "plate.zarr", mode="w", attributes={"ome": {"plate": {"wells": wells}}})
for well, stack in zip(wells, movie, strict=True):
    fields = plate.create_group(well["path"], attributes={"ome": {"well": {"images": [{"path": "0"}]}}})
    write_image(fields.create_group("0"), stack, "tczyx")

dataset = ndstorage.NDTiffDataset(str(folder("ndtiff")), summary_metadata={}, writable=True)
for t, p, c, z in np.ndindex(6, 2, 2, 5):
    axes = {"time": t, "position": p, "channel": ["GFP", "=RFP"][c], "z": z - 2}
    about = {"PixelSizeUm": 0.5, "ZPosition_um_Intended": 3 * z, "ElapsedTime-ms": 90000 * t}
    dataset.put_image(axes, movie[p, t, c, z], about)
dataset.finish()
