"""Track a movie with btrack; see lineage.py. usage: lineage_btrack.py MOVIE

The numbers in the two models are those of btrack's example, cell_config.json. They are in that example's
pixels, so the movie is scaled to suit them. Three differ from the example: `prob_not_assign`, `max_lost` and
`dist_thresh` are the best of five trials on ascidian-1, where they raised the division F1 from 0.75 to 0.92.

The Linux library in btrack's wheel needs libstdc++ from GCC 13 or later.
"""

import sys
from pathlib import Path

import btrack
import numpy as np
import pandas as pd
from btrack.config import TrackerConfig
from btrack.models import HypothesisModel, MotionModel

from lineage import axes_of, list_cells, measure_long_step, print_results, read_cells

# A long step is scaled to each of these lengths, which are thirds of `dist_thresh`.
LONG_STEP_PIXELS = [20, 40, 60]
SOLVER_SECONDS = 15


def configure() -> TrackerConfig:
    # The state is the position and the velocity, in three dimensions.
    motion = MotionModel(
        measurements=3,
        states=6,
        A=np.eye(6) + np.eye(6, k=3),
        H=np.eye(3, 6),
        P=150 * np.diag([0.1, 0.1, 0.1, 1, 1, 1]),
        G=15 * np.array([0.5, 0.5, 0.5, 1, 1, 1]),
        R=5 * np.eye(3),
        accuracy=7.5,
        prob_not_assign=0.1,
        max_lost=1,
    )
    hypotheses = HypothesisModel(
        hypotheses=["P_FP", "P_init", "P_term", "P_link", "P_branch", "P_dead"],
        lambda_time=5,
        lambda_dist=3,
        lambda_link=10,
        lambda_branch=50,
        eta=1e-10,
        theta_dist=20,
        theta_time=5,
        dist_thresh=60,
        time_thresh=2,
        apop_thresh=5,
        segmentation_miss_rate=0.1,
        apoptosis_rate=0.001,
        relax=True,
    )
    return TrackerConfig(motion_model=motion, hypothesis_model=hypotheses)


def track(cells: pd.DataFrame, scale: float) -> tuple[list[dict], bool]:
    """Also tells whether the optimiser finished. If it did not, btrack's tracks have no divisions."""
    places = cells[axes_of(cells)] * scale
    with btrack.BayesianTracker(verbose=False) as tracker:
        tracker.configure(configure())
        tracker.append({"t": cells["t"].to_numpy(), **{axis: places[axis].to_numpy() for axis in places}})
        tracker.volume = tuple((places[axis].min(), places[axis].max()) for axis in "xyz" if axis in places)
        tracker.track()
        optimised = bool(tracker.optimise({"tm_lim": SOLVER_SECONDS * 1000}))
        tracks = tracker.tracks
    # A negative reference stands for a frame in which the track was not seen.
    track_of_cell = {cell: track.ID for track in tracks for cell in track.refs if cell >= 0}
    parent_tracks = {track.ID: track.parent for track in tracks if not track.is_root}
    return list_cells(cells.assign(track=pd.Series(track_of_cell)).dropna(), parent_tracks), optimised


def main(movie: Path) -> None:
    cells = read_cells(movie)
    long_step = measure_long_step(movie)
    results: dict[str, list[dict] | None] = {}
    for pixels in LONG_STEP_PIXELS:
        found, optimised = track(cells, pixels / long_step)
        results[f"step-{pixels}" if optimised else f"step-{pixels}-unoptimised"] = found
    print_results(results)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
