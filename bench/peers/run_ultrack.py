"""Track with Ultrack and CBC. usage: run_ultrack.py labels|images FOLDER SETTINGS OUT

The last line of stdout is JSON: seconds from reading the frames to having the track table, or null
where CBC found no solution in its time.
"""

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter
from sequence import read_movie, write_ctc
from ultrack import MainConfig, to_tracks_layer, track, tracks_to_zarr
from ultrack.imgproc import detect_foreground, inverted_edt, robust_invert

WORKERS = 2
SOLVER_SECONDS = 180

# From Ultrack's micro_sam example, less its max_area, which belongs to that example's cells.
EXAMPLE: dict[str, dict[str, Any]] = {
    "segmentation": {"min_area": 50},
    "linking": {"max_distance": 25},
    "tracking": {"appear_weight": -1, "disappear_weight": -1, "division_weight": -0.1, "bias": -0.001},
}
SETTINGS: dict[str, dict[str, dict[str, Any]]] = {
    "default": {},
    "example": EXAMPLE,
    # Ultrack's quick start adds this min_frontier.
    "example-frontier": {**EXAMPLE, "segmentation": {"min_area": 50, "min_frontier": 0.5}},
}


def configure(name: str, scratch: str) -> MainConfig:
    chosen = SETTINGS[name]
    return MainConfig.model_validate(
        {
            "data": {"working_dir": scratch, "n_workers": WORKERS},
            "segmentation": {"n_workers": WORKERS, **chosen.get("segmentation", {})},
            "linking": {"n_workers": WORKERS, **chosen.get("linking", {})},
            "tracking": {"solver_name": "CBC", "time_limit": SOLVER_SECONDS, **chosen.get("tracking", {})},
        }
    )


def maps_of(frame: np.ndarray, settings: str) -> tuple[np.ndarray, np.ndarray]:
    image = frame.astype(np.float32) - frame.min()
    if settings == "default":
        return detect_foreground(image), robust_invert(image)
    # The default sigma is smaller than most of these cells, and noise then breaks them up.
    foreground = detect_foreground(gaussian_filter(image, 2), sigma=50)
    return foreground, inverted_edt(foreground)


def main(kind: str, folder: str, settings: str, out: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        config = configure(settings, scratch)
        began = time.perf_counter()
        movie = read_movie(Path(folder))
        if kind == "labels":
            track(config, labels=movie, overwrite=True)
        else:
            foreground, contours = map(
                np.stack, zip(*(maps_of(frame, settings) for frame in movie), strict=True)
            )
            track(config, foreground=foreground, contours=contours, overwrite=True)
        table, parents = to_tracks_layer(config)
        seconds = time.perf_counter() - began
        masks = tracks_to_zarr(config, table)
        first_parents = {int(child): int(np.ravel(parent)[0]) for child, parent in parents.items()}
        write_ctc(Path(out), (masks[t] for t in range(len(movie))), first_parents)
    print(json.dumps({"seconds": seconds}))


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except ValueError as error:
        if "NO_SOLUTION_FOUND" not in str(error):
            raise
        print(json.dumps({"seconds": None}))
