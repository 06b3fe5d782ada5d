"""The `individual_id` column of tracks.csv, which follows a mother through her buds."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A daughter with at least this many times her sister's area at birth is a mother that has budded.
MIN_BUDDING_RATIO = 2


def with_individuals(table: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Adds the column after the numeric ones. The table must be sorted by time, and begin with the stream."""
    if "individual_id" in table:
        return dict(table)
    tracks, first_rows, track_of_row = np.unique(table["track_id"], return_index=True, return_inverse=True)
    newborns: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for row in np.sort(first_rows):
        if (mother := table["parent_track_id"][row]) >= 0:
            newborns[table["t"][row], mother].append((table["area"][row], table["track_id"][row]))
    individual_of: dict[int, int] = {}
    for (_, mother), daughters in newborns.items():
        (larger, track), *others = sorted(daughters, reverse=True)
        if others and others[0][0] > 0 and larger >= MIN_BUDDING_RATIO * others[0][0]:
            individual_of[track] = individual_of.get(mother, mother)
    individuals = np.array([individual_of.get(track, track) for track in tracks], np.int64)[track_of_row]
    numeric = {name: column for name, column in table.items() if column.dtype != object}
    return numeric | {"individual_id": individuals} | dict(table)
