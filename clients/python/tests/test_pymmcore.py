"""pymmcore-plus's own runner and engine, against a real server."""

import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from acquisitions import CRAWLING, FOLLOW, POSITIONS, timelapse
from recorded import statuses
from simulated_microscope import PIXEL_UM, SHAPE, Microscope, threshold
from useq import MDAEvent

from cellwire import RemoteStream
from cellwire.pymmcore import Tracker


def test_each_of_two_positions_ends_where_its_commands_said(track, record):
    scope = Microscope(CRAWLING)
    tracker = track(scope.core, timelapse(20, stage_positions=POSITIONS), FOLLOW, wait=10)
    assert tracker.errors == []
    for number, name in enumerate("AB"):
        events = record(name)
        assert events["stream"][0]["scale"] == [PIXEL_UM, PIXEL_UM]
        assert set(statuses(events["move"])) == {"done"}
        expected = (POSITIONS[number]["x"], POSITIONS[number]["y"])
        moves = {move["t"]: (move["position"]["x"], move["position"]["y"]) for move in events["move"]}
        for commit, snap in zip(events["commit"], scope.snaps[number::2], strict=True):
            assert snap["xy"] == expected == (commit["stage"]["x"], commit["stage"]["y"])
            expected = moves.get(commit["t"], expected)
        assert expected == pytest.approx(scope.cell(number)[:2], abs=4)
        assert len({cell["track_id"] for commit in events["commit"] for cell in commit["cells"]}) == 1
    assert scope.stage.xy == expected


def test_follows_through_a_rotated_and_mirrored_camera(track, record):
    scope = Microscope(CRAWLING[:1], affine=((0.3, -0.4), (-0.4 * 1.05, -0.3)))
    assert track(scope.core, timelapse(15), FOLLOW, wait=10).errors == []
    assert scope.stage.xy == pytest.approx(scope.cell(0)[:2], abs=4)


def test_a_result_that_comes_during_the_interval_moves_the_very_next_frame(track, record):
    scope = Microscope([((8, 0, 0), (0, 0, 0))])
    sequence = timelapse(2, 1.5, stage_positions=POSITIONS[:1])
    assert track(scope.core, sequence, FOLLOW, segment=threshold).errors == []
    assert scope.snaps[1]["xy"][0] == record("A")["move"][0]["position"]["x"] > 2


@pytest.mark.parametrize("go_up", [True, False])
def test_a_stack_follows_in_z_and_keeps_its_offsets(track, record, go_up):
    scope = Microscope([((0, 0, 20), (0, 0, 0.5))])
    z_plan = {"above": 4, "below": 3, "step": 1, "go_up": go_up}
    sequence = timelapse(12, stage_positions=[(0, 0, 20)], z_plan=z_plan)
    assert track(scope.core, sequence, FOLLOW, wait=10, segment=threshold).errors == []
    last = record()["commit"][-1]
    heights = sorted(snap["z"] for snap in scope.snaps[-8:])
    assert heights == pytest.approx(last["stage"]["z"] + np.arange(-3, 5))
    assert np.mean(heights) == pytest.approx(scope.cell(0)[2], abs=1.5)


def test_a_hardware_sequence_is_moved_and_stays_one(track, record, demo):
    demo.setProperty("Z", "UseSequences", "Yes")
    frames = []
    demo.mda.events.frameReady.connect(lambda _, event, meta: frames.append((event, meta)))
    labels = np.zeros((3, 32, 32), np.uint8)
    labels[1:, 20:26, 22:28] = 1
    sequence = timelapse(2, stage_positions=[(10, 10, 5)], z_plan={"range": 2, "step": 1})
    assert track(demo, sequence, FOLLOW, wait=10, segment=lambda _: labels).errors == []
    first, last = (move["position"] for move in record()["move"])
    assert all(meta["hardware_triggered"] for _, meta in frames)
    moved = [(event.x_pos, event.y_pos, event.z_pos) for event, _ in frames[3:]]
    assert moved == [(first["x"], first["y"], first["z"] + offset) for offset in (-1, 0, 1)]
    assert demo.getXYPosition() == pytest.approx((last["x"], last["y"]), abs=0.1)


