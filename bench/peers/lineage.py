"""What the lineage_* scripts share.

Each takes a movie's folder, as training/data/prepare.py lays it out, and tracks it with several settings.
The last line of its stdout is JSON: for each setting the list of cells, or null where there was no solution.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

NO_PARENT = -1
# Cut-offs are multiples of this quantile of the links' lengths. It is a choice that leaves out stray jumps.
LONG_STEP_QUANTILE = 0.99


def axes_of(cells: pd.DataFrame) -> list[str]:
    return [axis for axis in "zyx" if axis in cells]


def read_cells(movie: Path) -> pd.DataFrame:
    """Returns t, label and the coordinates of each cell, without its track."""
    return pd.read_csv(movie / "cells.csv").drop(columns="track")


def measure_long_step(movie: Path) -> float:
    """Returns the length of a long link in the reference. A user would have to guess it."""
    cells = pd.read_csv(movie / "cells.csv")
    parent_tracks = dict(pd.read_csv(movie / "tracks.csv").to_numpy())
    parents = find_parents(cells, parent_tracks).to_numpy()
    places = cells[axes_of(cells)].to_numpy()
    steps = (places - places[parents])[parents != NO_PARENT]
    return float(np.quantile(np.linalg.norm(steps, axis=1), LONG_STEP_QUANTILE))


def find_parents(cells: pd.DataFrame, parent_tracks: dict[int, int]) -> pd.Series:
    """Returns the index of the cell that each cell comes from, given the columns t and track."""
    last_cell: dict[int | None, int] = {}
    parents = {}
    for index, track in cells.sort_values("t")["track"].items():
        parents[index] = last_cell.get(track, last_cell.get(parent_tracks.get(track), NO_PARENT))
        last_cell[track] = index
    return pd.Series(parents).loc[cells.index]


def list_cells(cells: pd.DataFrame, parent_tracks: dict[int, int]) -> list[dict]:
    """Turns a table of t, label and track into the cells that bench/score-links.ts takes."""
    cells = cells.reset_index(drop=True)
    table = cells[["t", "label"]].assign(id=cells.index, parentId=find_parents(cells, parent_tracks))
    return table.astype(int).to_dict("records")


def print_results(results: dict[str, list[dict] | None]) -> None:
    print("\n" + json.dumps(results))
