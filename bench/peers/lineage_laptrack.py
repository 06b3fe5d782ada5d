"""Track a movie with laptrack; see lineage.py. usage: lineage_laptrack.py MOVIE"""

import sys
from pathlib import Path

import pandas as pd
from laptrack import LapTrack, OverLapTrack
from sequence import read_movie

from lineage import axes_of, list_cells, measure_long_step, print_results, read_cells

CUTOFFS_IN_LONG_STEPS = [1, 1.5, 2.5]
# laptrack's cost for masks is the share of the later cell that the earlier one does not cover.
# This cut-off is a choice: it asks for an overlap of a tenth.
OVERLAP_CUTOFF = 0.9


def to_cells(table: pd.DataFrame, splits: pd.DataFrame) -> list[dict]:
    parent_tracks = {row.child_track_id: row.parent_track_id for row in splits.itertuples()}
    return list_cells(table.rename(columns={"track_id": "track"}), parent_tracks)


def track_by_distance(cells: pd.DataFrame, cutoff: float) -> list[dict]:
    # The cost is the squared distance. No cell is ever missing from these movies, so no gap is closed.
    tracker = LapTrack(cutoff=cutoff**2, splitting_cutoff=cutoff**2, gap_closing_cutoff=False)
    table, splits, _ = tracker.predict_dataframe(
        cells, axes_of(cells), frame_col="t", only_coordinate_cols=False
    )
    return to_cells(table, splits)


def track_by_overlap(labels: Path) -> list[dict]:
    tracker = OverLapTrack(cutoff=OVERLAP_CUTOFF, splitting_cutoff=OVERLAP_CUTOFF, gap_closing_cutoff=False)
    table, splits, _ = tracker.predict_overlap_dataframe(read_movie(labels))
    return to_cells(table.reset_index().rename(columns={"frame": "t"}), splits)


def main(movie: Path) -> None:
    cells = read_cells(movie)
    long_step = measure_long_step(movie)
    results: dict[str, list[dict] | None] = {}
    for multiple in CUTOFFS_IN_LONG_STEPS:
        results[f"cutoff-{multiple}"] = track_by_distance(cells, multiple * long_step)
    if (movie / "labels").is_dir():
        results["overlap"] = track_by_overlap(movie / "labels")
    print_results(results)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
