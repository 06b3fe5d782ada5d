import numpy as np
import pytest
from acquisitions import FOLLOW, timelapse
from simulated_microscope import SHAPE, Microscope, threshold

from cellwire import RemoteStream
from cellwire.calibration import CalibrationError
from cellwire.pymmcore import calibrate_slm, calibrate_stage

STILL = (0, 0, 0)
CELLS = [((x, y, 0), STILL) for x, y in [(-9, 4), (2, -7), (8, 6), (-2, 9), (14, -5)]]


def turned(degrees, mirrored, size=0.5):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return size * np.array([[cos, -sin], [sin, cos]]) @ np.diag([-1 if mirrored else 1, 1])


def uncalibrated(cells, affine, pixel_size=0.5):
    """The camera lies as `affine` says, and Micro-Manager does not know it."""
    scope = Microscope(cells, pixel_size=pixel_size)
    scope.affine = affine
    return scope


@pytest.mark.parametrize(
    "degrees, mirrored, pixel_size", [(0, False, 0.5), (33, True, 0.5), (200, True, None)]
)
def test_finds_a_mirrored_and_rotated_cameras_matrix(degrees, mirrored, pixel_size):
    affine = turned(degrees, mirrored)
    scope = uncalibrated(CELLS, affine, pixel_size)
    found = calibrate_stage(scope.core)
    assert np.linalg.norm(found.pixel_to_stage - affine) < 0.02 * np.linalg.norm(affine)
    assert found.residual < 0.3 and scope.stage.xy == (0, 0)


def slipping(scope):
    move, random = scope.picture, np.random.default_rng(1)

    def picture():
        scope.cells[:, 0, :2] += random.normal(0, 1, 2)
        return move()

    scope.camera.picture = picture


@pytest.mark.parametrize(
    "spoil, cause",
    [
        (lambda scope: setattr(scope, "cells", scope.cells[:0]), "do not match"),
        (lambda scope: setattr(scope.stage, "set_position_um", lambda x, y: None), "does not shift"),
        (
            lambda scope: setattr(
                scope.stage, "set_position_um", lambda x, y: setattr(scope.stage, "xy", (x, 0))
            ),
            "both move",
        ),
        (slipping, "off the best fit|both move"),
    ],
)
def test_refuses_a_bad_fit_and_puts_the_stage_back(spoil, cause):
    scope = uncalibrated(CELLS, turned(20, True))
    spoil(scope)
    with pytest.raises(CalibrationError, match=cause):
        calibrate_stage(scope.core)
    assert scope.stage.xy == (0, 0)


def projecting(affine, bend=0):
    """The camera sees the light on an even slide. `affine` takes its pixels to the projector's."""
    scope = Microscope([])
    rows, columns = np.indices(SHAPE)
    points = np.stack([columns + bend * np.sin(rows / 9), rows, np.ones(SHAPE)], axis=-1)
    across, down = np.moveaxis(np.rint(points @ np.transpose(affine)).astype(int), -1, 0)
    inside = (across >= 0) & (across < SHAPE[1]) & (down >= 0) & (down < SHAPE[0])

    def picture():
        lit = inside & (scope.projector.shown[down % SHAPE[0], across % SHAPE[1]] > 0)
        return scope.random.poisson(100 + 2000 * lit)

    scope.camera.picture = picture
    return scope


def test_fits_a_projector_that_is_mirrored_rotated_and_partly_out_of_view():
    affine = np.column_stack([turned(15, True, 0.7), (72, 18)])
    scope = projecting(affine)
    found = calibrate_slm(scope.core)
    corners = np.array([(x, y, 1) for x in (0, SHAPE[1]) for y in (0, SHAPE[0])])
    assert np.abs(corners @ (found.affine - affine).T).max() < 1
    assert found.shape == list(SHAPE) and found.residual < 0.5 and not scope.projector.shown.any()


@pytest.mark.parametrize("offset, bend, cause", [(500, 0, "sees only 0"), (0, 5, "off the best fit")])
def test_refuses_a_projector_that_is_unseen_or_distorted(offset, bend, cause):
    with pytest.raises(CalibrationError, match=cause):
        calibrate_slm(projecting([[1, 0, offset], [0, 1, 0]], bend).core)


@pytest.mark.parametrize("degrees, mirrored", [(180, False), (0, True), (90, False), (33, True), (120, True)])
def test_without_calibration_the_guard_stops_the_stage_within_five_moves(
    track, shared_server, stream, degrees, mirrored
):
    scope = uncalibrated([((2, 1, 0), (0.1, 0, 0))], turned(degrees, mirrored))
    (error,) = track(scope.core, timelapse(12), FOLLOW, wait=10, segment=threshold).errors
    assert "following has stopped" in error
    assert 1 <= len({snap["xy"] for snap in scope.snaps} | {scope.stage.xy}) - 1 <= 5
    assert RemoteStream(shared_server.url, f"{stream}/p0").alerts()[-1]["code"] == "runaway"
