"""Track a movie's masks with Ultrack and CBC; see lineage.py. usage: lineage_ultrack.py MOVIE"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sequence import read_movie
from ultrack import MainConfig, link, segment, solve, to_tracks_layer, tracks_to_zarr
from ultrack.config import TrackingConfig
from ultrack.utils import labels_to_contours

from lineage import list_cells, measure_long_step, print_results

SOLVER_SECONDS = 30
MAX_DISTANCE_IN_LONG_STEPS = 1.5
# Ultrack keeps lone regions down to a quarter of `min_area`, and fails on those under 8 pixels.
MIN_AREA = 32
# This choice passes over the odd speck among the masks.
SMALL_CELL_QUANTILE = 0.001
WEIGHTS: dict[str, dict[str, float]] = {
    "default": {},
    # From Ultrack's micro_sam example.
    "example": {"appear_weight": -1, "disappear_weight": -1, "division_weight": -0.1, "bias": -0.001},
    # A link's weight is its IoU to the power of 4 by default, which is next to nothing for a fast cell.
    "linear": {"appear_weight": -0.1, "disappear_weight": -0.1, "division_weight": -0.01, "power": 1},
}


def configure(masks: np.ndarray, long_step: float, scratch: str) -> MainConfig:
    areas = np.concatenate([np.unique(mask[mask > 0], return_counts=True)[1] for mask in masks])
    min_area = max(MIN_AREA, int(np.quantile(areas, SMALL_CELL_QUANTILE)) // 2)
    return MainConfig.model_validate(
        {
            "data": {"working_dir": scratch},
            # These limits admit nearly every true cell, and few unions of cells.
            "segmentation": {"min_area": min_area, "max_area": int(areas.max()) + 1},
            "linking": {"max_distance": MAX_DISTANCE_IN_LONG_STEPS * long_step},
        }
    )


def match_labels(painted: np.ndarray, mask: np.ndarray) -> pd.Series:
    """Returns the label that each track covers most, since Ultrack draws outlines of its own."""
    inside = painted > 0
    overlaps = pd.DataFrame({"track": painted[inside], "label": mask[inside]}).value_counts()
    best = overlaps.reset_index().drop_duplicates("track")
    # Of several pieces of one cell, the largest is that cell. The others get labels that no cell has.
    labels = best["label"].astype(int).mask(best["label"].duplicated(), -best["track"].astype(int))
    return labels.set_axis(best["track"])


def track(config: MainConfig, masks: np.ndarray, weights: dict[str, float]) -> list[dict] | None:
    config.tracking_config = TrackingConfig(
        solver_name="CBC", n_threads=1, time_limit=SOLVER_SECONDS, **weights
    )
    try:
        solve(config, overwrite=True)
    except ValueError as error:
        if "NO_SOLUTION_FOUND" not in str(error):
            raise
        return None
    table, parents = to_tracks_layer(config)
    painted = tracks_to_zarr(config, table)
    frames = [match_labels(painted[t], mask).reset_index().assign(t=t) for t, mask in enumerate(masks)]
    parent_tracks = {int(child): int(np.ravel(parent)[0]) for child, parent in parents.items()}
    return list_cells(pd.concat(frames), parent_tracks)


def main(movie: Path) -> None:
    masks = read_movie(movie / "labels")
    with tempfile.TemporaryDirectory() as scratch:
        config = configure(masks, measure_long_step(movie), scratch)
        foreground, contours = labels_to_contours(masks)
        segment(foreground, contours, config)
        link(config)
        print_results({name: track(config, masks, weights) for name, weights in WEIGHTS.items()})


if __name__ == "__main__":
    main(Path(sys.argv[1]))
