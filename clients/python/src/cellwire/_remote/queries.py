"""A stream's queries, as DataFrames and arrays."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._errors import CellwireError
from .._individuals import with_individuals
from .._table import columns_of, data_frame, napari_tracks, row_of, with_physical
from .._wire import Message, paint_labels
from .masks import cropped, packed
from .pages import Bounds, Pages, Times, during, span, whole

if TYPE_CHECKING:
    import pandas as pd

TRACK_COLUMNS = ("track_id", "parent_track_id", "lineage_id", "first_t", "last_t")


class Queries:
    """The reading half of `RemoteStream`."""

    _pages: Pages

    def cells(
        self, t: Times = None, *, z: Bounds = None, y: Bounds = None, x: Bounds = None
    ) -> "pd.DataFrame":
        """By time and track. `z`, `y` and `x` bound the centroid in pixels, with the maximum left out.

        Only the whole table has the last columns of tracks.csv: `individual_id`, time and physical position.
        """
        parameters = during(t)
        for axis, bounds in zip("zyx", (z, y, x), strict=True):
            parameters |= span(bounds, axis, f"{axis}_min", f"{axis}_max")
        return self._cells("/cells", parameters, all(part is None for part in (t, z, y, x)))

    def cell(self, id: int) -> dict[str, Any]:
        """A cell as events have it, with its `t`."""
        return _plain_cell(self._pages.one(f"/cells/{whole(id, 'id')}")["cell"])

    def mask(self, id: int) -> tuple[NDArray[np.bool_], tuple[int, ...]]:
        """A cell's pixels within its bounding box, and the box's first pixel as `([z,] y, x)`."""
        runs = self._pages.one(f"/cells/{whole(id, 'id')}")["cell"].get("mask")
        if not runs:
            raise CellwireError("not_found", f"cell {id} is a point, and so has no mask")
        return cropped(runs, self._pages.shape("not_found"))

    def labels(self, t: int) -> NDArray[np.uint32]:
        """A committed frame as a label image, whose values are track IDs."""
        frame = during(whole(t, "t"))
        shape = self._pages.shape("not_found")
        cells, _ = self._pages.all("/cells", {**frame, "masks": "true"})
        if not cells and not self._pages.all("/frames", frame)[0]:
            raise CellwireError("not_found", f"there is no committed frame {t}")
        return paint_labels({"cells": cells, "masks": [packed(c.get("mask", ())) for c in cells]}, shape)

    def ancestors(self, id: int) -> "pd.DataFrame":
        """The cells that lead to a cell, oldest first."""
        return self._cells(f"/cells/{whole(id, 'id')}/ancestors")

    def descendants(self, id: int) -> "pd.DataFrame":
        """The cells that come from a cell, track by track."""
        return self._cells(f"/cells/{whole(id, 'id')}/descendants")

    def track(self, id: int, t: Times = None) -> "pd.DataFrame":
        """A track's cells. `attrs` has the `track` itself, and its `daughters`' IDs."""
        return self._cells(f"/tracks/{whole(id, 'id')}", during(t))

    def track_at(self, id: int, t: int) -> dict[str, Any]:
        """Whether it `exists` at `t`, its `cell` there, and its nearest `before` and `after`, or None."""
        answer = self._pages.one(f"/tracks/{whole(id, 'id')}/at/{whole(t, 't')}")
        return answer | {key: _plain_cell(answer[key]) for key in ("cell", "before", "after") if answer[key]}

    def lineage(self, id: int, t: Times = None) -> "pd.DataFrame":
        """A lineage's cells, track by track."""
        return self._cells(f"/lineages/{whole(id, 'id')}/cells", during(t))

    def tracks(self, t: Times = None, *, lineage: int | None = None) -> "pd.DataFrame":
        """A row for each track that overlaps `t`, or for each of a lineage."""
        if lineage is not None and t is not None:
            raise CellwireError("bad_message", "give `t` or `lineage`, not both")
        path = "/tracks" if lineage is None else f"/lineages/{whole(lineage, 'lineage')}"
        tracks, about = self._pages.all(path, during(t))
        return data_frame(_numbers(tracks, TRACK_COLUMNS, np.int64), about)

    def summary(self) -> "pd.DataFrame":
        """A row for each track, as in summary.csv: its fate, cycle, growth, speed and mean features."""
        table = self._pages.one("/summary", timeout=None)
        columns = {
            name: [math.nan if row[column] is None else row[column] for row in table["rows"]]
            for column, name in enumerate(table["columns"])
        }
        return data_frame(columns, {"offset": table["offset"]})

    def frames(self, t: Times = None) -> "pd.DataFrame":
        """Each frame's `t`, counts of `cells` and `divisions`, `time`, and `stage_x`, `_y` and `_z`."""
        frames, about = self._pages.all("/frames", during(t))
        stage = _numbers([frame.get("stage") or {} for frame in frames], "xyz", np.float64)
        columns = _numbers(frames, ("t", "cells", "divisions"), np.int64)
        columns |= _numbers(frames, ("time",), np.float64)
        return data_frame(columns | {f"stage_{axis}": values for axis, values in stage.items()}, about)

    def links(self, t: Times = None) -> "pd.DataFrame":
        """The links into `t`: `confidence`, and both cells' columns, as `source_id`, `target_area`, …"""
        return self._joined(*self._pages.all("/links", during(t)), "source", "target")

    def doubtful_links(self, limit: int | None = None) -> "pd.DataFrame":
        """As `links`, least confident first, and without divisions."""
        return self._joined(*self._pages.all("/review/links", limit=limit), "source", "target")

    def doubtful_divisions(self, limit: int | None = None) -> "pd.DataFrame":
        """Least confident first: `confidence`, and the columns of `mother_`, `daughter1_` and `daughter2_`"""
        divisions, about = self._pages.all("/review/divisions", limit=limit)
        for division in divisions:
            division["daughter1"], division["daughter2"] = division["daughters"]
        return self._joined(divisions, about, "mother", "daughter1", "daughter2")

    def to_napari(self, t: Times = None) -> tuple[NDArray[np.float64], dict[int, list[int]]]:
        """Rows of `track_id, t, [z,] y, x` by track and time, and a graph from each track to its parent."""
        rows, about = self._pages.all("/napari", during(t))
        width = len(rows[0]) if rows else 2 + self._pages.declaration()["dimensions"]
        parents = {int(track): parent for track, (parent,) in about["graph"].items()}
        return napari_tracks(np.array(rows, np.float64).reshape(-1, width), parents)

    def next_ids(self) -> dict[str, Any]:
        """The next free `track_id` and `lineage_id`. A running tracker may take them first."""
        return self._pages.one("/next-ids")

    def features(self) -> dict[str, Any]:
        """The `features` that can be switched, and how many past frames are `pending`."""
        return self._pages.one("/features")

    def edits(self, limit: int | None = None) -> "pd.DataFrame":
        """Newest first: `offset`, `author`, `time` and `edit`. `attrs` has `undoable` and `redoable`."""
        edits, about = self._pages.all("/edits", limit=limit)
        return data_frame(_values(edits, ("offset", "author", "time", "edit")), about)

    def commands(self, limit: int | None = None) -> "pd.DataFrame":
        """Newest first: `id`, `rule`, `t`, `kind`, the receipt's `status` and `detail`, and the `command`."""
        items, about = self._pages.all("/commands", limit=limit)
        columns = _values([item["command"] for item in items], ("id", "rule", "t", "kind"))
        return data_frame(columns | _values(items, ("status", "detail", "command")), about)

    def _columns(self, cells: list[Message]) -> dict[str, NDArray[Any]]:
        has_z = "z" in cells[0] if cells else self._pages.declaration()["dimensions"] == 3
        return columns_of([row_of(cell["t"], cell) for cell in cells], has_z)

    def _cells(self, path: str, parameters: Message | None = None, complete: bool = False) -> "pd.DataFrame":
        cells, about = self._pages.all(path, parameters)
        columns = self._columns(cells)
        if complete:
            frames, _ = self._pages.all("/frames")
            times = {frame["t"]: frame["time"] for frame in frames if "time" in frame}
            is_timed = bool(frames) and "time" in frames[0]
            columns = with_physical(
                with_individuals(columns), self._pages.declaration(), times if is_timed else None
            )
            self._pages.note(about)
        return data_frame(columns, about)

    def _joined(self, items: list[Message], about: Message, *ends: str) -> "pd.DataFrame":
        columns = _numbers(items, ("confidence",), np.float64)
        for end in ends:
            own = self._columns([item[end] for item in items])
            columns |= {f"{end}_{name}": values for name, values in own.items()}
        return data_frame(columns, about)


def _values(items: list[Message], names: Sequence[str]) -> dict[str, list[Any]]:
    return {name: [item.get(name) for item in items] for name in names}


def _numbers(items: list[Message], names: Sequence[str], dtype: type) -> dict[str, NDArray[Any]]:
    return {name: np.array(values, dtype) for name, values in _values(items, names).items()}


def _plain_cell(cell: Message) -> Message:
    cell.pop("mask", None)
    features = {name: math.nan if value is None else value for name, value in cell["features"].items()}
    return cell | {"features": features}
