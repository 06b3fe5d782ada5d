"""What the pymmcore-plus adapter asks of the core and the engine directly."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pymmcore_plus import CMMCorePlus
from pymmcore_plus.mda import PMDAEngine
from useq import CustomAction, MDAEvent, SLMImage

# A move has failed if the stage ends further than this from its target. Chosen to be well above a stage's
# usual error.
STAGE_TOLERANCE_UM = 5.0
NO_IMAGE = CustomAction(name="cellwire")


def stage_xy(core: CMMCorePlus) -> tuple[float, float] | None:
    if not core.getXYStageDevice():
        return None
    x, y = core.getXYPosition()
    return x, y


def image_xy(core: CMMCorePlus, event: MDAEvent, metadata: dict[str, Any]) -> tuple[float, float] | None:
    """The stage's measured position. A hardware sequence records none, so its planned position is used."""
    measured = metadata.get("position", {})
    x, y = measured.get("x", event.x_pos), measured.get("y", event.y_pos)
    return stage_xy(core) if x is None or y is None else (x, y)


def connect_directly(signal: Any, slot: Callable[..., None]) -> None:
    """Connects without Qt's queue to the GUI thread, where a call could wait until after the next frame."""
    binding = type(signal).__module__
    if binding.startswith(("PyQt", "PySide")):
        signal.connect(slot, sys.modules[binding].Qt.ConnectionType.DirectConnection)
    else:
        signal.connect(slot)


def check_arrival(core: CMMCorePlus, target: tuple[float, float] | None) -> None:
    """Raises if the stage has not arrived. The engine only logs a move that the stage refuses."""
    reached = stage_xy(core)
    if reached is None:
        raise RuntimeError("there is no XY stage")
    if target is not None and math.dist(reached, target) > STAGE_TOLERANCE_UM:
        raise RuntimeError(f"the stage is at {reached}, not at {target}")


def check_slm(core: CMMCorePlus, image: SLMImage) -> None:
    """Raises if the mask cannot be loaded. The engine would only log that, and expose the previous mask."""
    device = image.device or core.getSLMDevice()
    if not device:
        raise RuntimeError("there is no SLM device")
    shape = np.shape(image.data)[:2]
    wanted = (core.getSLMHeight(device), core.getSLMWidth(device))
    if len(shape) == 2 and shape != wanted:
        raise ValueError(f"the mask's shape is {shape}, but {device}'s is {wanted}; give the rule a `shape`")


def show(core: CMMCorePlus, engine: PMDAEngine, image: SLMImage) -> None:
    engine.setup_event(MDAEvent(slm_image=image, action=NO_IMAGE))
    core.displaySLMImage(image.device or core.getSLMDevice())


@contextmanager
def restoring(core: CMMCorePlus, extra: MDAEvent, planned: MDAEvent) -> Iterator[None]:
    """Restores the settings that an extra event changes, so that the planned event does not inherit them."""
    with ExitStack() as undo:
        undo.callback(core.waitForSystem)
        undo.callback(core.setExposure, core.getExposure())
        if extra.channel and (preset := core.getCurrentConfig(extra.channel.group)):
            undo.callback(core.setConfig, extra.channel.group, preset)
        for device, name, _ in extra.properties or []:
            if core.hasProperty(device, name):
                undo.callback(core.setProperty, device, name, core.getProperty(device, name))
        if extra.roi:
            left, top, width, height = core.getROI()
            undo.callback(lambda: core.setROI(left, top, width, height))
            undo.callback(core.clearROI)
        if planned.z_pos is None and extra.z_pos is not None and core.getFocusDevice():
            undo.callback(core.setZPosition, core.getZPosition())
        if None in (planned.x_pos, planned.y_pos) and (extra.x_pos, extra.y_pos) != (None, None):
            if xy := stage_xy(core):
                undo.callback(lambda: core.setXYPosition(xy[0], xy[1]))
        yield


def expose(core: CMMCorePlus, engine: PMDAEngine, event: MDAEvent) -> int:
    """Runs an event that has been set up, and counts its images.

    The images bypass the runner, because its output file has room only for the planned ones.
    """
    event.metadata["runner_t0"] = time.perf_counter() - core.mda.seconds_elapsed()
    payloads = [payload for payload in engine.exec_event(event) or () if payload is not None]
    del event.metadata["runner_t0"]
    for payload in payloads:
        core.mda.events.frameReady.emit(*payload)
    return len(payloads)
