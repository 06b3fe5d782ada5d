"""Turns the arguments of `Producer.send` into the fields of a `frame`."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from time import monotonic
from typing import Any

from numpy.typing import ArrayLike

from .._errors import CellwireError
from .._wire import Message, to_wire_array

Layers = ArrayLike | Sequence[ArrayLike]
Stage = Sequence[float] | Mapping[str, float]


def frame_index(t: object) -> int:
    if not isinstance(t, Integral) or int(t) < 0:
        found = t if isinstance(t, Real) else f"a {type(t).__name__}; arrays go by name, as in image=…"
        raise CellwireError("bad_frame", f"`t` must be a whole number from 0, not {found}")
    return int(t)


def moment_taken(taken: object) -> float:
    now = monotonic()
    moment = now if taken is None else _finite(taken, "taken")
    if moment > now:
        cause = f"`taken` is {moment - now:.3g} s in the future; it must come from time.monotonic()"
        raise CellwireError("bad_frame", cause)
    return moment


def frame_fields(given: Mapping[str, Any], dimensions: int | None) -> Message:
    """Validates and converts a frame's arguments. `dimensions` is the stream's, if that is known."""
    fields: Message = {}
    for name, value in given.items():
        if value is None:
            continue
        if name in ("image", "labels"):
            layers = value if isinstance(value, list | tuple) else [value]
            if not layers:
                raise CellwireError("bad_frame", f"`{name}` is an empty list")
            fields[name] = [_pixels(layer, name) for layer in layers]
        elif name in ("foreground", "contours"):
            fields[name] = _pixels(value, name)
        elif name == "points":
            fields[name] = _points(value, dimensions)
        elif name == "features":
            if not hasattr(value, "items"):
                raise CellwireError("bad_frame", "`features` must be a dict from names to arrays")
            fields[name] = {key: to_wire_array(column, key) for key, column in value.items()}
        elif name == "stage":
            fields[name] = _stage(value)
        else:
            fields[name] = _finite(value, name)
    if not fields.keys() & {"image", "labels", "foreground", "points"}:
        raise CellwireError("bad_frame", "give `image`, `labels`, `foreground` with `contours`, or `points`")
    return fields


def geometry_of(fields: Message) -> Message:
    """The `shape` or `dimensions` to declare for a stream, taken from its first frame."""
    pixels = fields.get("labels") or fields.get("image") or [fields.get("foreground")]
    return {"shape": pixels[0]["shape"]} if pixels[0] else {"dimensions": fields["points"]["shape"][1]}


def _pixels(values: ArrayLike, name: str) -> Message:
    array = to_wire_array(values, name)
    if len(array["shape"]) not in (2, 3) or 0 in array["shape"]:
        cause = f"`{name}` must be an array [y, x] or [z, y, x], or a list of them; one has the shape"
        raise CellwireError("bad_frame", f"{cause} {array['shape']}")
    return array


def _points(values: ArrayLike, dimensions: int | None) -> Message:
    array = to_wire_array(values, "points")
    if array["shape"] == [0] and dimensions:
        array["shape"] = [0, dimensions]
    if array["shape"][1:] not in ([2], [3]):
        raise CellwireError(
            "bad_frame", f"`points` must have the shape [n, 2] or [n, 3], not {array['shape']}"
        )
    return array


def _stage(stage: Any) -> dict[str, float]:
    if isinstance(stage, Mapping):
        axes = {axis: value for axis, value in stage.items() if value is not None}
    else:
        fits = hasattr(stage, "__len__") and len(stage) <= 3
        axes = dict(zip("xyz", stage, strict=False)) if fits else {}
    if set(axes) - {"z"} != {"x", "y"}:
        raise CellwireError(
            "bad_frame", f"`stage` must be (x, y), (x, y, z) or a dict of them, not {stage!r}"
        )
    return {axis: _finite(value, f"stage.{axis}") for axis, value in axes.items()}


def _finite(value: object, name: str) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise CellwireError("bad_frame", f"`{name}` must be a finite number, not {value!r}")
    return float(value)
