"""Python devices for UniMMCore that look at crawling cells."""

import numpy as np
from pymmcore_plus.experimental.unicore import (
    SimpleCameraDevice,
    SLMDevice,
    StageDevice,
    UniMMCore,
    XYStageDevice,
)

PIXEL_UM = 0.5
SHAPE = (64, 80)


class Drive:
    def stop(self):
        """Moves take no time."""

    home = set_origin = set_origin_x = set_origin_y = stop


class Stage(Drive, XYStageDevice):
    xy = (0.0, 0.0)
    max_x = np.inf

    def set_position_um(self, x, y):
        if x > self.max_x:
            raise RuntimeError("at the limit switch")
        self.xy = (x, y)

    def get_position_um(self):
        return self.xy


class Focus(Drive, StageDevice):
    z = 0.0

    def set_position_um(self, val):
        self.z = val

    def get_position_um(self):
        return self.z


class Exposed:
    exposure = 1.0

    def get_exposure(self):
        return self.exposure

    def set_exposure(self, exposure):
        self.exposure = exposure


class Projector(Exposed, SLMDevice):
    loaded = shown = np.zeros(SHAPE, np.uint8)

    def shape(self):
        return SHAPE

    def dtype(self):
        return np.uint8

    def set_image(self, pixels):
        self.loaded = pixels.copy()

    def display_image(self):
        self.shown = self.loaded


class Camera(Exposed, SimpleCameraDevice):
    def __init__(self, picture):
        super().__init__()
        self.picture = picture

    def sensor_shape(self):
        return SHAPE

    def dtype(self):
        return np.uint16

    def snap(self, buffer):
        buffer[:] = self.picture()
        return {}


class Microscope:
    """`cells` are pairs of a start and a step per time point, each (x, y, z) in µm."""

    def __init__(self, cells, affine=((PIXEL_UM, 0), (0, PIXEL_UM)), pixel_size=PIXEL_UM):
        self.cells = np.array(cells, float)
        self.affine = np.array(affine)
        self.t = 0
        self.snaps = []
        self.random = np.random.default_rng(0)
        self.stage, self.focus, self.projector = Stage(), Focus(), Projector()
        self.camera = Camera(self.picture)
        core = self.core = UniMMCore()
        devices = {"XY": self.stage, "Z": self.focus, "Camera": self.camera, "SLM": self.projector}
        for label, device in devices.items():
            core.loadPyDevice(label, device)
            core.initializeDevice(label)
        core.setXYStageDevice("XY")
        core.setFocusDevice("Z")
        core.setCameraDevice("Camera")
        core.setSLMDevice("SLM")
        core.setAutoShutter(False)
        # The engine of pymmcore-plus 0.18.0 closes the shutter after each image, even where there is none.
        core.setShutterOpen = lambda *_: None
        core.mda.engine.restore_initial_state = False
        core.mda.events.eventStarted.connect(self.advance)
        if pixel_size:
            core.definePixelSizeConfig("only", "Core", "AutoShutter", "0")
            core.setPixelSizeUm("only", pixel_size)
            core.setPixelSizeAffine("only", [*affine[0], 0, *affine[1], 0])

    def advance(self, event):
        self.t = getattr(event, "events", [event])[0].index.get("t", 0)

    def cell(self, number):
        start, step = self.cells[number]
        return start + self.t * step

    def picture(self):
        snap = dict(
            t=self.t, xy=self.stage.xy, z=self.focus.z, ms=self.camera.exposure, lit=self.projector.shown
        )
        self.snaps.append(snap)
        rows, columns = np.indices(SHAPE) - (np.array(SHAPE)[:, None, None] - 1) / 2
        light = np.full(SHAPE, 100.0)
        for cell in map(self.cell, range(len(self.cells))):
            x, y = np.linalg.solve(self.affine, cell[:2] - self.stage.xy)
            light += 1000 * np.exp(
                -((columns - x) ** 2 + (rows - y) ** 2) / 50 - (cell[2] - self.focus.z) ** 2 / 4
            )
        snap["cells"] = light > 500
        return self.random.poisson(light)


def threshold(channels):
    return (channels[0] > 500).astype(np.uint8)
