"""Reads Micro-Manager's pixel size affine."""

import math
from collections.abc import Sequence


def pixel_to_stage(affine: Sequence[float], pixel_size: float | None) -> list[list[float]] | None:
    """Micro-Manager centres a pixel by moving the stage by this affine times the pixel's offset, as we do."""
    if len(affine) != 6 or not pixel_size:
        return None
    xx, xy, _, yx, yy, _ = affine
    says_nothing_new = xy == yx == 0 and xx == yy > 0
    # An affine that was never calibrated, or is out of date, disagrees with the pixel size.
    if says_nothing_new or not math.isclose(math.sqrt(abs(xx * yy - xy * yx)), pixel_size, rel_tol=0.1):
        return None
    return [[xx, xy], [yx, yy]]
