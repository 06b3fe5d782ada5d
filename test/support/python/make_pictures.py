"""Write one picture in many formats, and with many kinds of metadata. usage: make_pictures.py FOLDER

The picture is also saved raw, as picture.raw: uint16, with three planes of 24×32 pixels.
"""

import os
import pickle
import struct
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

os.chdir(sys.argv[1])
rows, columns = np.mgrid[:24, :32]
planes = np.stack([40 + 3 * rows + 2 * columns + 20 * k for k in range(3)]).astype(np.uint16)
planes.tofile("picture.raw")
grey, colour = planes[0], np.moveaxis(planes, 0, -1).copy()

for name, pixels in {
    "grey8": grey.astype("u1"),
    "grey16": grey,
    "colour8": colour.astype("u1"),
    "colour16": colour,
}.items():
    Path(f"{name}.png").write_bytes(imagecodecs.png_encode(pixels))
Image.fromarray(colour.astype("u1")).convert("RGBA").save("alpha.png", dpi=(96, 96))
Image.fromarray(grey % 2 == 1).save("bits.png")
indexed = Image.fromarray((grey % 3).astype("u1")).convert("P")
indexed.putpalette([0, 0, 0, 200, 10, 10, 200, 10, 10])
indexed.save("palette.png")
Image.fromarray(grey.astype("u1")).save("grey.jpg", quality=98)
Image.fromarray(colour.astype("u1")).save("colour.jpg", quality=98, progressive=True)

tifffile.imwrite("zstd.tif", grey, compression="zstd", predictor=True, rowsperstrip=5)
tifffile.imwrite("half.tif", grey.astype("f2"), byteorder=">")
tifffile.imwrite("half-predicted.tif", grey.astype("f2"), compression="zstd", predictor=3)
PLAIN = {"metadata": None}
tifffile.imwrite(
    "rgb48.tif",
    colour,
    photometric="rgb",
    description="ImageJ=1.52\nimages=3\nchannels=3\nmode=composite\n",
    **PLAIN,
)
for name, resolution, unit in [
    ("cm", 20000, 3),
    ("inch", 50800, 2),
    ("72dpi", 72, 2),
    ("96dpi", 96, 2),
    ("96dpi-cm", 37.8, 3),
]:
    tifffile.imwrite(f"{name}.tif", grey, resolution=(resolution, resolution), resolutionunit=unit)
ESCAPED = "ImageJ=1.54\nimages=3\nslices=3\nunit=nm\nzunit=\\u00B5m\nspacing=2\n"
tifffile.imwrite(
    "escaped.tif", planes, photometric="minisblack", resolution=(0.002, 0.002), description=ESCAPED, **PLAIN
)
for name in ["seconds", "minutes", "hours", "Min."]:
    tifffile.imwrite(
        f"{name}.tif", planes, imagej=True, metadata={"axes": "TYX", "finterval": 2, "tunit": name}
    )

np.save("plain.npy", grey)
np.save("columns.npy", np.asfortranarray(grey.astype(">i4")))


class Trap:
    def __reduce__(self) -> tuple[object, ...]:
        return os.mkdir, (os.path.abspath("pickled code ran"),)


cellpose = {
    "outlines": grey * 0,
    "masks": grey,
    "ismanual": np.zeros(3, bool),
    "flows": [colour / 2, []],
    "diameter": np.float32(30),
    "trap": Trap(),
}
np.save("cells_seg.npy", np.array(cellpose))
with open("old_seg.npy", "wb") as file:
    np.lib.format.write_array_header_1_0(file, {"descr": "|O", "fortran_order": False, "shape": ()})
    pickle.dump(np.array(cellpose), file, protocol=3)
np.save("other.npy", np.array({"flows": grey}))


def write_stk(path: str, z_step: int, milliseconds: int) -> None:
    """An STK has one page, and private tags for its planes' steps and times and its calibration."""
    extra = struct.pack("<2I", 65, 100) + struct.pack("<I3s", 3, b"um\0") + b"\0"
    at = 8 + planes.nbytes
    settings = struct.pack("<8I", 3, 1, 4, at, 5, at, 6, at + 8)
    steps = b"".join(
        struct.pack("<6I", z_step, 2, 2460000, 1000 + k * milliseconds, 2460000, 0) for k in range(3)
    )
    tags = [
        (256, 4, 1, 32),
        (257, 4, 1, 24),
        (258, 3, 1, 16),
        (259, 3, 1, 1),
        (262, 3, 1, 1),
        (273, 4, 1, 8),
        (278, 4, 1, 24),
    ]
    tags += [
        (279, 4, 1, grey.nbytes),
        (33628, 4, 4, at + len(extra)),
        (33629, 5, 3, at + len(extra + settings)),
    ]
    body = planes.tobytes() + extra + settings + steps
    page = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags) + bytes(4)
    Path(path).write_bytes(b"II*\0" + struct.pack("<I", 8 + len(body)) + body + page)
    with tifffile.TiffFile(path) as check:
        assert (check.asarray() == planes).all() and check.series[0].axes == ("ZYX" if z_step else "TYX")
        assert (check.stk_metadata or {})["XCalibration"] == 0.65


write_stk("volume.stk", 3, 100)
write_stk("movie.stk", 0, 1500)
os.mkdir("stks")
for t in (1, 2):
    write_stk(f"stks/run_w1GFP_t{t}.stk", 0, 100)
Path("stks/run.nd").write_text('"DoZSeries", TRUE\r\n"ZStepSize", 0,50\r\n"WaveName1", "GFP"\r\n')
