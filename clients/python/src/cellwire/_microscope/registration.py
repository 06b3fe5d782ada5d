"""Finds shifts and spots in camera images. Points are `(x, y)`, in pixels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Image = NDArray[np.float64]

# The numbers below were chosen by hand.

# Shifts are looked for up to this share of each side, so that most of the two images overlaps.
MAX_SHIFT_SHARE = 0.35
# Noise is smoothed over this many pixels.
SMOOTHING_RADIUS = 2
# A spot must be this many standard deviations above the background, and no larger than this share.
MIN_SPOT_CONTRAST = 8
MAX_SPOT_SHARE = 0.1
# The median distance of normal noise from its middle, in standard deviations.
MEDIAN_DEVIATION = 0.675


def grey(image: ArrayLike) -> Image:
    pixels = np.array(image, np.float64)
    return pixels if pixels.ndim == 2 else np.asarray(pixels[..., :3].mean(axis=-1))


def _smoothed(image: Image) -> Image:
    """A box filter, which leaves out the border where the box does not fit."""
    side = 2 * SMOOTHING_RADIUS + 1
    sums = np.pad(image - image.mean(), ((1, 0), (1, 0))).cumsum(axis=0).cumsum(axis=1)
    return np.asarray(
        (sums[side:, side:] - sums[:-side, side:] - sums[side:, :-side] + sums[:-side, :-side]) / side**2
    )


def find_shift(before: Image, after: Image) -> tuple[NDArray[Any], float]:
    """How far the picture has moved, and the correlation of the overlapping parts, from −1 to 1.

    It correlates the gradients, so that uneven lighting, which stays put, does not count.
    """
    first, second = (np.array(np.gradient(_smoothed(image))) for image in (before, after))
    reach = [int(MAX_SHIFT_SHARE * side) for side in first.shape[1:]]
    size = [side + far for side, far in zip(first.shape[1:], reach, strict=True)]

    def correlate(a: Image, b: Image) -> Image:
        spectrum = np.conj(np.fft.rfft2(a, size)) * np.fft.rfft2(b, size)
        centred = np.roll(np.fft.irfft2(spectrum, size), reach, axis=(0, 1))
        return np.asarray(centred[: 2 * reach[0] + 1, : 2 * reach[1] + 1])

    ones = np.ones(first.shape[1:])
    energies = [(image**2).sum(axis=0) for image in (first, second)]
    overlap = correlate(energies[0], ones) * correlate(ones, energies[1])
    # An overlap that holds almost nothing must not win by chance.
    floor = max(0.1 * energies[0].sum() * energies[1].sum(), np.finfo(float).tiny)
    scores = (correlate(first[0], second[0]) + correlate(first[1], second[1])) / np.sqrt(
        np.maximum(overlap, floor)
    )
    row, column = (
        int(at) + 1 for at in np.unravel_index(scores[1:-1, 1:-1].argmax(), scores[1:-1, 1:-1].shape)
    )
    # The top of a paraboloid through the peak and its neighbours gives the fraction of a pixel.
    patch = scores[row - 1 : row + 2, column - 1 : column + 2]
    slope = [(patch[1, 2] - patch[1, 0]) / 2, (patch[2, 1] - patch[0, 1]) / 2]
    mixed = (patch[2, 2] + patch[0, 0] - patch[0, 2] - patch[2, 0]) / 4
    curvature = [[np.diff(patch[1], 2)[0], mixed], [mixed, np.diff(patch[:, 1], 2)[0]]]
    fraction = np.clip(-np.linalg.pinv(curvature) @ slope, -1, 1)
    return np.array([column - reach[1], row - reach[0]]) + fraction, float(patch[1, 1])


def find_spot(image: Image) -> NDArray[Any] | None:
    """The middle of the one bright spot, or None if there is none or the image's edge cuts it."""
    smooth = _smoothed(image)
    smooth -= np.median(smooth)
    if not smooth.max() > MIN_SPOT_CONTRAST * np.median(np.abs(smooth)) / MEDIAN_DEVIATION:
        return None
    weights = np.maximum(smooth - smooth.max() / 2, 0)
    touches_edge = weights[[0, -1]].any() or weights[:, [0, -1]].any()
    if touches_edge or np.count_nonzero(weights) > MAX_SPOT_SHARE * weights.size:
        return None
    rows, columns = np.indices(weights.shape) + SMOOTHING_RADIUS
    return np.array([np.average(columns, weights=weights), np.average(rows, weights=weights)])
