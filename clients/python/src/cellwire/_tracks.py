import math
import time
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._errors import CellwireError
from ._individuals import with_individuals
from ._remote.remote import RemoteStream
from ._subscription import subscribe
from ._table import (
    Row,
    cells_of,
    columns_of,
    data_frame,
    napari_tracks,
    note_attributes,
    row_of,
    with_physical,
)

if TYPE_CHECKING:
    import pandas as pd

# `read` gives up if no event arrives for this long. Chosen to allow for a reconnect.
MAX_EVENT_WAIT_SECONDS = 30.0
# `read` waits this long for the provisional result. The wait is short, because the result is optional.
MAX_PROVISIONAL_WAIT_SECONDS = 1.0


class Tracks:
    """One stream's tracks, updated from its events. `cursor`, once set, is where a subscription can resume.

    For example, `Tracks.read("ws://127.0.0.1:8765", "well-1").to_dataframe()`.
    """

    def __init__(self, stream: str) -> None:
        self.stream = stream
        self._clear()

    def _clear(self) -> None:
        self.cursor: dict[str, Any] | None = None
        self.ended = False
        self._declaration: Mapping[str, Any] = {}
        self._times: dict[int, float] = {}
        self._cells: dict[int, Row] = {}
        # The parent and lineage of each edited track. They are applied when rows are read, so that an edit is
        # fast.
        self._ancestry: dict[int, tuple[int, int]] = {}
        self._features: list[str] = []
        self._attributes: dict[str, bool] = {}
        self._first_t = 0
        self._committed_t = -1
        self._provisional: Mapping[str, Any] | None = None

    @classmethod
    def read(cls, url: str, stream: str, *, token: str | None = None) -> "Tracks":
        """All that a stream has now. It does not wait for the stream's end."""
        status = RemoteStream(url, stream, token=token).status()
        tracks = cls(stream)
        tracks._declaration = status
        cursor = {"stream": stream, "epoch": status["epoch"], "offset": 0}
        with subscribe(
            url, stream, token=token, topics=("tracks", "provisional"), cursors=[cursor]
        ) as events:
            while (tracks.cursor or cursor)["offset"] < status["offset"]:
                event = events.poll(MAX_EVENT_WAIT_SECONDS)
                if event is None:
                    cause = f'the server stopped sending "{stream}"'
                    raise events.trouble or CellwireError("unavailable", cause, retry=True)
                if event["type"] == "deleted":
                    raise CellwireError("not_found", f'"{stream}" was deleted while it was being read')
                tracks.apply(event)
            in_window = status["received"] - status["backlog"] - status["skipped"] - status["committed"]
            deadline = time.monotonic() + MAX_PROVISIONAL_WAIT_SECONDS
            while in_window > 0 and not tracks._provisional and time.monotonic() < deadline:
                if (event := events.poll(deadline - time.monotonic())) is None:
                    break
                tracks.apply(event)
        return tracks

    def apply(self, event: Mapping[str, Any]) -> None:
        """Applies an event. Events of other streams, and those that do not concern tracks, are ignored."""
        if event.get("stream") != self.stream:
            return
        if "offset" in event:
            self.cursor = {key: event[key] for key in ("stream", "epoch", "offset")}
        match event["type"]:
            case "stream":
                self._declaration = event
            case "provisional":
                self._provisional = event
            case "end" | "finished":
                self.ended = True
            case "snapshot":
                self._cells.clear()
                self._ancestry.clear()
                self._first_t = event["t"] or 0
                self._commit(event)
            case "commit":
                self._commit(event)
            case "edit":
                self._edit(event)
            case "features":
                self._switch(event["columns"])
            case "measured":
                self._measure(event["ids"], event["values"])
            case "reopen":
                self.ended = False
            case "deleted":
                self._clear()

    def to_dataframe(self, *, provisional: bool = False) -> "pd.DataFrame":
        """A row for each committed cell, in the columns and the order of tracks.csv.

        `provisional` adds the cells that may still change, and a column of that name. What they do not have
        yet is -1 or NaN. Tracks that began with a snapshot lack the past, and so `individual_id`
        and `time_s`.
        """
        rows = sorted(self._rows(provisional), key=lambda row: (row.t, row.track_id))
        table = columns_of(rows, self._has_z(rows), self._features, self._attributes)
        if self._first_t == 0:
            table = with_individuals(table)
        is_timed = not math.isnan(next(iter(self._times.values()), math.nan))
        table = with_physical(table, self._declaration, self._times if is_timed else None)
        if provisional:
            table["provisional"] = table["t"] > self._committed_t
        return data_frame(table)

    def to_napari(self, *, provisional: bool = False) -> tuple[NDArray[np.float64], dict[int, list[int]]]:
        """Rows of `track_id, t, [z,] y, x` by track and time, and a graph from each track to its parent."""
        rows = self._rows(provisional)
        data = np.array([(row.track_id, row.t, row.z, row.y, row.x) for row in rows], np.float64).reshape(
            -1, 5
        )
        if not self._has_z(rows):
            z_column = 2
            data = np.delete(data, z_column, axis=1)
        return napari_tracks(data, {int(row.track_id): int(row.parent_track_id) for row in rows})

    def _commit(self, event: Mapping[str, Any]) -> None:
        if event["t"] is not None:
            self._committed_t = max(self._committed_t, event["t"])
            self._times[event["t"]] = event.get("time", math.nan)
            self._cells.update((cell["id"], row_of(event["t"], cell)) for cell in event["cells"])

    def _edit(self, event: Mapping[str, Any]) -> None:
        for id in event["removed"]:
            self._cells.pop(id, None)
        for id in event["removed_tracks"]:
            self._ancestry.pop(id, None)
        # Ignore edits to frames before the snapshot, because the other cells of those frames are unknown.
        rows = [row_of(cell["t"], cell) for cell in event["cells"] if cell["t"] >= self._first_t]
        self._cells.update((row.id, row) for row in rows)
        note_attributes(self._attributes, rows)
        for track in event["tracks"]:
            self._ancestry[track["track_id"]] = track["parent_track_id"], track["lineage_id"]

    def _switch(self, columns: Iterable[str]) -> None:
        self._features = list(columns)
        self._cells = {id: self._with_columns(row) for id, row in self._cells.items()}

    def _with_columns(self, row: Row) -> Row:
        return row._replace(features={name: row.features.get(name, math.nan) for name in self._features})

    def _measure(self, ids: Iterable[int], values: Mapping[str, list[float]]) -> None:
        for index, id in enumerate(ids):
            if row := self._cells.get(id):
                measured = {name: column[index] for name, column in values.items()}
                self._cells[id] = row._replace(features={**row.features, **measured})

    def _with_ancestry(self, row: Row) -> Row:
        ancestry = self._ancestry.get(row.track_id)
        return row._replace(parent_track_id=ancestry[0], lineage_id=ancestry[1]) if ancestry else row

    def _has_z(self, rows: list[Row]) -> bool:
        return self._declaration.get("dimensions") == 3 or (bool(rows) and not math.isnan(rows[0].z))

    def _rows(self, provisional: bool) -> list[Row]:
        rows = list(map(self._with_ancestry, self._cells.values()))
        if provisional and self._provisional and not self.ended:
            newest = self._provisional
            frames = [*((e["t"], cells_of(e)) for e in newest["earlier"]), (newest["t"], newest["cells"])]
            rows += [row_of(t, cell) for t, cells in frames if t > self._committed_t for cell in cells]
        return rows
