"""Cuts an embryo's movie down to the longest stretch of frames whose lineage is plausible."""

import numpy as np
import pandas as pd
from movie import NO_PARENT, Movie, find_tracks
from scipy.spatial import KDTree

# A few cells die in a late worm embryo, but where curation stops, over half of the tracks end at once.
MAX_VANISHING_SHARE = 0.02
# The longest link, in median distances between nearest neighbours. In the ascidians, daughters land up
# to 1.6 from their mother (once 2.1), and four lone jumps of 4.7 to 8.3 are plainly wrong.
MAX_STEP_IN_SPACINGS = 2
# The shortest cell cycle in celegans-1. Three other worms open with shorter ones, which cannot be real.
MIN_CYCLE_FRAMES = 8


def is_plausible(before: pd.DataFrame, after: pd.DataFrame, axes: list[str]) -> bool:
    """Tells whether the links between two consecutive frames can be trusted."""
    # No cell can enter an embryo from outside.
    if not after["parent"].isin(before.index).all():
        return False
    vanishing = ~before.index.isin(after["parent"])
    if vanishing.mean() > MAX_VANISHING_SHARE:
        return False
    places = before[axes].to_numpy()
    distances, _ = KDTree(places).query(places, k=2)
    spacing = np.median(distances[:, 1])
    steps = after[axes].to_numpy() - before.loc[after["parent"], axes].to_numpy()
    return bool(np.linalg.norm(steps, axis=1).max() <= MAX_STEP_IN_SPACINGS * spacing)


def find_doubtful_births(cells: pd.DataFrame) -> set[int]:
    """Returns the frames in which a cell is born that divides again too soon."""
    track_of_cell, parent_of_track = find_tracks(cells)
    tracks = cells.groupby(track_of_cell)["t"].agg(["min", "size"])
    parents = pd.Series(parent_of_track)
    whole_cycle = (parents != NO_PARENT) & tracks.index.isin(parents)
    return set(tracks.loc[whole_cycle & (tracks["size"] < MIN_CYCLE_FRAMES), "min"])


def trim_embryo(movie: Movie) -> Movie:
    doubtful_births = find_doubtful_births(movie.cells)
    frames = [frame for _, frame in movie.cells.groupby("t")]
    stretches = [[frames[0]]]
    for t, frame in enumerate(frames[1:], start=1):
        if t not in doubtful_births and is_plausible(stretches[-1][-1], frame, movie.axes):
            stretches[-1].append(frame)
        else:
            stretches.append([frame])
    cells = pd.concat(max(stretches, key=len))
    cells["t"] -= cells["t"].min()
    cells.loc[cells["t"] == 0, "parent"] = NO_PARENT
    return Movie(cells)
