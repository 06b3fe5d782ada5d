"""The calibrations of `cellwire.calibration`, on a pymmcore-plus core."""

from typing import Any

from pymmcore_plus import CMMCorePlus
from useq import SLMImage

from .. import calibration
from . import hardware


def calibrate_stage(core: CMMCorePlus, *, max_move: float = 500) -> calibration.StageCalibration:
    """Measures `pixel_to_stage` in the present channel. The stage moves a little, and is put back."""
    if not core.getXYStageDevice():
        raise calibration.CalibrationError("there is no XY stage")

    def set_xy(x: float, y: float) -> None:
        core.setXYPosition(x, y)
        core.waitForSystem()

    pixel_size = core.getPixelSizeUm() or None
    return calibration.calibrate_stage(
        core.snap, core.getXYPosition, set_xy, pixel_size=pixel_size, max_move=max_move
    )


def calibrate_slm(core: CMMCorePlus, device: str | None = None) -> calibration.SlmCalibration:
    """Measures a stimulate rule's `affine`. The present channel must show the device's light."""
    name = device or core.getSLMDevice()
    if not name:
        raise calibration.CalibrationError("there is no SLM device")
    engine: Any = core.mda.engine

    def show(mask: Any) -> None:
        hardware.show(core, engine, SLMImage(data=mask, device=name))

    return calibration.calibrate_slm(core.snap, show, (core.getSLMHeight(name), core.getSLMWidth(name)))
