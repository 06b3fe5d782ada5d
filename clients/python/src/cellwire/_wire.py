"""Messages, arrays and masks as the protocol writes them."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgpack  # type: ignore[import-untyped, unused-ignore]
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import CellwireError

Message = dict[str, Any]

# A larger message is not copied after encoding, and is sent in fragments of this size. 1 MiB is chosen
# because copying or masking that much holds the GIL only briefly.
LARGE_BYTES = 2**20
# A run of a mask is two uint32 values: its start and its length.
RUN_BYTES = 8


def plain(value: object) -> Any:
    """Lets NumPy's numbers and arrays stand in for Python's in settings and rules."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be sent")


def encode(message: Mapping[str, Any]) -> memoryview:
    """Encodes a message. The result shares no memory with it."""
    packer = msgpack.Packer(default=plain, autoreset=False)
    try:
        packer.pack(message)
    except (TypeError, ValueError, OverflowError) as error:
        raise CellwireError("bad_message", f"bad {message['type']} message: {error}") from error
    packed: memoryview = packer.getbuffer()
    # A large message is not copied again. A small one is, so that the packer's larger buffer can be freed.
    return packed if len(packed) > LARGE_BYTES else memoryview(bytes(packed))


def decode(data: bytes) -> Message:
    """Decodes a message. Its arrays become NumPy arrays."""
    try:
        message = msgpack.unpackb(data, object_hook=_decode_array)
    except (TypeError, ValueError, msgpack.UnpackException) as error:
        raise CellwireError("bad_message", f"a message is not valid MessagePack: {error!r}") from error
    if not isinstance(message, dict) or not isinstance(message.get("type"), str):
        raise CellwireError("bad_message", "a message is not a map with a `type`")
    return message


def _decode_array(fields: Message) -> Any:
    if "dtype" not in fields or not isinstance(fields.get("data"), bytes):
        return fields
    values = np.frombuffer(fields["data"], np.dtype(fields["dtype"]).newbyteorder("<"))
    return values.reshape([int(size) for size in fields["shape"]]).astype(fields["dtype"])


def to_wire_array(values: ArrayLike, name: str) -> Message:
    """Converts an array to the protocol's form. The result's `data` may be a view of `values`."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise CellwireError("bad_frame", f"`{name}` is not an array: {error}") from error
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind not in "buif":
        raise CellwireError("bad_frame", f"`{name}` must hold real numbers, not {array.dtype}")
    if kind == "f":
        # The protocol has only float32 and float64.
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
    run_values = np.repeat(np.asarray(values, canvas.dtype), [len(mask) // RUN_BYTES for mask in masks])
    # Number the pixels of all runs consecutively, then shift each run's numbers to where the run starts.
    pixels_before = np.cumsum(lengths) - lengths
    pixels = np.arange(lengths.sum()) + np.repeat(starts - pixels_before, lengths)
    canvas.reshape(-1)[pixels] = np.repeat(run_values, lengths)


def paint_labels(event: Mapping[str, Any], shape: Sequence[int]) -> NDArray[np.uint32]:
    """A `commit`, `snapshot` or `provisional` event as a label image, whose values are track IDs."""
    if event.get("masks") is None:
        cause = f'this {event.get("type", "")} event has no masks; subscribe to the topic "labels"'
        raise CellwireError("bad_message", cause)
    labels = np.zeros([int(size) for size in shape], np.uint32)
    paint(labels, event["masks"], [cell["track_id"] for cell in event["cells"]])
    return labels
