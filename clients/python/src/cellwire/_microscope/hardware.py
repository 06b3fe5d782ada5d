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

STAGE_TOLERANCE_UM = 5.0
NO_IMAGE = CustomAction(name="cellwire")


def stage_xy(core: CMMCorePlus) -> tuple[float, float] | None:
    if not core.getXYStageDevice():
        return None
    x, y = core.getXYPosition()
    return x, y


def image_xy(core: CMMCorePlus, event: MDAEvent, metadata: dict[str, Any]) -> tuple[float, float] | None:
    """Where the stage was measured to be. A hardware sequence has only where it was told to be."""
    measured = metadata.get("position", {})
    x, y = measured.get("x", event.x_pos), measured.get("y", event.y_pos)
    return stage_xy(core) if x is None or y is None else (x, y)


def connect_directly(signal: Any, slot: Callable[..., None]) -> None:
    """Qt would queue the call for the GUI thread, and the next time point could begin before it."""
    binding = type(signal).__module__
    if binding.startswith(("PyQt", "PySide")):
        signal.connect(slot, sys.modules[binding].Qt.ConnectionType.DirectConnection)
    else:
        signal.connect(slot)


def check_arrival(core: CMMCorePlus, target: tuple[float, float] | None) -> None:
    """The engine only logs a move that the stage refuses."""
    reached = stage_xy(core)
    if reached is None:
        raise RuntimeError("there is no XY stage")
    if target is not None and math.dist(reached, target) > STAGE_TOLERANCE_UM:
        raise RuntimeError(f"the stage is at {reached}, not at {target}")


def check_slm(core: CMMCorePlus, image: SLMImage) -> None:
    """The engine only logs a mask that it cannot load, and would then expose with the one before."""
    device = image.device or core.getSLMDevice()
    if not device:
        raise RuntimeError("there is no SLM device")
    shape, wanted = np.shape(image.data)[:2], (core.getSLMHeight(device), core.getSLMWidth(device))
    if len(shape) == 2 and shape != wanted:
        raise ValueError(f"the mask's shape is {shape}, but {device}'s is {wanted}; give the rule a `shape`")


def show(core: CMMCorePlus, engine: PMDAEngine, image: SLMImage) -> None:
    engine.setup_event(MDAEvent(slm_image=image, action=NO_IMAGE))
    core.displaySLMImage(image.device or core.getSLMDevice())


@contextmanager
def restoring(core: CMMCorePlus, extra: MDAEvent, planned: MDAEvent) -> Iterator[None]:
    """Undoes what an extra event sets, where the planned event would inherit it."""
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

    They bypass the runner, whose output file has room for the planned images alone.
    """
    event.metadata["runner_t0"] = time.perf_counter() - core.mda.seconds_elapsed()
    payloads = [payload for payload in engine.exec_event(event) or () if payload is not None]
    del event.metadata["runner_t0"]
    for payload in payloads:
        core.mda.events.frameReady.emit(*payload)
    return len(payloads)
