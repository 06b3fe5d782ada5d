import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from pylibCZIrw import czi
from support import until

import cellwire

SEGMENTER = """
from scipy import ndimage

def segment(image):
    mask = image > 500
    image[:] = 0
    return ndimage.label(mask)

def wrong(image):
    return image[1:]
"""


def frame(t, cells=2):
    image = np.random.default_rng(t).integers(90, 110, (40, 64)).astype(np.uint16)
    for cell in range(cells):
        image[5 + t : 14 + t, 5 + 20 * cell : 14 + 20 * cell] += 900
    return image


@pytest.fixture
def send(shared_server, stream, tmp_path):
    (tmp_path / "mine.py").write_text(SEGMENTER)
    paths = os.pathsep.join(str(Path(path).resolve()) for path in sys.path if path)

    def start(path, *flags):
        command = [
            sys.executable,
            "-m",
            "cellwire",
            "send",
            path,
            "--url",
            shared_server.url,
            "--stream",
            stream,
            *flags,
        ]
        environment = {**os.environ, "PYTHONPATH": paths}
        running.append(
            subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True)
        )
        return running[-1]

    running = []
    yield start
    for process in running:
        process.kill()
        process.communicate()


def finish(process, code=0):
    said = process.communicate(timeout=120)[1]
    assert process.returncode == code, said
    return said


def stored(server, stream):
    """The stream's header, and its image with the axes TC[Z]YX."""
    remote = cellwire.RemoteStream(server.url, stream)
    manifests = (json.loads(path.read_text()) for path in server.data.glob("*/stream.json"))
    header = next(manifest["header"] for manifest in manifests if manifest["name"] == stream)
    return header, zarr.open_array(f"{remote.zarr_url}/0", mode="r")[:]


def write_czi(path, movie):
    """`movie` has the axes of scene, time, channel, y and x."""
    with czi.create_czi(str(path)) as file:
        for scene, t, channel in np.ndindex(movie.shape[:3]):
            file.write(movie[scene, t, channel], (100 * scene, 0), {"T": t, "C": channel}, scene=scene)
        file.write_metadata(channel_names={0: "GFP", 1: "RFP"}, scale_x=5e-7, scale_y=5e-7)


MOVIE = np.array([[[frame(t) // 2, frame(t, scene + 2)] for t in range(3)] for scene in range(2)])


def test_a_czi_gives_its_pixels_channels_and_scale(send, shared_server, stream, tmp_path):
    write_czi(tmp_path / "cells.czi", MOVIE[1:])
    said = finish(
        send("cells.czi", "--segment", "mine:segment", "--segment-channel", "RFP", "--interval", "2min")
    )
    header, image = stored(shared_server, stream)
    assert (header["channels"], header["scale"], header["unit"]) == (["GFP", "RFP"], [0.5, 0.5], "µm")
    assert (image == MOVIE[1]).all() and "3 tracks" in said
    assert list(cellwire.RemoteStream(shared_server.url, stream).frames().time) == [0, 120, 240]


def test_each_position_of_a_file_becomes_a_stream(send, shared_server, stream, tmp_path):
    with tifffile.TiffWriter(tmp_path / "cells.ome.tif") as file:
        for name, pixels in zip(["left", "right"], MOVIE, strict=True):
            file.write(pixels, metadata={"axes": "TCYX", "Name": name, "TimeIncrement": 30})
    finish(send("cells.ome.tif", "--channel", "1", "--segment", "mine:segment"))
    for name, pixels in zip(["left", "right"], MOVIE, strict=True):
        assert (stored(shared_server, f"{stream}/{name}")[1] == pixels[:, 1:]).all()
        assert list(cellwire.RemoteStream(shared_server.url, f"{stream}/{name}").frames().time) == [0, 30, 60]


def test_a_watched_folder_is_segmented_as_it_grows_and_a_second_run_carries_on(
    send, shared_server, stream, tmp_path
):
    folder = tmp_path / "frames"
    first = send("frames", "--watch", "--segment", "mine.py:segment")
    folder.mkdir()
    for t in range(2):
        tifffile.imwrite(folder / f"A1_t{t}.tif", frame(t))
    remote = cellwire.RemoteStream(shared_server.url, stream)

    def has_two_frames():
        try:
            return remote.status()["received"] == 2
        except cellwire.CellwireError:
            return False

    until(has_two_frames)
    first.kill()
    first.wait()
    for t in (2, 10):
        tifffile.imwrite(folder / f"A1_t{t}.tif", frame(min(t, 3)))
        tifffile.imwrite(folder / f"B1_t{t}.tif", frame(min(t, 3), 3))
    assert "already has the frames up to t = 1" in finish(
        send("frames", "--watch", "--idle", "0.5", "--segment", "mine:segment")
    )
    assert list(remote.frames().cells) == [2, 2, 2, 2]
    assert list(cellwire.RemoteStream(shared_server.url, f"{stream}/B1").frames().cells) == [3, 3]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["frames"], "seem to be channels or planes of one movie"),
        (["frames/GFP*", "--segment", "mine:wrong"], "must have the shape (40, 64)"),
        (["frames/GFP*", "--segment", "mine:none"], "has no function none"),
        (["pages.tif"], "--axes TYX"),
        (["cut.czi"], "cannot read cut.czi"),
        (["scenes.czi"], "does not describe all of its scenes"),
    ],
    ids=["channels", "shape", "function", "axes", "cut", "scenes"],
)
def test_bad_input_is_refused_with_its_cause(send, tmp_path, arguments, cause):
    (tmp_path / "frames").mkdir()
    for dye in ("GFP", "DAPI"):
        tifffile.imwrite(tmp_path / "frames" / f"{dye}_t0.tif", frame(0))
    tifffile.imwrite(tmp_path / "pages.tif", [frame(t) for t in range(5)])
    write_czi(tmp_path / "scenes.czi", MOVIE)
    (tmp_path / "cut.czi").write_bytes(b"ZISRAWFILE")
    said = finish(send(*arguments), 1)
    assert cause in said and "Traceback" not in said
