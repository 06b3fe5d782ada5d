"""What the network reads and what it should answer. `src/segment/network` must compute the same."""

from typing import TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

Image: TypeAlias = NDArray[np.float32]
Labels: TypeAlias = NDArray[np.int32]

CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
SQUARE = np.ones((3, 3), np.uint8)
# The size map is the logarithm of the cell's radius divided by this, so that it lies between 0 and 1.
LOG_RADIUS_RANGE = 4.5
# The input is scaled so that the tail of its distances from the median becomes TAIL_VALUE. The tail is the
# largest of these quantiles, each times its factor, so that a frame with very few cells is scaled by them.
TAIL_QUANTILES = (0.99, 0.999, 1)
TAIL_FACTORS = (1, 0.7, 1 / 30)
TAIL_VALUE = 4


def outline_of(labels: Labels) -> NDArray[np.bool_]:
    """The pixels on both sides of every outline."""
    values = labels.astype(np.float32)
    return cv2.dilate(values, CROSS) != cv2.erode(values, CROSS)


def depth_of(labels: Labels) -> Image:
    """Each pixel's distance to its cell's outline, as a share of the cell's greatest."""
    inner = ((labels > 0) & ~outline_of(labels)).astype(np.uint8)
    distance = (np.minimum(cv2.distanceTransform(inner, cv2.DIST_L2, cv2.DIST_MASK_PRECISE), 999) + 0.5) * (
        labels > 0
    )
    greatest = np.full(labels.max() + 1, 0.5, np.float32)
    np.maximum.at(greatest, labels.ravel(), distance.ravel())
    return distance / greatest[labels]


def contact_of(labels: Labels) -> Image:
    """1 where two cells touch or nearly touch."""
    values = labels.astype(np.float32)
    grown = np.where(labels > 0, values, cv2.dilate(values, CROSS))
    lowest = cv2.erode(np.where(grown > 0, grown, np.float32(1e9)), SQUARE)
    return (cv2.dilate(grown, SQUARE) > lowest).astype(np.float32)


def size_of(labels: Labels) -> Image:
    log_radius = 0.5 * np.log(np.maximum(np.bincount(labels.ravel()), np.pi) / np.pi)
    return np.minimum(log_radius / LOG_RADIUS_RANGE, 1).astype(np.float32)[labels]


def spread_of(pixels: Image) -> tuple[float, float]:
    """The median, and the distance from it that becomes 1 in the network's input before compression."""
    median = float(np.median(pixels))
    tail = (np.quantile(np.abs(pixels - median), TAIL_QUANTILES) * TAIL_FACTORS).max()
    return median, float(tail) / TAIL_VALUE + 1e-6
