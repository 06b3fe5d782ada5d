"""Reads Micro-Manager's pixel size affine."""

import math
from collections.abc import Sequence

# Micro-Manager's affine is a 2×3 matrix, row by row.
AFFINE_LENGTH = 6
# The affine's scale may differ from the pixel size by this share. Chosen to allow for an imprecise
# calibration, but not for another objective.
MAX_SCALE_ERROR = 0.1


def pixel_to_stage(affine: Sequence[float], pixel_size: float | None) -> list[list[float]] | None:
    """The affine as the `pixel_to_stage` setting, or None if it is not needed or cannot be trusted.

    Both Micro-Manager and cellwire centre a pixel by moving the stage by this matrix times its offset.
    """
    if len(affine) != AFFINE_LENGTH or not pixel_size:
        return None
    xx, xy, _, yx, yy, _ = affine
    is_plain_scaling = xy == yx == 0 and xx == yy > 0
    scale = math.sqrt(abs(xx * yy - xy * yx))
    # An affine that was never calibrated, or is out of date, disagrees with the pixel size.
    if is_plain_scaling or not math.isclose(scale, pixel_size, rel_tol=MAX_SCALE_ERROR):
        return None
    return [[xx, xy], [yx, yy]]