def test_without_feedback_a_burst_spans_time_points(track, record, demo):
    started = []
    demo.mda.events.eventStarted.connect(lambda event: started.append(event))
    assert track(demo, timelapse(4), feedback=False).errors == []
    assert len(started) == 1 and len(record()["commit"]) == 4


@pytest.mark.filterwarnings("ignore:Channels with skipped frames")
@pytest.mark.parametrize("axis_order", ["tpcz", "ptzc", "pczt"])
def test_assembles_channels_and_planes_in_any_order(track, record, demo, axis_order):
    taken, frames = {}, []

    def keep(image, event):
        taken[event.index["t"], event.channel.config, event.z_pos] = image.copy()

    demo.setProperty("Camera", "Mode", "Noise")
    demo.mda.events.frameReady.connect(keep)
    channels = [
        {"config": "DAPI", "z_offset": 0.5},
        {"config": "Cy5", "acquire_every": 2},
        {"config": "FITC", "do_stack": False},
    ]
    z_plan = {"range": 4, "step": 2, "go_up": False}
    sequence = timelapse(
        3, stage_positions=[(1, 2, 10)], channels=channels, z_plan=z_plan, axis_order=axis_order
    )
    tracker = track(demo, sequence, segment=lambda image: frames.append(image) or threshold(image))
    assert tracker.errors == [] and len(frames) == 3
    for t, (dapi, fitc) in enumerate(frames):
        np.testing.assert_array_equal(dapi, [taken[t, "DAPI", z] for z in (8.5, 10.5, 12.5)])
        np.testing.assert_array_equal(fitc, [taken[t, "FITC", 10]] * 3)
    events = record()
    assert (events["stream"][0]["channels"], events["stream"][0]["scale"]) == (["DAPI", "FITC"], [2, 1, 1])
    assert events["commit"][0]["stage"] == pytest.approx({"x": 1, "y": 2, "z": 10}, abs=0.1)


def test_a_chosen_channel_that_skips_time_points_makes_a_stream_that_does(track, record, demo):
    sequence = timelapse(5, channels=["DAPI", {"config": "Cy5", "acquire_every": 2}])
    assert track(demo, sequence, channels=["Cy5", "DAPI"]).errors == []
    assert [commit["t"] for commit in record()["commit"]] == [0, 2, 4]


def test_each_of_two_cameras_is_a_channel(track, record, demo):
    demo.loadDevice("Second", "DemoCamera", "DCam")
    demo.loadDevice("Both", "Utilities", "Multi Camera")
    for device in ("Second", "Both"):
        demo.initializeDevice(device)
    for name in ("OnCameraCCDXSize", "OnCameraCCDYSize"):
        demo.setProperty("Second", name, 32)
    demo.setProperty("Second", "PixelType", "16bit")
    demo.setProperty("Both", "Physical Camera 1", "Camera")
    demo.setProperty("Both", "Physical Camera 2", "Second")
    demo.setCameraDevice("Both")
    assert track(demo, timelapse(2, channels=["DAPI"])).errors == []
    assert record()["stream"][0]["channels"] == ["DAPI", "DAPI-2"]


def test_names_a_stream_for_each_position_and_tile(track, stream):
    tiled = {"x": 9, "y": 9, "name": "T", "sequence": {"grid_plan": {"rows": 1, "columns": 2}}}
    sequence = timelapse(3, stage_positions=[POSITIONS[0], POSITIONS[0], (5, 5), tiled])
    tracker = track(Microscope(CRAWLING).core, sequence)
    assert tracker.errors == []
    assert list(tracker.producers) == [f"{stream}/{name}" for name in ("A", "A-2", "p2", "T-g0", "T-g1")]


@pytest.mark.parametrize("kind", [list, iter])
def test_steers_loose_events(track, kind):
    scope = Microscope(CRAWLING[:1])
    events = kind([MDAEvent(index={"t": t}) for t in range(10)])
    assert track(scope.core, events, FOLLOW, wait=10).errors == []
    assert scope.stage.xy == pytest.approx(scope.cell(0)[:2], abs=4)


def test_an_uncalibrated_camera_is_tracked_in_pixels(track, record, caplog):
    assert track(Microscope(CRAWLING, pixel_size=None).core, timelapse(2)).errors == []
    assert "not calibrated" in caplog.text
    assert [commit.get("stage") for commit in record()["commit"]] == [None, None]


