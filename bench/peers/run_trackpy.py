"""Track with trackpy, which finds no masks or divisions.

usage: run_trackpy.py labels|images FOLDER SETTINGS OUT
"""

import json
import sys
import time
from pathlib import Path

import pandas as pd
import trackpy
from sequence import centroids, read_movie

DIAMETER = 25
SEARCH_RANGE = 15


def main(kind: str, folder: str, _settings: str, out: str) -> None:
    trackpy.quiet()
    began = time.perf_counter()
    movie = read_movie(Path(folder))
    if kind == "labels":
        spots = centroids(movie)
    else:
        found = (trackpy.locate(frame - frame.min(), DIAMETER, characterize=False) for frame in movie)
        spots = pd.concat(table.assign(frame=t) for t, table in enumerate(found))
    tracks = trackpy.link(spots, SEARCH_RANGE, memory=1, adaptive_stop=2, adaptive_step=0.9)
    seconds = time.perf_counter() - began
    Path(out).mkdir(parents=True, exist_ok=True)
    tracks.to_csv(Path(out) / "tracks.csv")
    print(json.dumps({"seconds": seconds}))


if __name__ == "__main__":
    main(*sys.argv[1:])
