"""Writes a movie's folder. Nothing in the masks or points, or in their order, gives the lineage away."""

import shutil
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from movie import Movie, find_tracks

# A thousandth of a unit is far below the precision of any source.
DECIMALS = 3


def write_movie(folder: Path, movie: Movie) -> None:
    random = np.random.default_rng(zlib.crc32(folder.name.encode()))
    track_of_cell, parent_of_track = find_tracks(movie.cells)
    cells = movie.cells.assign(track=pd.Series(track_of_cell)).round(DECIMALS)
    cells = cells.iloc[random.permutation(len(cells))].sort_values("t", kind="stable")
    cells["new_label"] = cells.groupby("t").cumcount() + 1

    if folder.exists():
        shutil.rmtree(folder)
    folder.mkdir(parents=True)
    if movie.masks is None:
        cells[["t", *movie.axes]].to_csv(folder / "points.csv", index=False)
    else:
        write_masks(folder / "labels", movie.masks, cells)
    cells["label"] = cells["new_label"]
    cells[["t", "label", "track", *movie.axes]].to_csv(folder / "cells.csv", index=False)
    tracks = pd.DataFrame(parent_of_track.items(), columns=["track", "parent"])
    tracks.to_csv(folder / "tracks.csv", index=False)


def write_masks(folder: Path, masks: list[np.ndarray], cells: pd.DataFrame) -> None:
    folder.mkdir()
    for t, mask in enumerate(masks):
        frame = cells[cells["t"] == t]
        new_labels = np.zeros(int(mask.max()) + 1, np.uint16)
        new_labels[frame["label"]] = frame["new_label"]
        tifffile.imwrite(folder / f"t{t:03}.tif", new_labels[mask], compression="zlib")
