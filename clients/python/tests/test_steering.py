"""Light, extra events, autofocus and bursts, on pymmcore-plus's own runner and engine."""

import numpy as np
import pytest
from acquisitions import CRAWLING, FOLLOW, POSITIONS, timelapse
from pymmcore_plus.mda import MDAEngine
from recorded import statuses
from simulated_microscope import SHAPE, Microscope, threshold
from useq import MDAEvent

LIGHT = {"id": "s", "kind": "stimulate", "lineages": [1]}
APPEAR = {"id": "a", "kind": "trigger", "when": "appearance"}


def shares_on_the_cell(scope):
    return [snap["cells"][snap["lit"] > 0].mean() for snap in scope.snaps if snap["lit"].any()]


@pytest.mark.parametrize("affine", [((0.5, 0), (0, 0.5)), ((0, -0.5), (-0.5, 0))])
def test_the_light_falls_on_a_followed_cell_from_the_first_pulse_on(track, affine):
    scope = Microscope([((8, -5, 0), (1.5, 1, 0))], affine=affine)
    tracker = track(scope.core, timelapse(12), FOLLOW, LIGHT, wait=10, segment=threshold, stimulus=MDAEvent())
    shares = shares_on_the_cell(scope)
    assert tracker.errors == [] and len(shares) == 12 and min(shares) >= 0.9
    assert scope.stage.xy == pytest.approx(scope.cell(0)[:2], abs=4)


def test_the_light_stays_on_the_cell_when_the_move_fails(track, record):
    scope = Microscope([((12, 0, 0), (0, 0.5, 0))])
    scope.stage.max_x = 0
    track(scope.core, timelapse(4), FOLLOW, LIGHT, wait=10, segment=threshold, stimulus=MDAEvent())
    shares = shares_on_the_cell(scope)
    assert set(statuses(record()["move"])) == {"failed"} and len(shares) == 4 and min(shares) >= 0.9


def appearing_at(*times):
    """A segmenter that finds one more cell at each of these frames."""
    frames = iter(range(1000))

    def segment(image):
        t, labels = next(frames), np.zeros(image[0].shape, np.uint8)
        for number in range(1 + sum(t >= start for start in times)):
            labels[10:14, 3 + 9 * number : 7 + 9 * number] = number + 1
        return labels

    return segment


def light_paths(core):
    seen = []
    wheels = ("Dichroic", "Emission", "Excitation")
    core.mda.events.frameReady.connect(lambda: seen.append([core.getStateLabel(wheel) for wheel in wheels]))
    return seen


def test_a_light_path_that_was_set_by_hand_is_put_back_after_each_extra_event(track, demo):
    for wheel, state in (("Dichroic", 5), ("Emission", 3), ("Excitation", 4)):
        demo.setState(wheel, state)
    assert demo.getCurrentConfig("Channel") == ""
    seen = light_paths(demo)
    options = dict(wait=10, segment=appearing_at(1, 2), on_trigger=lambda *_: MDAEvent(channel="FITC"))
    assert track(demo, timelapse(4), APPEAR, **options).errors == []
    by_hand, fitc = seen[0], seen[2]
    assert seen == [by_hand, by_hand, fitc, by_hand, fitc, by_hand] and fitc != by_hand


@pytest.mark.parametrize(
    "wrong, cause",
    [
        ({"channel": "GFP"}, "no preset 'GFP'"),
        ({"channel": {"group": "Lasers", "config": "FITC"}}, "group 'Lasers'"),
        ({"properties": [("Camera", "Colour", 1)]}, "no property Camera-Colour"),
    ],
)
def test_an_extra_event_that_the_microscope_lacks_is_refused_before_any_exposure(
    track, record, demo, wrong, cause
):
    seen = light_paths(demo)
    events = [MDAEvent(channel="FITC"), MDAEvent(**wrong)]
    tracker = track(
        demo, timelapse(3), APPEAR, wait=10, segment=appearing_at(1), on_trigger=lambda *_: events
    )
    assert cause in tracker.errors[0] and len(seen) == 3 and statuses(record()["trigger"]) == ["failed"]


