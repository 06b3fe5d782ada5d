"""How acquisitions begin and end, on pymmcore-plus's own runner and engine."""

import os
import signal
import threading

import numpy as np
import pytest
from acquisitions import CRAWLING, FOLLOW, timelapse
from simulated_microscope import Microscope, threshold

from cellwire import RemoteStream
from cellwire.pymmcore import Tracker


@pytest.mark.parametrize("leaves_by_close", [False, True])
def test_after_ctrl_c_the_core_has_its_engine_and_takes_a_new_tracker(
    shared_server, stream, track, record, leaves_by_close
):
    scope = Microscope(CRAWLING)
    engine, picture = scope.core.mda.engine, scope.camera.picture

    def picture_or_ctrl_c():
        if len(scope.snaps) == 2:
            raise KeyboardInterrupt
        return picture()

    scope.camera.picture = picture_or_ctrl_c
    tracker = Tracker(scope.core, shared_server.url, f"{stream} before", segment=threshold)
    with pytest.raises(KeyboardInterrupt):
        if leaves_by_close:
            scope.core.mda.run(timelapse(5))
        with tracker:
            scope.core.mda.run(timelapse(5))
    tracker.close()
    assert scope.core.mda.engine is engine and scope.core.mda.status.phase == "idle"
    assert RemoteStream(shared_server.url, f"{stream} before/p0").status()["committed"] == 2
    scope.camera.picture = picture
    assert track(scope.core, timelapse(2), segment=threshold).errors == [] and len(record()["commit"]) == 2


def test_an_error_beside_a_running_acquisition_restores_the_engine_and_lets_it_finish(shared_server, stream):
    scope = Microscope(CRAWLING)
    engine, started, failed = scope.core.mda.engine, threading.Event(), threading.Event()
    picture = scope.picture
    scope.camera.picture = lambda: started.set() or (failed.wait(30) and picture())
    with pytest.raises(ZeroDivisionError), Tracker(scope.core, shared_server.url, stream, segment=threshold):
        running = scope.core.run_mda(timelapse(4))
        started.wait(30)
        raise ZeroDivisionError
    failed.set()
    running.join()
    assert scope.core.mda.engine is engine and len(scope.snaps) == 4


@pytest.mark.parametrize("crashes", [False, True])
def test_a_second_run_is_refused_unless_it_is_to_carry_the_first_on(
    shared_server, stream, track, record, crashes
):
    scope = Microscope(CRAWLING[:1])
    sequence = timelapse(12, stage_positions=[(0, 0, 0)])
    options = dict(wait=10, segment=threshold, settings={"rules": [FOLLOW]})
    first = Tracker(scope.core, shared_server.url, stream, **options)
    scope.core.mda.run(sequence)
    if crashes:
        first.producers[f"{stream}/p0"].close()
    first.close()
    remote = RemoteStream(shared_server.url, f"{stream}/p0")

    assert "resume=True" in track(scope.core, timelapse(14), **options).errors[0]
    assert remote.status()["received"] == 12

    # The cell has crawled out of the planned field by now.
    scope.cells[0, 0] = scope.cells[0, 0] + 12 * scope.cells[0, 1]
    assert track(scope.core, sequence, resume=True, **options).errors == []
    frames = remote.frames()
    assert frames["t"].tolist() == list(range(24)) and (np.diff(frames["time"]) > 0).all()
    assert remote.tracks()[["first_t", "last_t"]].values.tolist() == [[0, 23]]
    assert scope.stage.xy == pytest.approx(scope.cell(0)[:2], abs=4)


def test_a_plate_closes_whole_though_the_server_is_behind(server):
    scope = Microscope([])
    scope.camera.picture = lambda: 100
    wells = 384 if os.environ.get("CELLWIRE_LONG") else 48
    positions = [(well, 0, 0) for well in range(wells)]
    pid = server._process.pid
    with Tracker(scope.core, server.url, "plate", segment=threshold, close_timeout=20) as tracker:
        # The server does nothing until the acquisition is over.
        os.kill(pid, signal.SIGSTOP)
        try:
            scope.core.mda.run(timelapse(2, stage_positions=positions))
        finally:
            os.kill(pid, signal.SIGCONT)
    assert tracker.errors == []
    statuses = [producer.remote.status() for producer in tracker.producers.values()]
    assert [(status["state"], status["committed"]) for status in statuses] == [("ended", 2)] * wells
