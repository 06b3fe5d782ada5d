"""Keeps a simulated cell in view, without hardware: python pymmcore_follow.py ws://127.0.0.1:8765"""

import sys
import time

import numpy as np
from pymmcore_plus.experimental.unicore import SimpleCameraDevice, UniMMCore, XYStageDevice
from useq import MDASequence

from cellwire.pymmcore import Tracker

PIXEL_UM = 0.5
SIZE = 128


class Stage(XYStageDevice):
    xy = (0.0, 0.0)

    def set_position_um(self, x, y):
        self.xy = (x, y)

    def get_position_um(self):
        return self.xy

    def set_origin(self):
        self.xy = (0.0, 0.0)

    def stop(self):
        """Moves take no time, so there is none to stop."""

    home = set_origin_x = set_origin_y = set_origin


class Camera(SimpleCameraDevice):
    """Sees one cell, which would crawl out of a fixed field of view in 16 frames."""

    exposure = 10.0

    def __init__(self, stage):
        super().__init__()
        self.stage = stage
        self.cell = np.zeros(2)
        self.random = np.random.default_rng(0)

    def sensor_shape(self):
        return SIZE, SIZE

    def dtype(self):
        return np.uint16

    def get_exposure(self):
        return self.exposure

    def set_exposure(self, exposure):
        self.exposure = exposure

    def snap(self, buffer):
        self.cell += (2, 1)
        x, y = (self.cell - self.stage.xy) / PIXEL_UM + (SIZE - 1) / 2
        rows, columns = np.indices(buffer.shape)
        buffer[:] = self.random.poisson(100 + 1000 * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 72))
        return {}


stage = Stage()
camera = Camera(stage)
core = UniMMCore()
for label, device in (("XY", stage), ("Camera", camera)):
    core.loadPyDevice(label, device)
    core.initializeDevice(label)
core.setXYStageDevice("XY")
core.setCameraDevice("Camera")
core.setAutoShutter(False)

url = sys.argv[1] if len(sys.argv) > 1 else "ws://127.0.0.1:8765"
settings = {"rules": [{"id": "keep-in-view", "kind": "follow"}]}
name = time.strftime("follow-%Y%m%d-%H%M%S")
with Tracker(core, url, name, settings=settings, pixel_size=PIXEL_UM, wait=10) as tracker:
    core.mda.run(MDASequence(time_plan={"interval": 0.05, "loops": 30}))

print("cell  {:.1f} {:.1f}".format(*camera.cell))
print("stage {:.1f} {:.1f}".format(*stage.xy))
sys.exit(1 if tracker.errors else 0)