def test_a_mask_lights_its_own_position_only(track, record, stream):
    scope = Microscope([((5, 0, 0), (0, 0, 0)), CRAWLING[1]])
    rules = {f"{stream}/A": {"rules": [{"id": "s", "kind": "stimulate", "tracks": [1]}]}}
    sequence = timelapse(3, stage_positions=POSITIONS)
    tracker = track(scope.core, sequence, settings=rules.get, wait=10, stimulus=MDAEvent(exposure=7))
    assert tracker.errors == []
    lit = [snap for snap in scope.snaps if snap["lit"].any()]
    *masks, closing = record("A")["stimulate"]
    assert len(lit) == statuses(masks).count("done") > 0
    assert (closing["mask"], statuses([closing])) == (b"", ["done"])
    for snap in lit:
        assert (snap["xy"], snap["ms"]) == ((0, 0), 7)
        assert np.argwhere(snap["lit"]).mean(axis=0) == pytest.approx((31.5, 49.5), abs=1)
    assert [snap["ms"] for snap in scope.snaps if not snap["lit"].any()] == [1] * 6
    assert not scope.projector.shown.any()


def test_a_mask_of_the_wrong_size_gives_no_light(track, record):
    scope = Microscope(CRAWLING)
    rule = {"id": "s", "kind": "stimulate", "tracks": [1], "shape": [100, 100]}
    tracker = track(scope.core, timelapse(1), rule, wait=10, stimulus=MDAEvent())
    assert f"SLM's is {SHAPE}" in tracker.errors[0]
    assert len(scope.snaps) == 1 and statuses(record()["stimulate"])[0] == "failed"


ENTER = {"id": "e", "kind": "trigger", "when": "enter", "region": [[0, 47], [64, 47], [64, 80], [0, 80]]}
ENTERING = [((0, 0, 0), (1.5, 0, 0))]


def test_a_trigger_takes_extra_images_that_stay_out_of_the_stream_and_the_file(track, record, stream):
    scope = Microscope(ENTERING)
    heard, extras = [], []
    scope.core.mda.events.frameReady.connect(lambda _, event: extras.append(event.metadata.get("cellwire")))

    def on_trigger(name, command):
        heard.append((name, command.when))
        return [MDAEvent(exposure=50, z_pos=z) for z in (1, 2)]

    tracker = track(scope.core, timelapse(6), ENTER, wait=10, on_trigger=on_trigger, output="scratch")
    assert tracker.errors == [] and heard == [(f"{stream}/p0", "enter")]
    assert [snap["z"] for snap in scope.snaps if snap["ms"] == 50] == [1, 2]
    assert [snap["z"] for snap in scope.snaps if snap["ms"] == 1] == [0] * 6
    assert len(list(filter(None, extras))) == 2
    assert scope.core.mda.get_view().shape == (6, *SHAPE)
    events = record()
    assert len(events["commit"]) == 6 and statuses(events["trigger"]) == ["done"]


def test_a_callback_that_raises_fails_its_trigger_alone(track, record):
    scope = Microscope(ENTERING)
    tracker = track(scope.core, timelapse(6), ENTER, wait=10, on_trigger=lambda *_: 1 / 0)
    assert len(scope.snaps) == 6 and "division by zero" in tracker.errors[0]
    assert statuses(record()["trigger"]) == ["failed"]


def test_a_ttl_counts_from_the_exposure(track, record):
    scope = Microscope([((8, 0, 0), (0, 0, 0))])

    def slowly(image):
        time.sleep(0.3)
        return threshold(image)

    tracker = track(scope.core, timelapse(2), {**FOLLOW, "ttl": 0.25}, wait=10, segment=slowly)
    assert "expired before its turn" in tracker.errors[0]
    assert scope.stage.xy == (0, 0) and set(statuses(record()["move"])) == {"expired"}


def test_a_move_that_expires_behind_a_slow_trigger_is_not_made(track, record):
    scope = Microscope(ENTERING)
    follow = {**FOLLOW, "ttl": 0.5, "max_step": 0.1}
    track(scope.core, timelapse(6), ENTER, follow, wait=10, on_trigger=lambda *_: time.sleep(0.5))
    events = record()
    (trigger,) = events["trigger"]
    assert statuses(move for move in events["move"] if move["t"] == trigger["t"]) == ["expired"]
    assert scope.snaps[trigger["t"] + 1]["xy"] == scope.snaps[trigger["t"]]["xy"]


