"""What the tests of the pymmcore-plus adapter share."""

from pathlib import Path

import pytest
from mm_test_adapters import device_adapter_path
from pymmcore_plus import CMMCorePlus
from recorded import recorded
from useq import MDASequence

from cellwire.pymmcore import Tracker

FOLLOW = {"id": "f", "kind": "follow"}
CRAWLING = [((0, 0, 0), (1.5, 1, 0)), ((500, 300, 0), (-1, 1.5, 0))]
POSITIONS = [{"x": 0, "y": 0, "z": 0, "name": "A"}, {"x": 500, "y": 300, "z": 0, "name": "B"}]


def timelapse(loops, interval=0, **axes):
    return MDASequence(time_plan={"interval": interval, "loops": loops}, **axes)


@pytest.fixture
def track(shared_server, stream):
    def run(core, events, *rules, output=None, **options):
        options.setdefault("settings", {"rules": list(rules)})
        with Tracker(core, shared_server.url, stream, **options) as tracker:
            core.mda.run(events, output=output)
        return tracker

    return run


@pytest.fixture
def record(shared_server, stream):
    return lambda position="p0": recorded(shared_server, f"{stream}/{position}")


@pytest.fixture
def demo():
    core = CMMCorePlus(adapter_paths=[device_adapter_path()])
    core.loadSystemConfiguration(Path(device_adapter_path()) / "MMConfig_demo.cfg")
    for name in ("OnCameraCCDXSize", "OnCameraCCDYSize"):
        core.setProperty("Camera", name, 32)
    core.setExposure(1)
    yield core
    core.unloadAllDevices()
