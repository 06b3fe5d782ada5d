import math
import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._errors import CellwireError
from ._remote import RemoteStream
from ._subscription import subscribe

if TYPE_CHECKING:
    import pandas as pd

PATIENCE = 30.0
PROVISIONAL_PATIENCE = 1.0
REAL_COLUMNS = ("z", "y", "x", "confidence")


class Row(NamedTuple):
    track_id: int
    t: int
    z: float
    y: float
    x: float
    id: int
    parent_track_id: int
    parent_id: int
    lineage_id: int
    area: int
    source_label: int
    confidence: float | None
    features: Mapping[str, float]


def _row(t: int, cell: Mapping[str, Any]) -> Row:
    known = {"features": {}, **cell, "t": t}
    return Row._make(known.get(name, math.nan if name in REAL_COLUMNS else -1) for name in Row._fields)


def cells_of(earlier: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """One of a provisional event's `earlier` frames, turned from columns into cells."""
    columns = {name: earlier[name] for name in Row._fields if isinstance(earlier.get(name), list)}
    return (dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))


class Tracks:
    """One stream's tracks, kept up from its events. `cursor` is where to resume, once there is one.

    For example, `Tracks.read("ws://127.0.0.1:8765", "well-1").to_dataframe()`.
    """

    def __init__(self, stream: str) -> None:
        self.stream = stream
        self.cursor: dict[str, Any] | None = None
        self.ended = False
        self._dimensions: int | None = None
        self._cells: dict[int, Row] = {}
        self._committed_t = -1
        self._provisional: Mapping[str, Any] | None = None

    @classmethod
    def read(cls, url: str, stream: str) -> "Tracks":
        """All that a stream has now. It does not wait for the stream's end."""
        status = RemoteStream(url, stream).status()
        tracks = cls(stream)
        tracks._dimensions = int(status["dimensions"])
        cursor = {"stream": stream, "epoch": status["epoch"], "offset": 0}
        with subscribe(url, stream, topics=("tracks", "provisional"), cursors=[cursor]) as events:
            while (tracks.cursor or cursor)["offset"] < status["offset"]:
                event = events.poll(PATIENCE)
                if event is None:
                    raise CellwireError("unavailable", f'the server stopped sending "{stream}"', retry=True)
                tracks.apply(event)
            in_window = status["received"] - status["backlog"] - status["skipped"] - status["committed"]
            deadline = time.monotonic() + PROVISIONAL_PATIENCE
            while in_window > 0 and not tracks._provisional and time.monotonic() < deadline:
                if (event := events.poll(deadline - time.monotonic())) is None:
                    break
                tracks.apply(event)
        return tracks

    def apply(self, event: Mapping[str, Any]) -> None:
        """Events of other streams, and those that say nothing of tracks, are ignored."""
        if event.get("stream") != self.stream:
            return
        if "offset" in event:
            self.cursor = {key: event[key] for key in ("stream", "epoch", "offset")}
        match event["type"]:
            case "stream":
                self._dimensions = int(event["dimensions"])
            case "provisional":
                self._provisional = event
            case "end" | "finished":
                self.ended = True
            case "snapshot":
                self._cells.clear()
                self._commit(event)
            case "commit":
                self._commit(event)

    def to_dataframe(self, *, provisional: bool = False) -> "pd.DataFrame":
        """A row for each committed cell, in the columns and the order of tracks.csv.

        `provisional` adds the cells that may still change, and a column of that name. What they do not have
        yet is -1 or NaN.
        """
        import pandas as pd  # slow to import, and most producers never need it

        rows = sorted(self._rows(provisional), key=lambda row: (row.t, row.track_id))
        table: dict[str, NDArray[Any]] = {
            name: np.array([row[index] for row in rows], np.float64 if name in REAL_COLUMNS else np.int64)
            for index, name in enumerate(Row._fields[:-1])
            if name != "z" or self._has_z(rows)
        }
        for name in dict.fromkeys(name for row in rows for name in row.features):
            table[name] = np.array([row.features.get(name) for row in rows], np.float64)
        if provisional:
            table["provisional"] = table["t"] > self._committed_t
        return pd.DataFrame(table)

    def to_napari(self, *, provisional: bool = False) -> tuple[NDArray[np.float64], dict[int, list[int]]]:
        """Rows of `track_id, t, [z,] y, x` by track and time, and a graph from each track to its parent."""
        rows = self._rows(provisional)
        data = np.array([row[:5] for row in rows], np.float64).reshape(-1, 5)
        if not self._has_z(rows):
            data = np.delete(data, 2, axis=1)
        parents = {int(row.track_id): int(row.parent_track_id) for row in rows}
        # napari refuses a graph that names a track without rows, as one from before a snapshot is.
        graph = {track: [parent] for track, parent in parents.items() if parent in parents}
        return data[np.lexsort((data[:, 1], data[:, 0]))], graph

    def _commit(self, event: Mapping[str, Any]) -> None:
        if event["t"] is not None:
            self._committed_t = max(self._committed_t, event["t"])
            self._cells.update((cell["id"], _row(event["t"], cell)) for cell in event["cells"])

    def _has_z(self, rows: list[Row]) -> bool:
        return self._dimensions == 3 or (bool(rows) and not math.isnan(rows[0].z))

    def _rows(self, provisional: bool) -> list[Row]:
        rows = list(self._cells.values())
        if provisional and self._provisional and not self.ended:
            newest = self._provisional
            frames = [*((e["t"], cells_of(e)) for e in newest["earlier"]), (newest["t"], newest["cells"])]
            rows += [_row(t, cell) for t, cells in frames if t > self._committed_t for cell in cells]
        return rows
