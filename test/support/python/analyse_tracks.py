"""An independent analysis of a plate's tracks.csv, by pandas and lifelines. Times are in hours."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from lifelines import KaplanMeierFitter


def summarise(cells: pd.DataFrame, pixel_area: float) -> pd.DataFrame:
    by_track = cells.groupby("track_id")
    steps = np.hypot(by_track["y_um"].diff(), by_track["x_um"].diff())
    first, last = by_track.first(), by_track.last()
    born = first["parent_track_id"] >= 0
    divided_at = first[born].groupby("parent_track_id")["hours"].min().reindex(first.index)
    path = steps.groupby(cells["track_id"]).sum()

    def growth(own: pd.DataFrame) -> float:
        return np.polyfit(own["hours"], np.log(own["area"]), 1)[0] if len(own) >= 3 else np.nan

    return pd.DataFrame(
        {
            "birth_h": first["hours"].where(born),
            "end_h": last["hours"],
            "cycle_h": (divided_at - first["hours"]).where(born),
            "size_at_birth_um2": pixel_area * first["area"].where(born),
            "size_at_division_um2": pixel_area * last["area"].where(divided_at.notna()),
            "growth_rate_per_h": by_track[["hours", "area"]].apply(growth),
            "path_length_um": path,
            "speed_um_per_h": path / (last["hours"] - first["hours"]),
            "straightness": np.hypot(last["y_um"] - first["y_um"], last["x_um"] - first["x_um"]) / path,
            "mean_intensity_0": by_track["intensity_0"].mean(),
        }
    )


def measure(cells: pd.DataFrame, tracks: pd.DataFrame, lags: int) -> dict[str, Any]:
    counts = cells.groupby("hours").size()
    born = tracks.dropna(subset="birth_h")
    watched = born["cycle_h"].fillna(born["end_h"] - born["birth_h"])
    fit = KaplanMeierFitter().fit(watched, born["cycle_h"].notna())
    hours = cells.groupby("track_id")["hours"]
    pairs = (
        cells.merge(cells.assign(t=cells["t"] + lag), on=["track_id", "t"]) for lag in range(1, lags + 1)
    )
    return {
        "doubling_time": np.log(2) / np.polyfit(counts.index, np.log(counts), 1)[0],
        "median_cycle": fit.median_survival_time_,
        "speed": tracks["path_length_um"].sum() / (hours.max() - hours.min()).sum(),
        "undivided": {str(age): 100 * share for age, share in fit.survival_function_.iloc[:, 0].items()},
        "msd": [((p["y_um_x"] - p["y_um_y"]) ** 2 + (p["x_um_x"] - p["x_um_y"]) ** 2).mean() for p in pairs],
    }


def check(folder: Path, pixel_area: float, lags: int) -> dict[str, Any]:
    """Compares summary.csv with its own summary, and returns each position's measures."""
    table = pd.read_csv(folder / "tracks.csv").assign(hours=lambda own: own["time_s"] / 3600)
    summary = pd.read_csv(folder / "summary.csv")
    measures = {}
    for position, cells in table.groupby("position"):
        tracks = summarise(cells, pixel_area)
        given = summary[summary["position"] == position].set_index("track_id")
        pd.testing.assert_frame_equal(given[tracks.columns], tracks, check_dtype=False, rtol=1e-5, atol=1e-7)
        measures[position] = measure(cells, tracks, lags)
    return measures
