"""Messages, arrays and masks as the protocol writes them."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgpack  # type: ignore[import-untyped, unused-ignore]
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import CellwireError

Message = dict[str, Any]

LARGE_BYTES = 2**20


def plain(value: object) -> Any:
    """Lets NumPy's numbers and arrays stand in for Python's in settings and rules."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be sent")


def encode(message: Mapping[str, Any]) -> memoryview:
    """The result shares no memory with the message."""
    packer = msgpack.Packer(default=plain, autoreset=False)
    try:
        packer.pack(message)
    except (TypeError, ValueError, OverflowError) as error:
        raise CellwireError("bad_message", f"bad {message['type']} message: {error}") from error
    packed: memoryview = packer.getbuffer()
    # A large message is spared a second copy; a small one lets go of the packer's buffer.
    return packed if len(packed) > LARGE_BYTES else memoryview(bytes(packed))


def decode(data: bytes) -> Message:
    """Wire arrays come out as NumPy arrays."""
    try:
        message = msgpack.unpackb(data, object_hook=_revive)
    except (TypeError, ValueError, msgpack.UnpackException) as error:
        raise CellwireError("bad_message", f"a message is not valid MessagePack: {error!r}") from error
    if not isinstance(message, dict) or not isinstance(message.get("type"), str):
        raise CellwireError("bad_message", "a message is not a map with a `type`")
    return message


def _revive(fields: Message) -> Any:
    if "dtype" not in fields or not isinstance(fields.get("data"), bytes):
        return fields
    values = np.frombuffer(fields["data"], np.dtype(fields["dtype"]).newbyteorder("<"))
    return values.reshape([int(size) for size in fields["shape"]]).astype(fields["dtype"])


def to_wire_array(values: ArrayLike, name: str) -> Message:
    """Its `data` may be a view of `values`."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise CellwireError("bad_frame", f"`{name}` is not an array: {error}") from error
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind not in "buif":
        raise CellwireError("bad_frame", f"`{name}` must hold real numbers, not {array.dtype}")
    if kind == "f":
        size = min(max(size, 4), 8)
    dtype = np.dtype(f"<{'u' if kind == 'b' else kind}{size}")
    data = np.ascontiguousarray(array, dtype).reshape(-1).view(np.uint8).data
    return {"dtype": dtype.name, "shape": list(array.shape), "data": data}


def paint(canvas: NDArray[Any], masks: Sequence[bytes], values: Sequence[int]) -> None:
    """Fills each mask's pixels of a contiguous `canvas` with its value."""
    runs = np.frombuffer(b"".join(masks), "<u4").reshape(-1, 2).astype(np.int64)
    starts, lengths = runs.T
    if len(runs) and (starts + lengths).max() > canvas.size:
        raise CellwireError("bad_frame", f"the masks do not fit the shape {canvas.shape}")
    if len(runs) == 0:
        return
    run_values = np.repeat(np.asarray(values, canvas.dtype), [len(mask) // 8 for mask in masks])
    pixels = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
    canvas.reshape(-1)[pixels] = np.repeat(run_values, lengths)


def paint_labels(event: Mapping[str, Any], shape: Sequence[int]) -> NDArray[np.uint32]:
    """A `commit`, `snapshot` or `provisional` event as a label image, whose values are track IDs."""
    if event.get("masks") is None:
        cause = f'this {event.get("type", "")} event has no masks; subscribe to the topic "labels"'
        raise CellwireError("bad_message", cause)
    labels = np.zeros([int(size) for size in shape], np.uint32)
    paint(labels, event["masks"], [cell["track_id"] for cell in event["cells"]])
    return labels
