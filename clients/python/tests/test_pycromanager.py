"""Pycro-Manager's Python backend on the demo devices, against a real server."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mm_test_adapters import device_adapter_path
from pycromanager import Acquisition, Core, multi_d_acquisition_events, start_headless, stop_headless
from recorded import recorded, statuses

from cellwire import RemoteStream
from cellwire.pycromanager import Tracker

HEADLESS = (device_adapter_path(), "MMConfig_demo.cfg")
FOLLOW = {"rules": [{"id": "f", "kind": "follow"}]}


@pytest.fixture(scope="module")
def core():
    start_headless(*HEADLESS, python_backend=True, buffer_size_mb=16)
    core = Core()
    for name in ("OnCameraCCDXSize", "OnCameraCCDYSize"):
        core.set_property("Camera", name, 32)
    core.set_property("Camera", "Mode", "Noise")
    core.set_exposure(1)
    yield core
    stop_headless()


def cell_right_of_centre(image):
    labels = np.zeros_like(image[0])
    labels[..., 13:19, 23:29] = 1
    return labels


def test_sends_what_is_saved_as_a_stream_per_position(core, shared_server, stream):
    events = multi_d_acquisition_events(
        num_time_points=2,
        z_start=2,
        z_end=-2,
        z_step=-2,
        channel_group="Channel",
        channels=["DAPI", "FITC"],
        xyz_positions=[(1, 2, 10), (30, 40, 20)],
        position_labels=["A", "B"],
        order="tpzc",
    )
    frames = []

    def segment(image):
        frames.append(image)
        return cell_right_of_centre(image)

    with Tracker(shared_server.url, stream, events, segment=segment) as tracker:
        with Acquisition(image_process_fn=tracker.image_process_fn) as acquisition:
            acquisition.acquire(events)
    assert tracker.errors == []
    saved = acquisition.get_dataset()
    for frame, (t, position) in zip(frames, [(0, "A"), (0, "B"), (1, "A"), (1, "B")], strict=True):
        for stack, channel in zip(frame, ["DAPI", "FITC"], strict=True):
            rising = [saved.read_image(channel=channel, z=z, time=t, position=position) for z in (2, 1, 0)]
            np.testing.assert_array_equal(stack, rising)
    record = recorded(shared_server, f"{stream}/B")
    assert (record["stream"][0]["scale"], record["stream"][0]["channels"]) == ([2, 1, 1], ["DAPI", "FITC"])
    assert [commit["stage"] for commit in record["commit"]] == [{"x": 30, "y": 40, "z": 20}] * 2


def test_commands_steer_the_position_that_they_came_from(core, shared_server, stream):
    events = multi_d_acquisition_events(num_time_points=2, xy_positions=[(0, 0), (100, 50)])
    with Tracker(shared_server.url, stream, events, settings=FOLLOW, segment=cell_right_of_centre) as tracker:

        def steer(event):
            for command in tracker.commands(event["axes"], wait=10):
                with command:
                    event.update(x=command.position["x"], y=command.position["y"])
            return event

        with Acquisition(
            image_process_fn=tracker.image_process_fn, pre_hardware_hook_fn=steer
        ) as acquisition:
            acquisition.acquire(events)
    assert tracker.errors == []
    for name, start in (("p0", 0), ("p1", 100)):
        record = recorded(shared_server, f"{stream}/{name}")
        target = record["move"][0]["position"]
        assert statuses(record["move"])[0] == "done"
        assert start < record["commit"][1]["stage"]["x"] == target["x"] < start + 15
    assert core.get_x_position() == pytest.approx(target["x"], abs=0.1)


def test_uses_the_affine_that_the_java_backend_records(shared_server, stream):
    axes = {"time": 0, "row": 1, "column": 2}
    metadata = {
        "Axes": axes,
        "PixelSizeUm": 0.5,
        "PixelSizeAffine": "0.0;0.5;0.0;-0.5;0.0;0.0",
        "XPosition_um_Intended": 0,
        "YPosition_um_Intended": 0,
    }
    events = [{"axes": axes}]
    with Tracker(shared_server.url, stream, events, settings=FOLLOW, segment=cell_right_of_centre) as tracker:
        tracker.image_process_fn(np.zeros((32, 32, 4), np.uint8), metadata)
        (move,) = tracker.commands(axes, wait=10)
    assert list(tracker.producers) == [f"{stream}/column2-row1"]
    assert move.position["y"] < -1 and move.position["x"] == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("metadata, cause", [({}, "Axes"), ({"Axes": {"position": 7}}, "not among")])
def test_passes_on_even_what_it_cannot_track(shared_server, stream, metadata, cause):
    image, before = np.ones((8, 8), np.uint16), dict(metadata)
    with Tracker(shared_server.url, stream, [{"axes": {"time": 0}}]) as tracker:
        passed_image, passed_metadata = tracker.image_process_fn(image, metadata)
    assert passed_image is image and passed_metadata is metadata and metadata == before
    assert cause in tracker.errors[0]


@pytest.mark.parametrize("events, cause", [(iter([]), "must be a list"), ([{"x": 1}], "with `axes`")])
def test_refuses_events_that_it_cannot_read(shared_server, events, cause):
    with pytest.raises(ValueError, match=cause):
        Tracker(shared_server.url, "unread", events)


def test_the_example_runs(shared_server):
    example = Path(__file__).parents[1] / "examples" / "pycromanager_follow.py"
    command = [sys.executable, example, shared_server.url, *HEADLESS]
    assert subprocess.check_output(command, text=True, timeout=60).startswith("stage ")


def test_a_token_is_passed_on(guarded, stream):
    with Tracker(guarded.url, stream, [{"axes": {"time": 0}}], token=guarded.token) as tracker:
        tracker.image_process_fn(np.zeros((32, 32), np.uint16), {"Axes": {"time": 0}})
    assert tracker.errors == []
    assert RemoteStream(guarded.url, f"{stream}/p0", token=guarded.token).status()["committed"] == 1


@pytest.mark.parametrize("planes", [{}, {"z_start": 0, "z_end": 2, "z_step": 1}])
def test_the_hook_follows_at_one_position_without_an_interval(core, shared_server, stream, planes):
    events = multi_d_acquisition_events(num_time_points=3, xy_positions=[(0, 0)], **planes)
    options = dict(settings=FOLLOW, segment=cell_right_of_centre, wait=10)
    with Tracker(shared_server.url, stream, events, **options) as tracker:
        hooks = dict(
            image_process_fn=tracker.image_process_fn, pre_hardware_hook_fn=tracker.pre_hardware_hook_fn
        )
        with Acquisition(**hooks) as acquisition:
            acquisition.acquire(tracker.events)
    assert tracker.errors == []
    first, second, third = (
        commit["stage"]["x"] for commit in recorded(shared_server, f"{stream}/p0")["commit"]
    )
    assert first == 0 and 5 < second < third == pytest.approx(core.get_x_position(), abs=0.1)


def test_the_hook_says_why_it_cannot_move_within_one_sequence(core, shared_server, stream, caplog):
    events = multi_d_acquisition_events(num_time_points=3, xy_positions=[(0, 0)])
    with Tracker(shared_server.url, stream, events, settings=FOLLOW) as tracker:
        assert "one hardware sequence" in caplog.text
        with Acquisition(pre_hardware_hook_fn=tracker.pre_hardware_hook_fn) as acquisition:
            acquisition.acquire(events)
    assert "tracker.events" in tracker.errors[0]
