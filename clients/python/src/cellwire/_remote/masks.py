"""Masks as boolean arrays, to and from the lists of runs that HTTP carries."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import CellwireError
from .._wire import RUN_BYTES, paint


def packed(runs: Sequence[int]) -> bytes:
    return np.array(runs, "<u4").tobytes()


def cropped(runs: Sequence[int], shape: Sequence[int]) -> tuple[NDArray[np.bool_], tuple[int, ...]]:
    """The mask within its bounding box, and the box's first pixel in the frame."""
    starts, lengths = np.array(runs, np.int64).reshape(-1, 2).T
    firsts = np.array(np.unravel_index(starts, shape))
    corner = firsts.min(axis=1)
    firsts -= corner[:, None]
    box = (*(firsts[:-1].max(axis=1) + 1), (firsts[-1] + lengths).max())
    mask = np.zeros(box, np.bool_)
    paint(mask, [packed(np.c_[np.ravel_multi_index(tuple(firsts), box), lengths].ravel().tolist())], [1])
    return mask, tuple(corner.tolist())


def runs_of(given: Any, shape: Sequence[int]) -> list[int]:
    """Takes a whole frame's boolean array, a pair as `cropped` gives it, or an event's mask."""
    if isinstance(given, bytes) and len(given) % RUN_BYTES == 0:
        return list(np.frombuffer(given, "<u4").tolist())
    mask, corner = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
    if not isinstance(mask, np.ndarray) or mask.dtype != np.bool_:
        found = f"an array of {mask.dtype}" if isinstance(mask, np.ndarray) else f"a {type(mask).__name__}"
        raise CellwireError("bad_edit", f"`mask` must be a boolean array, such as labels == 3, not {found}")
    if corner is None and mask.shape != tuple(shape):
        cause = f"`mask` has the shape {mask.shape}, but the frames have {tuple(shape)}"
        raise CellwireError("bad_edit", f"{cause}; give a part of a frame as (mask, corner)")
    start = np.zeros(len(shape), np.int64) if corner is None else np.asarray(corner)
    if not (mask.ndim == len(shape) and start.shape == (len(shape),) and start.dtype.kind in "iu"):
        cause = f"`mask` needs {len(shape)} axes, and its corner a whole number for each"
        raise CellwireError("bad_edit", f"{cause}; they are {mask.shape} and {corner!r}")
    start = start.astype(np.int64)
    if (start < 0).any() or (start + mask.shape > shape).any():
        cause = f"a mask of the shape {mask.shape} at {corner!r} does not fit in the frames {tuple(shape)}"
        raise CellwireError("bad_edit", cause)
    # Along each row the mask changes value at the start of a run and just after its end, so edges come in
    # pairs.
    edges = np.argwhere(np.diff(mask, prepend=False, append=False)) + start
    if len(edges) == 0:
        raise CellwireError("bad_edit", "`mask` has no pixel set")
    starts = np.ravel_multi_index(tuple(edges[::2].T), shape)
    return list(np.c_[starts, edges[1::2, -1] - edges[::2, -1]].ravel().tolist())
