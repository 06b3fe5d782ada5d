"""Measures how a microscope's stage and its DMD or SLM lie against the camera.

These functions take your microscope's own. `cellwire.pymmcore` has versions that take a core.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._microscope.registration import find_shift, find_spot, grey

__all__ = ["CalibrationError", "SlmCalibration", "StageCalibration", "calibrate_slm", "calibrate_stage"]

# The numbers below were chosen by hand.

# The stage is moved until the image shifts by this share of its shorter side.
SHIFT_SHARE = 0.15
# Without a known pixel size, the first move is this long, in the stage's unit, and is then doubled.
FIRST_STEP = 1.0
MAX_DOUBLINGS = 10
# Two images show the same place if they correlate this well.
MIN_CORRELATION = 0.3
# A fit is refused if its residual is above this share of the shift. That keeps the matrix within about 2%.
MAX_STAGE_RESIDUAL_SHARE = 0.03
# The two axes' scales may differ by this factor. A larger one means that an axis has hardly moved.
MAX_ANISOTROPY = 1.5
DIRECTIONS = ((1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1))

# Spots are shown on a grid with this many along each side, and on the finer one if too few are seen.
SPOT_GRIDS = (4, 9)
SPOT_RADIUS_SHARE = 0.02
MIN_SPOTS = 6
# A fit is refused if its residual is above both of these: in camera pixels, and as a share of the image.
MAX_SLM_RESIDUAL = 1.0
MAX_SLM_RESIDUAL_SHARE = 0.003


class CalibrationError(RuntimeError):
    """The images do not give a fit that can be trusted."""


@dataclass(frozen=True)
class StageCalibration:
    pixel_to_stage: list[list[float]]
    """For the setting of that name."""
    residual: float
    """The root mean square distance, in pixels, between the measured shifts and the fitted ones."""

    @property
    def pixel_size(self) -> float:
        return float(np.sqrt(abs(np.linalg.det(self.pixel_to_stage))))


@dataclass(frozen=True)
class SlmCalibration:
    shape: list[int]
    affine: list[list[float]]
    """These two are the fields of a stimulate rule."""
    residual: float
    """The root mean square distance, in camera pixels, between the spots and their fitted places."""


def calibrate_stage(
    snap: Callable[[], ArrayLike],
    get_xy: Callable[[], Sequence[float]],
    set_xy: Callable[[float, float], object],
    *,
    pixel_size: float | None = None,
    max_move: float = 500,
) -> StageCalibration:
    """Moves the stage around its position, by 15% of the field, and measures how the image shifts.

    `set_xy` must return when the stage has arrived. The stage moves by at most `max_move` along each axis,
    and is put back. The field must show something that holds still, and is not a regular pattern.
    """
    home = np.array(get_xy()[:2], float)
    reference = grey(snap())
    wanted = SHIFT_SHARE * min(reference.shape)

    def measure(move: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        set_xy(*(home + move).tolist())
        shift, correlation = find_shift(reference, grey(snap()))
        if correlation < MIN_CORRELATION:
            raise CalibrationError(
                "the images before and after a move do not match; choose a field with more detail, and focus"
            )
        return np.array(get_xy()[:2]) - home, shift

    try:
        # A small first step is safe even if the pixel size is that of another objective.
        step = min(wanted * pixel_size / 4 if pixel_size else FIRST_STEP, max_move)
        for _ in range(MAX_DOUBLINGS):
            length = float(np.hypot(*measure(np.array([step, 0]))[1]))
            if length >= wanted / 5 or step >= max_move:
                break
            step = min(2 * step, max_move)
        if length < 1:
            raise CalibrationError(
                f"the image does not shift when the stage moves by {step:g}; check the stage"
            )
        step = min(step * wanted / length, max_move)
        moves, shifts = map(
            np.array, zip(*(measure(step * np.array(way)) for way in DIRECTIONS), strict=True)
        )
    finally:
        set_xy(*home.tolist())

    fit, residual = _fit_affine(moves, shifts)
    scales = np.linalg.svd(fit[:, :2], compute_uv=False)
    if not scales[0] < MAX_ANISOTROPY * scales[1]:
        raise CalibrationError(
            "the stage's two axes shift the image by very different amounts; check that both move"
        )
    if residual > MAX_STAGE_RESIDUAL_SHARE * step * scales[1]:
        raise CalibrationError(
            f"the shifts are {residual:.1f} pixels off the best fit; the sample or the stage may slip"
        )
    # The image shifts the opposite way to the field of view.
    return StageCalibration((-np.linalg.inv(fit[:, :2])).tolist(), residual)


def calibrate_slm(
    snap: Callable[[], ArrayLike], show: Callable[[NDArray[np.bool_]], object], shape: Sequence[int]
) -> SlmCalibration:
    """Shows spots one by one on a device of this height and width, and finds each in the camera's image.

    It needs an evenly fluorescent slide, or a mirror. The device is dark afterwards.
    """
    rows, columns = np.indices(shape)
    radius = max(1.5, SPOT_RADIUS_SHARE * min(shape))
    darkness = np.zeros(shape, np.bool_)
    try:
        show(darkness)
        background = grey(snap())
        for count in SPOT_GRIDS:
            pairs = []
            for down, across in product((np.arange(count) + 0.5) / count, repeat=2):
                centre = round(across * (shape[1] - 1)), round(down * (shape[0] - 1))
                show(np.hypot(columns - centre[0], rows - centre[1]) <= radius)
                if (spot := find_spot(grey(snap()) - background)) is not None:
                    pairs.append((centre, spot))
            if len(pairs) >= MIN_SPOTS and np.linalg.matrix_rank([(*centre, 1) for centre, _ in pairs]) == 3:
                break
        else:
            raise CalibrationError(
                f"the camera sees only {len(pairs)} of the spots; check the light path and the slide"
            )
    finally:
        show(darkness)

    centres, spots = (np.array(side, float) for side in zip(*pairs, strict=True))
    fit, residual = _fit_affine(centres, spots)
    if np.linalg.svd(spots - spots.mean(axis=0), compute_uv=False)[1] < len(spots):
        raise CalibrationError(
            "the spots all lie in one place or on one line; check that the device shows them"
        )
    if residual > max(MAX_SLM_RESIDUAL, MAX_SLM_RESIDUAL_SHARE * max(background.shape)):
        raise CalibrationError(
            f"the spots are {residual:.1f} pixels off the best fit; check the focus, and look for reflections"
        )
    affine = np.linalg.inv(np.vstack([fit, [0, 0, 1]]))[:2]
    return SlmCalibration([int(side) for side in shape], affine.tolist(), residual)


def _fit_affine(given: NDArray[Any], measured: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """The 2×3 matrix that takes the given points nearest to the measured ones, and the residual."""
    design = np.column_stack([given, np.ones(len(given))])
    fit = np.linalg.lstsq(design, measured, rcond=None)[0]
    return fit.T, float(np.sqrt(((design @ fit - measured) ** 2).sum(axis=1).mean()))
