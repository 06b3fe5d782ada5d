"""A stream's labels as a lazy array: a frame is painted only when it is read."""

import operator
import zlib
from collections.abc import Mapping, Sequence, Set
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._table import cells_of
from ._wire import paint

# The fastest level is chosen, because frames are packed on the GUI thread.
ZLIB_LEVEL = 1


class PackedFrame:
    def __init__(self, cells: Sequence[Mapping[str, Any]], masks: Sequence[bytes]) -> None:
        ids = [int(cell.get("id", -1)) for cell in cells]
        self.id_range = range(min(ids, default=0), max(ids, default=-1) + 1)
        self._ids = np.array(ids, np.int64)
        self._track_ids = np.array([cell["track_id"] for cell in cells], np.uint32)
        self._bounds = np.cumsum([0, *map(len, masks)])
        self._runs = zlib.compress(b"".join(masks), ZLIB_LEVEL)

    def paint_on(self, canvas: NDArray[np.uint32]) -> None:
        paint(canvas, self._masks(), self._track_ids.tolist())

    def edited(
        self, cells: Sequence[Mapping[str, Any]], removed: Set[int], repainted: Mapping[int, bytes]
    ) -> "PackedFrame":
        ids = self._ids.tolist()
        masks = dict(zip(ids, self._masks(), strict=True))
        tracks = dict(zip(ids, self._track_ids.tolist(), strict=True))
        tracks.update((cell["id"], cell["track_id"]) for cell in cells)
        kept = [{"id": id, "track_id": track} for id, track in tracks.items() if id not in removed]
        return PackedFrame(kept, [repainted.get(cell["id"], masks.get(cell["id"], b"")) for cell in kept])

    def _masks(self) -> list[bytes]:
        runs = zlib.decompress(self._runs)
        return [runs[start:end] for start, end in pairwise(self._bounds)]


def _centroid(cell: Mapping[str, Any]) -> tuple[float | None, ...]:
    return cell.get("z"), cell["y"], cell["x"]


class LabelMovie:
    """Track IDs on the axes `[t, [z,] y, x]`. It keeps compressed runs, and only one painted frame."""

    dtype = np.dtype(np.uint32)

    def __init__(self, frame_shape: Sequence[int]) -> None:
        self._frame_shape = tuple(int(size) for size in frame_shape)
        self._length = 1
        self._committed_t = -1
        self._committed: dict[int, PackedFrame] = {}
        self._provisional: dict[int, PackedFrame] = {}
        self._masks_in_window: dict[int, dict[tuple[float | None, ...], bytes]] = {}
        self._painted: tuple[PackedFrame | None, NDArray[np.uint32]] | None = None

    def apply(self, event: Mapping[str, Any]) -> None:
        if event["type"] == "edit":
            return self._edit(event)
        if event.get("masks") is None or event["t"] is None:
            return
        t = int(event["t"])
        self._length = max(self._length, t + 1)
        if event["type"] == "provisional":
            return self._revise_window(t, event)
        self._committed[t] = PackedFrame(event["cells"], event["masks"])
        self._committed_t = max(self._committed_t, t)

    def _edit(self, event: Mapping[str, Any]) -> None:
        removed = {int(id) for id in event["removed"]}
        repainted = dict(zip(event["repainted"], event.get("masks") or (), strict=False))
        # The event does not say which frame a removed cell was in, so its ID is looked up in every frame.
        changed: dict[int, list[Mapping[str, Any]]] = {
            t: [] for t, frame in self._committed.items() if any(id in frame.id_range for id in removed)
        }
        for cell in event["cells"]:
            changed.setdefault(cell["t"], []).append(cell)
        for t in changed.keys() & self._committed.keys():
            self._committed[t] = self._committed[t].edited(changed[t], removed, repainted)

    def _revise_window(self, newest_t: int, event: Mapping[str, Any]) -> None:
        # The window's earlier frames come without masks, so their masks from before are matched by centroid.
        known = self._masks_in_window
        known[newest_t] = dict(zip(map(_centroid, event["cells"]), event["masks"], strict=True))
        frames = {int(e["t"]): list(cells_of(e)) for e in event["earlier"]} | {newest_t: event["cells"]}
        self._masks_in_window = {t: known[t] for t in frames if t in known}
        provisional = {}
        for t, masks in self._masks_in_window.items():
            cells = frames[t]
            own = event["masks"] if t == newest_t else [masks.get(_centroid(cell), b"") for cell in cells]
            provisional[t] = PackedFrame(cells, own)
        self._provisional = provisional

    @property
    def shape(self) -> tuple[int, ...]:
        return (self._length, *self._frame_shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, key: Any) -> Any:
        first, *rest = (key if isinstance(key, tuple) else (key,)) or (Ellipsis,)
        if first is Ellipsis:
            if len(rest) < self.ndim:
                first, rest = slice(None), [Ellipsis, *rest]
            else:
                first, *rest = rest
        if isinstance(first, int | np.integer):
            return self._frame(range(self._length)[operator.index(first)])[tuple(rest)].copy()
        times = np.array(range(self._length)[first]) if isinstance(first, slice) else np.asarray(first)
        if isinstance(first, slice):
            part_shape = np.broadcast_to(0, self._frame_shape)[tuple(rest)].shape
            parts = np.empty((len(times), *part_shape), self.dtype)
            for index, t in enumerate(times):
                parts[index] = self[(t, *rest)]
            return parts
        wanted, indices = np.unique(times, return_inverse=True)
        return np.array([self[t] for t in wanted], self.dtype)[(indices.reshape(times.shape), *rest)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)

    def _frame(self, t: int) -> NDArray[np.uint32]:
        packed = (self._committed if t <= self._committed_t else self._provisional).get(t)
        painted = self._painted
        if painted is None or painted[0] is not packed:
            canvas = np.zeros(self._frame_shape, np.uint32)
            if packed:
                packed.paint_on(canvas)
            painted = packed, canvas
            self._painted = painted
        return painted[1]
