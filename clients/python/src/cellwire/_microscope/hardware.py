"""What the pymmcore-plus adapter asks of the core and the engine directly."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pymmcore_plus import CMMCorePlus, DeviceType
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


def focus_error(event: MDAEvent, metadata: dict[str, Any]) -> float:
    """How far above its planned z an image was taken, as it is after an autofocus."""
    measured = metadata.get("position", {}).get("z")
    return 0.0 if measured is None or event.z_pos is None else float(measured - event.z_pos)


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


def check_event(core: CMMCorePlus, event: MDAEvent) -> None:
    """Raises if the event names what the microscope lacks. The engine would log that, and expose anyway."""
    if event.channel and not core.isConfigDefined(event.channel.group, event.channel.config):
        raise ValueError(f"the group {event.channel.group!r} has no preset {event.channel.config!r}")
    for device, name, value in event.properties or ():
        if _is_position(core, device, name):
            continue
        if device not in core.getLoadedDevices() or not core.hasProperty(device, name):
            raise ValueError(f"there is no property {device}-{name}")
        if core.isPropertyReadOnly(device, name):
            raise ValueError(f"the property {device}-{name} cannot be set to {value!r}")


def set_up(core: CMMCorePlus, engine: PMDAEngine, event: MDAEvent) -> None:
    """Sets an extra event up, and raises where the hardware refuses a part of it."""
    if event.channel:
        core.setConfig(event.channel.group, event.channel.config)
    for device, name, value in event.properties or ():
        if not _is_position(core, device, name):
            core.setProperty(device, name, value)
    engine.setup_event(event)
    if event.x_pos is not None and event.y_pos is not None and core.getXYStageDevice():
        check_arrival(core, (event.x_pos, event.y_pos))


def _is_position(core: CMMCorePlus, device: str, name: str) -> bool:
    """The engine takes a stage's "Position" for a move, though the stage has no such property."""
    is_loaded = device in core.getLoadedDevices()
    return (
        name == "Position"
        and is_loaded
        and core.getDeviceType(device) in (DeviceType.Stage, DeviceType.XYStage)
    )


def _restore_property(undo: ExitStack, core: CMMCorePlus, device: str, name: str) -> None:
    if not _is_position(core, device, name):
        undo.callback(core.setProperty, device, name, core.getProperty(device, name))
    elif core.getDeviceType(device) == DeviceType.Stage:
        undo.callback(core.setPosition, device, core.getPosition(device))
    else:
        x, y = core.getXYPosition(device)
        undo.callback(lambda: core.setXYPosition(device, x, y))


@contextmanager
def restoring(core: CMMCorePlus, extra: MDAEvent, planned: MDAEvent) -> Iterator[None]:
    """Restores the settings that an extra event changes, so that the planned event does not inherit them."""
    with ExitStack() as undo:
        undo.callback(core.waitForSystem)
        undo.callback(core.setExposure, core.getExposure())
        changed = [(device, name) for device, name, _ in extra.properties or ()]
        if extra.channel:
            # The light path may have been set by hand, and match no preset. So each property is put back.
            changed += [
                (device, name)
                for device, name, _ in core.getConfigData(extra.channel.group, extra.channel.config)
            ]
            # The engine does not set a preset that it believes to be set.
            undo.callback(setattr, core, "_last_config", ("", ""))
        for device, name in changed:
            _restore_property(undo, core, device, name)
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
