"""Track label images with laptrack. usage: run_laptrack.py labels FOLDER SETTINGS OUT"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from laptrack import LapTrack
from sequence import centroids, read_movie, write_ctc

# Squared distances. The default finds no divisions; laptrack's examples switch them on.
SETTINGS: dict[str, dict[str, float]] = {
    "default": {},
    "splitting-15": {"splitting_cutoff": 15**2},
    "splitting-30": {"cutoff": 30**2, "gap_closing_cutoff": 30**2, "splitting_cutoff": 30**2},
}


def main(_kind: str, folder: str, settings: str, out: str) -> None:
    began = time.perf_counter()
    movie = read_movie(Path(folder))
    tracker = LapTrack(**SETTINGS[settings])
    table, splits, _ = tracker.predict_dataframe(centroids(movie), ["y", "x"], only_coordinate_cols=False)
    seconds = time.perf_counter() - began

    def paint(t: int) -> np.ndarray:
        rows = table.reset_index(drop="frame" in table.columns).query(f"frame == {t}")
        lookup = np.zeros(int(movie[t].max()) + 1, dtype=np.uint32)
        lookup[rows["label"].to_numpy()] = rows["track_id"].to_numpy() + 1
        return lookup[movie[t]]

    parents = {int(row.child_track_id) + 1: int(row.parent_track_id) + 1 for row in splits.itertuples()}
    write_ctc(Path(out), map(paint, range(len(movie))), parents)
    print(json.dumps({"seconds": seconds}))


if __name__ == "__main__":
    main(*sys.argv[1:])