def test_a_move_that_the_stage_refuses_fails(track, record):
    scope = Microscope([((14, 0, 0), (0, 0, 0))])
    scope.stage.max_x = 0
    tracker = track(scope.core, timelapse(2), FOLLOW, wait=10)
    assert "the stage is at (0" in tracker.errors[0] and set(statuses(record()["move"])) == {"failed"}


def test_a_stuck_segmenter_does_not_hold_up_the_camera(track, record):
    scope = Microscope(CRAWLING)
    finished = threading.Event()
    scope.core.mda.events.sequenceFinished.connect(lambda: finished.set())
    waits = []
    track(scope.core, timelapse(5), segment=lambda image: waits.append(finished.wait(5)) or threshold(image))
    assert waits == [True] * 5 and len(record()["commit"]) == 5


def test_a_refused_frame_is_reported_and_the_rest_go_on(track, record):
    scope = Microscope(CRAWLING)

    heights = iter([None, 9, None, None])

    def segment(image):
        return threshold(image)[: next(heights)]

    (error,) = track(scope.core, timelapse(4), wait=10, segment=segment).errors
    assert "frame 1 was refused" in error
    assert [commit["t"] for commit in record()["commit"]] == [0, 2, 3]


def test_the_acquisition_outlives_its_server(server):
    scope = Microscope(CRAWLING)
    engine = scope.core.mda.engine
    server.kill()
    tracker = Tracker(scope.core, server.url, "lost", wait=0.05)
    scope.core.mda.run(timelapse(3))
    with pytest.warns(RuntimeWarning, match="last 3 frames"):
        tracker.close(timeout=0.2)
    assert len(scope.snaps) == 3 and scope.core.mda.engine is engine
    assert "no result within" in tracker.errors[0] and "frames to be stored" in tracker.errors[1]


def test_a_cancelled_acquisition_ends_its_stream_with_the_whole_frames(track, record):
    scope = Microscope(CRAWLING)
    scope.core.mda.events.frameReady.connect(lambda: len(scope.snaps) == 7 and scope.core.mda.cancel())
    (error,) = track(scope.core, timelapse(9, z_plan={"range": 2, "step": 1}), wait=10).errors
    assert "frame 2 was not sent: only 1 of its 3 images" in error
    assert [commit["t"] for commit in record()["commit"]] == [0, 1]


@pytest.mark.parametrize(
    "axes, options, cause",
    [
        ({}, {"channels": ["GFP"]}, "`channels` names ['GFP']"),
        ({"z_plan": {"relative": [0, 1, 5]}}, {}, "evenly spaced"),
        ({}, {"settings": {"windoww": 3}}, "windoww"),
    ],
)
def test_what_cannot_be_tracked_is_still_acquired(track, axes, options, cause):
    scope = Microscope(CRAWLING)
    sequence = timelapse(2, **axes)
    assert cause in track(scope.core, sequence, **options).errors[0]
    assert len(scope.snaps) == len(list(sequence))


def test_the_example_keeps_its_cell_in_view(shared_server):
    example = Path(__file__).parents[1] / "examples" / "pymmcore_follow.py"
    output = subprocess.check_output([sys.executable, example, shared_server.url], text=True, timeout=60)
    cell, stage = ([float(word) for word in line.split()[1:]] for line in output.splitlines())
    assert cell == [60, 30] and stage == pytest.approx(cell, abs=5)


def test_a_token_is_passed_on_and_a_wrong_one_is_reported(demo, guarded, stream):
    def errors_with(token):
        with Tracker(demo, guarded.url, stream, token=token) as tracker:
            demo.mda.run(timelapse(1))
        assert token not in repr(vars(tracker))
        return tracker.errors

    (error,) = errors_with("cw_unknown")
    assert "unauthorized" in error
    assert errors_with(guarded.token) == []
    assert RemoteStream(guarded.url, f"{stream}/p0", token=guarded.token).status()["committed"] == 1
