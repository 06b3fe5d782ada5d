"""Reads TIFF files with tifffile, and PNG and JPEG files with Pillow."""

from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .movie import Movie, file_error, missing_extra

TIFF_ENDINGS = (".tif", ".tiff", ".stk")
PICTURE_ENDINGS = (".png", ".jpg", ".jpeg")
MICROMETRES = {"nm": 1e-3, "um": 1, "µm": 1, "\\u00B5m": 1, "micron": 1, "microns": 1, "mm": 1e3}
SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60, "h": 3600, "hours": 3600}


def _library(name: str, path: Path) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise missing_extra(path) from error


def open_picture(path: Path) -> list[Movie]:
    with _library("PIL.Image", path).open(path) as picture:
        is_colour = len(picture.getbands()) > 2 or picture.mode == "P"
        pixels = np.asarray(picture.convert("RGB") if is_colour else picture)
    planes = np.moveaxis(pixels, -1, 0)[: 3 if is_colour else 1] if pixels.ndim == 3 else pixels[None]
    return [Movie("", 1, lambda _: planes[:, None], ["red", "green", "blue"] if is_colour else None)]


def open_tiff(path: Path, axes: str | None, in_series: bool) -> list[Movie]:
    """`axes` overrides the file's own. In a series of files, plain pages are z-planes."""
    tifffile = _library("tifffile", path)
    with tifffile.TiffFile(path) as tiff:
        if not tiff.series:
            raise file_error(path, "it holds no image")
        if len(tiff.series) > 1 and not tiff.is_ome:
            raise file_error(path, "its pages do not form one stack; read it with `cellwire send`")
        return [_open_series(path, tiff, index, axes, in_series) for index in range(len(tiff.series))]


def _open_series(path: Path, tiff: Any, index: int, given: str | None, in_series: bool) -> Movie:
    series = tiff.series[index]
    shape, imagej = series.shape, tiff.imagej_metadata or {}
    # ImageJ calls the planes of every plain stack "slices", even in a movie.
    is_plain_stack = bool(imagej) and series.axes == "ZYX" and not {"spacing", "hyperstack"} & imagej.keys()
    axes = given or ("IYX" if is_plain_stack else series.axes)
    if in_series and axes in ("IYX", "QYX"):
        axes = "ZYX"
    if len(axes) != len(shape) or len(set(axes)) < len(axes) or set(axes) - set("TCSZYX"):
        found = "×".join(map(str, shape))
        raise file_error(
            path, f"its shape is {found}, and its axes are not known; name them, as in --axes TYX"
        )
    frames = shape[axes.index("T")] if "T" in axes else 1
    whole: list[NDArray[Any]] = []

    def read(t: int) -> NDArray[Any]:
        if not whole:
            # A long movie goes into a temporary file, and not into memory.
            with type(tiff)(path) as again:
                whole.append(again.series[index].asarray(out="memmap" if frames > 1 else None))
        order = axes + "".join(axis for axis in "TCSZ" if axis not in axes)
        pixels = whole[0].reshape(shape + (1,) * (len(order) - len(axes)))
        frame = pixels.transpose([order.index(axis) for axis in "TCSZYX"])[t]
        return np.reshape(frame, (-1, *frame.shape[2:]))

    scale, interval = _ome_calibration(path, tiff, index) if tiff.is_ome else _imagej_calibration(tiff)
    seconds = [t * interval for t in range(frames)] if interval and frames > 1 else None
    return Movie(series.name or str(index), frames, read, None, scale, seconds)


Calibration = tuple[tuple[float | None, float | None, float | None], float | None]


def _in_units(value: Any, factor: float | None) -> float | None:
    return float(value) * factor if value and factor else None


def _imagej_calibration(tiff: Any) -> Calibration:
    fields = tiff.imagej_metadata or {}
    unit = fields.get("unit", "")
    x, y = (
        _in_units(resolution and 1 / resolution, MICROMETRES.get(unit))
        for resolution in tiff.pages.first.resolution
    )
    z = _in_units(fields.get("spacing", 1), MICROMETRES.get(fields.get("zunit", unit)))
    return (z, y, x), _in_units(fields.get("finterval"), SECONDS.get(fields.get("tunit", "s")))


def _ome_calibration(path: Path, tiff: Any, index: int) -> Calibration:
    images = _library("tifffile", path).xml2dict(tiff.ome_metadata)["OME"].get("Image", {})
    pixels = (images[index] if isinstance(images, list) else images).get("Pixels", {})
    z, y, x = (
        _in_units(
            pixels.get(f"PhysicalSize{axis}"), MICROMETRES.get(pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        )
        for axis in "ZYX"
    )
    return (z, y, x), _in_units(
        pixels.get("TimeIncrement"), SECONDS.get(pixels.get("TimeIncrementUnit", "s"))
    )