def test_a_stack_follows_in_z_after_autofocus_and_records_where_it_was(track, record):
    scope = Microscope([((0, 0, 21), (0, 0, 0.5))])

    class Focusing(MDAEngine):
        """The simulated core has no autofocus device. This one always finds the glass at z = 21."""

        def _execute_autofocus(self, action):
            before = scope.focus.z
            scope.focus.z = 21
            return 21 - before

    scope.core.getAutoFocusDevice = lambda: "AF"
    scope.core.mda.set_engine(Focusing(scope.core, restore_initial_state=False))
    axes = dict(z_plan={"range": 8, "step": 1}, autofocus_plan={"axes": ("t",), "autofocus_motor_offset": 0})
    sequence = timelapse(12, stage_positions=[(0, 0, 20)], **axes)
    assert track(scope.core, sequence, FOLLOW, wait=10, segment=threshold).errors == []
    middles = np.reshape([snap["z"] for snap in scope.snaps], (12, 9)).mean(axis=1)
    assert [commit["stage"]["z"] for commit in record()["commit"]] == pytest.approx(middles)
    assert middles[0] == 21 and middles[-1] == pytest.approx(scope.cell(0)[2], abs=1.5)


@pytest.mark.parametrize("periods, chosen", [((2, 4), "DAPI"), ((4, 3), "FITC"), ((3, 5), "DAPI")])
def test_the_most_frequent_channel_is_tracked(track, record, demo, periods, chosen):
    channels = [
        {"config": name, "acquire_every": every}
        for name, every in zip(("DAPI", "FITC"), periods, strict=True)
    ]
    assert track(demo, timelapse(9, channels=channels), segment=threshold).errors == []
    events = record()
    assert events["stream"][0]["channels"] == [chosen]
    assert [commit["t"] for commit in events["commit"]] == list(range(0, 9, min(periods)))


@pytest.mark.parametrize(
    "axes, options, cause",
    [
        ({"z_plan": {"range": 1, "step": 1}, "axis_order": "pzt"}, {}, "time is inside"),
        ({}, {"feedback": False}, "feedback is False"),
    ],
)
def test_a_plan_in_which_no_move_can_be_made_is_reported_before_its_first_image(
    track, caplog, axes, options, cause
):
    scope = Microscope(CRAWLING)
    logged = []
    scope.core.mda.events.frameReady.connect(lambda: logged.append(cause in caplog.text))
    assert cause in track(scope.core, timelapse(3, **axes), FOLLOW, segment=threshold, **options).errors[0]
    assert logged[0]


def test_a_division_gives_a_burst_in_its_stream_while_the_other_position_keeps_its_schedule(
    track, record, stream
):
    scope = Microscope([])

    def picture():
        """At A, a cell divides just before the third planned frame, and the daughters part slowly."""
        seconds = scope.core.mda.seconds_elapsed() if scope.snaps else 0
        scope.snaps.append(dict(xy=scope.stage.xy, seconds=seconds))
        rows, columns = np.indices(SHAPE)
        divided = scope.stage.xy == (0, 0) and seconds > 1.9
        discs = [(-5 - seconds, 5.7), (5 + seconds, 5.7)] if divided else [(0, 8)]
        return 100 + sum(900 * (np.hypot(rows - 32, columns - 44 - x) < radius) for x, radius in discs)

    scope.camera.picture = picture
    rule = {"id": "d", "kind": "trigger", "when": "division", "burst": {"interval": 0.15, "duration": 1.5}}
    tracker = track(scope.core, timelapse(6, 1, stage_positions=POSITIONS), rule, segment=threshold)
    assert tracker.errors == []

    other = [commit["time"] for commit in record("B")["commit"]]
    assert other == pytest.approx(range(6), abs=0.4)
    events = record("A")
    (trigger,) = events["trigger"]
    assert statuses([trigger]) == ["done"] and trigger["position"]["x"] == pytest.approx(0.5 * 4.5, abs=0.3)
    times = [commit["time"] for commit in events["commit"]]
    taken = [snap["seconds"] for snap in scope.snaps if snap["xy"] == (0, 0)]
    assert times == pytest.approx(taken, abs=0.2) and times == sorted(times) and len(times) >= 6 + 3
    assert np.median(np.diff(times)[3:-2]) < 0.5
    (mother,) = events["commit"][0]["cells"]
    families = {
        tuple(sorted((cell["track_id"], cell["parent_track_id"]) for cell in commit["cells"]))
        for commit in events["commit"][2:]
    }
    assert [[parent for _, parent in family] for family in families] == [[mother["track_id"]] * 2]
