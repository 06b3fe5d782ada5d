"""Reading a folder of frames, and writing a result in the Cell Tracking Challenge's form."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from skimage.measure import regionprops_table


def frame_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.tif"))


def read_movie(folder: Path) -> np.ndarray:
    return np.stack([tifffile.imread(file) for file in frame_files(folder)])


def centroids(movie: np.ndarray) -> pd.DataFrame:
    tables = (pd.DataFrame(regionprops_table(frame, properties=["label", "centroid"])) for frame in movie)
    table = pd.concat((table.assign(frame=t) for t, table in enumerate(tables)), ignore_index=True)
    return table.rename(columns={"centroid-0": "y", "centroid-1": "x"})


def write_ctc(out: Path, masks: Iterable[np.ndarray], parents: dict[int, int]) -> None:
    """Write masks painted with track IDs. A track with a gap becomes a parent and a child."""
    out.mkdir(parents=True, exist_ok=True)
    rows: list[list[int]] = []
    latest: dict[int, list[int]] = {}
    for t, mask in enumerate(masks):
        lookup = np.zeros(int(mask.max()) + 1, dtype=np.uint16)
        for track in map(int, np.unique(mask[mask > 0])):
            row = latest.get(track)
            if row is None or row[2] != t - 1:
                parent = row or latest.get(parents.get(track, 0))
                row = [len(rows) + 1, t, t, parent[0] if parent and parent[2] < t else 0]
                rows.append(row)
                latest[track] = row
            row[2] = t
            lookup[track] = row[0]
        tifffile.imwrite(out / f"mask{t:03}.tif", lookup[mask], compression="zlib")
    np.savetxt(out / "res_track.txt", np.array(rows).reshape(-1, 4), fmt="%d")
