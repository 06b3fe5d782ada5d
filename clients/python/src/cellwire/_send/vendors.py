"""Reads ND2, CZI and LIF files with bioio."""

from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .movie import Movie, file_error, missing_extra

PLUGINS = {".nd2": "bioio_nd2", ".czi": "bioio_czi", ".lif": "bioio_lif"}
SECONDS = {"µs": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600}


def open_vendor_file(path: Path) -> list[Movie]:
    try:
        image = import_module("bioio").BioImage(
            path, reader=import_module(PLUGINS[path.suffix.lower()]).Reader
        )
    except ImportError as error:
        raise missing_extra(path) from error
    if path.suffix.lower() == ".czi":
        # bioio finds scenes by their descriptions, and would quietly leave out those that have none.
        with import_module("pylibCZIrw.czi").open_czi(str(path)) as czi:
            if len(czi.scenes_bounding_rectangle) > len(image.scenes):
                raise file_error(
                    path, "its metadata does not describe all of its scenes; save it again in ZEN"
                )
    return [_open_scene(path, image, index) for index in range(len(image.scenes))]


def _open_scene(path: Path, image: Any, scene: int) -> Movie:
    image.set_scene(scene)
    # bioio would quietly take the first entry of any other axis. M counts a mosaic's tiles, which it joins.
    sizes = dict(zip(image.reader.dims.order, image.reader.dims.shape, strict=True))
    others = [axis for axis, size in sizes.items() if size > 1 and axis not in "TCZYXSM"]
    if others:
        raise file_error(
            path,
            f"it has the axis {others[0]}, which is not time, channel or space; export one index of it",
        )
    colours = sizes.get("S", 1)
    pixels = image.get_image_dask_data("TCSZYX")

    def read(t: int) -> NDArray[Any]:
        if path.suffix.lower() == ".lif" and (section := _read_vertical_scan(path, scene, t)) is not None:
            return section
        return np.asarray(pixels[t].compute()).reshape(-1, *pixels.shape[3:])

    size = image.physical_pixel_sizes
    return Movie(
        name=str(image.scenes[scene]),
        frames=pixels.shape[0],
        read=read,
        channels=[str(name) for name in image.channel_names] if colours == 1 else None,
        scale=(size.Z, size.Y, size.X),
        seconds=_seconds(path, image, scene, pixels.shape[0]) if pixels.shape[0] > 1 else None,
    )


def _read_vertical_scan(path: Path, scene: int, t: int) -> NDArray[Any] | None:
    """bioio-lif 2 fails on scans along x and z, so those are read with the library that it is built on."""
    with import_module("liffile").LifFile(path) as file:
        image = file.images[scene]
        if tuple(image.dims[-2:]) != ("Z", "X"):
            return None
        frames = image.frames(**({"T": t} if "T" in image.dims else {}))
        axes = [*frames.dims, *(axis for axis in "CZYX" if axis not in frames.dims)]
        pixels = np.expand_dims(frames.asarray(), tuple(range(len(frames.dims), len(axes))))
        return pixels.transpose([axes.index(axis) for axis in "CZYX"])


def _seconds(path: Path, image: Any, scene: int, frames: int) -> list[float] | None:
    """The times at which the frames were taken, or else those that were planned."""
    candidates = [_recorded_seconds(image, scene)]
    if interval := image.time_interval:
        candidates.append([t * interval.total_seconds() for t in range(frames)])
    # The time axis is in seconds only in the reader of LIF.
    if path.suffix.lower() == ".lif" and "T" in image.reader.xarray_dask_data.coords:
        candidates.append([float(time) for time in image.reader.xarray_dask_data.coords["T"].values])
    rising = (
        times for times in candidates if len(times) == frames and all(a < b for a, b in pairwise(times))
    )
    return next(rising, None)


def _recorded_seconds(image: Any, scene: int) -> list[float]:
    try:
        planes = image.ome_metadata.images[scene].pixels.planes
    except Exception:
        # Some readers have no OME metadata, and others fail to convert that of an unusual file.
        return []
    first: dict[int, float] = {}
    for plane in planes:
        if plane.delta_t is not None and plane.delta_t_unit.value in SECONDS:
            seconds = plane.delta_t * SECONDS[plane.delta_t_unit.value]
            first[plane.the_t] = min(seconds, first.get(plane.the_t, seconds))
    return [first[t] for t in sorted(first)]
