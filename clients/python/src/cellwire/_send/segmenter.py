"""Loads and calls the user's own segmenter."""

import os
import runpy
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import CellwireError


class Segmenter:
    """A function from an image to its labels, named as `module:function` or `file.py:function`."""

    def __init__(self, name: str) -> None:
        self._name = name
        source, _, function = name.rpartition(":")
        if not source or not function:
            raise CellwireError("bad_settings", f"--segment must be module:function, not {name}")
        try:
            if source.endswith(".py"):
                sys.path.insert(0, os.path.dirname(os.path.abspath(source)))
                found = runpy.run_path(source).get(function)
            else:
                found = getattr(import_module(source), function, None)
        except (ImportError, OSError) as error:
            raise CellwireError("bad_settings", f"--segment cannot load {source}: {error}") from error
        if not callable(found):
            raise CellwireError("bad_settings", f"--segment: {source} has no function {function}")
        self._function: Callable[[NDArray[Any]], Any] = found

    def labels_of(self, channels: list[NDArray[Any]]) -> NDArray[Any]:
        """The function gets one channel as it is, and several along a first axis."""
        # It gets a copy, since many segmenters normalise in place.
        result = self._function(channels[0].copy() if len(channels) == 1 else np.stack(channels))
        # Cellpose, StarDist and SciPy return the labels first, and other things after them.
        labels = np.asarray(result[0] if isinstance(result, tuple) else result)
        if labels.shape != channels[0].shape:
            found = f"an array of shape {labels.shape}" if labels.shape else repr(result)
            raise CellwireError(
                "bad_frame",
                f"{self._name} returned {found}, but the labels must have the shape {channels[0].shape}",
            )
        return labels
