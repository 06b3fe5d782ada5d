"""A movie with its reference lineage, in the one form that every reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

# These stand where a parent is expected, both in `Movie.cells` and in tracks.csv.
NO_PARENT = 0
UNKNOWN_PARENT = -1


@dataclass
class Movie:
    """`cells` has a row for each cell in each frame, in order of time, and is indexed by a positive ID.

    Its columns are t, [z,] y, x, `parent` (the ID of the earlier cell that it comes from) and, where
    there are masks, `label` (its value in the mask).
    """

    cells: pd.DataFrame
    masks: list[np.ndarray] | None = None

    @property
    def axes(self) -> list[str]:
        return [axis for axis in "zyx" if axis in self.cells]


def link_by_name(cells: pd.DataFrame, mothers: Mapping) -> pd.DataFrame:
    """Gives IDs and parents to cells whose `name` holds over time. `mothers` maps a name to its mother's."""
    if cells.duplicated(["t", "name"]).any():
        raise ValueError("Two cells in one frame have the same name.")
    cells = cells.sort_values(["t", "name"])
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    last_seen: dict = {}
    parents = []
    for _, frame in cells.groupby("t"):
        for name in frame["name"]:
            parents.append(last_seen.get(name) or last_seen.get(mothers.get(name), NO_PARENT))
        last_seen.update(zip(frame["name"], frame.index, strict=True))
    return cells.drop(columns="name").assign(parent=parents)


def measure_masks(masks: list[np.ndarray]) -> pd.DataFrame:
    """Lists the centroid of every label. A label is also the cell's name."""
    frames = []
    for t, mask in enumerate(masks):
        y, x = np.nonzero(mask)
        pixels = pd.DataFrame({"label": mask[y, x].astype(int), "y": y, "x": x})
        frames.append(pixels.groupby("label", as_index=False).mean().assign(t=t))
    cells = pd.concat(frames)
    return cells.assign(name=cells["label"])


def find_tracks(cells: pd.DataFrame) -> tuple[dict[int, int], dict[int, int]]:
    """Returns each cell's track and each track's parent. A track ends at a division and at a gap."""
    child_counts = cells["parent"].value_counts().to_dict()
    times = cells["t"].to_dict()
    track_of_cell: dict[int, int] = {}
    parent_of_track: dict[int, int] = {}
    for cell, parent in zip(cells.index, cells["parent"], strict=True):
        if times.get(parent) == times[cell] - 1 and child_counts[parent] == 1:
            track_of_cell[cell] = track_of_cell[parent]
        else:
            track = len(parent_of_track) + 1
            track_of_cell[cell] = track
            # NO_PARENT and UNKNOWN_PARENT are not IDs of cells, so they pass through.
            parent_of_track[track] = track_of_cell.get(parent, parent)
    return track_of_cell, parent_of_track
