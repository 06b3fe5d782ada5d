"""Cells as the rows and columns of tracks.csv."""

import json
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

REAL_COLUMNS = ("z", "y", "x", "confidence")
MICROMETRE = re.compile(r"^([µμu]m|microns?|micromet(er|re)s?)(?![a-z])", re.IGNORECASE)
NOTHING: Mapping[str, Any] = {}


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
    attributes: Mapping[str, float | bool | str]


def row_of(t: int, cell: Mapping[str, Any]) -> Row:
    known = {"features": NOTHING, "attributes": NOTHING, **cell, "t": t}
    return Row._make(known.get(name, math.nan if name in REAL_COLUMNS else -1) for name in Row._fields)


def cells_of(earlier: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """One of a provisional event's `earlier` frames, turned from columns into cells."""
    columns = {name: earlier[name] for name in Row._fields if isinstance(earlier.get(name), list)}
    return (dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))


def note_attributes(is_text: dict[str, bool], rows: Iterable[Row]) -> None:
    for row in rows:
        for name, value in row.attributes.items():
            is_text[name] = is_text.get(name, False) or isinstance(value, str)


def columns_of(
    rows: Sequence[Row], has_z: bool, features: Iterable[str] = (), attributes: Mapping[str, bool] = NOTHING
) -> dict[str, NDArray[Any]]:
    """`features` and `attributes` get a column even where no row has them."""
    table: dict[str, NDArray[Any]] = {
        name: np.array([row[index] for row in rows], np.float64 if name in REAL_COLUMNS else np.int64)
        for index, name in enumerate(Row._fields[:-2])
        if name != "z" or has_z
    }
    for name in dict.fromkeys(features) | dict.fromkeys(name for row in rows for name in row.features):
        table[name] = np.array([row.features.get(name) for row in rows], np.float64)
    is_text = dict(attributes)
    note_attributes(is_text, rows)
    for name in sorted(is_text, key=lambda name: (is_text[name], name)):
        values = [row.attributes.get(name) for row in rows]
        column = np.array([*map(_text, values)], object) if is_text[name] else np.array(values, np.float64)
        table[f"attribute_{name}"] = column
    return table


def with_physical(
    table: Mapping[str, NDArray[Any]], declaration: Mapping[str, Any], times: Mapping[int, float] | None
) -> dict[str, NDArray[Any]]:
    """Adds each cell's clock time and physical position, as far as the stream has them."""
    added = {} if times is None else {"time_s": np.array([times.get(t) for t in table["t"]], np.float64)}
    scale = declaration.get("scale") or ()
    unit = MICROMETRE.sub("um", declaration.get("unit") or "unit")
    unit = re.sub(r"\W", "", unicodedata.normalize("NFKD", unit), flags=re.ASCII)
    for axis, side in zip("zyx"[3 - len(scale) :], scale, strict=True):
        added[f"{axis}_{unit}" if unit else axis] = table[axis] * side
    return dict(table) | {name: column for name, column in added.items() if name not in table}


def _text(value: object) -> object:
    if value is None:
        return math.nan
    return value if isinstance(value, str) else json.dumps(value)


def data_frame(columns: Mapping[str, Any], attrs: Mapping[str, Any] = NOTHING) -> "pd.DataFrame":
    # pandas is imported here because it is slow to import, and most producers never need it.
    import pandas as pd

    table = pd.DataFrame(dict(columns))
    table.attrs.update(attrs.items())
    return table


def napari_tracks(
    data: NDArray[np.float64], parents: Mapping[int, int]
) -> tuple[NDArray[np.float64], dict[int, list[int]]]:
    # napari refuses a graph that names a track without rows, such as a parent that ended before a snapshot.
    shown = set(data[:, 0].tolist())
    graph = {track: [parent] for track, parent in parents.items() if parent in shown}
    return data[np.lexsort((data[:, 1], data[:, 0]))], graph
