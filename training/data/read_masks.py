"""Readers of the movies that are laid out as masks."""

import h5py
import numpy as np
import pandas as pd
import tifffile
from movie import NO_PARENT, UNKNOWN_PARENT, Movie, link_by_name, measure_masks
from sources import BACTERIA, EPIDERMIS, MIGRATION, YEAST, Repositories, Source

# These are the sizes of the movies at the pinned commits.
BACTERIA_FRAMES = 53
EPIDERMIS_FRAMES = 15
MIGRATION_SHAPE = (1024, 1024)


def read_mothers(repositories: Repositories, source: Source, folder: str) -> dict[int, int]:
    """Reads the Cell Tracking Challenge's list of tracks: label, first frame, last frame and mother."""
    rows = np.loadtxt(repositories.read(source, f"{folder}/man_track.txt")).astype(int).tolist()
    return {track: mother for track, _, _, mother in rows if mother != NO_PARENT}


def read_challenge(repositories: Repositories, source: Source, folder: str, files: list[str]) -> Movie:
    masks = [tifffile.imread(repositories.read(source, f"{folder}/{file}")) for file in files]
    return Movie(link_by_name(measure_masks(masks), read_mothers(repositories, source, folder)), masks)


def read_bacteria(repositories: Repositories) -> Movie:
    files = [f"man_track{t:06}.tif" for t in range(BACTERIA_FRAMES)]
    return read_challenge(repositories, BACTERIA, "data/bacteria/TRA", files)


def read_epidermis(repositories: Repositories) -> Movie:
    files = [f"man_track{t}.tif" for t in range(EPIDERMIS_FRAMES)]
    return read_challenge(repositories, EPIDERMIS, "data/homeostasis/organized_data/area1/02_GT/TRA", files)


def read_yeast(repositories: Repositories) -> Movie:
    with h5py.File(repositories.read(YEAST, "example/colony005_segmentation.h5")) as file:
        field = file["FOV0"]
        masks = [np.asarray(field[f"T{t}"], dtype=np.uint16) for t in range(len(field))]
    cells = link_by_name(measure_masks(masks), {})
    # Every new cell is a bud, and the source does not record its mother.
    cells.loc[(cells["parent"] == NO_PARENT) & (cells["t"] > 0), "parent"] = UNKNOWN_PARENT
    return Movie(cells, masks)


def read_migration(repositories: Repositories) -> Movie:
    """Draws each tracked nucleus as the ellipse with its measured centroid, area, eccentricity and angle.

    The source has outlines for only five frames. Its tracking masks are discs of one size.
    """
    folder = "data/CellMigration/organized_data/Sparse1"
    nuclei = pd.read_csv(repositories.read(MIGRATION, f"{folder}/regionprops.csv")).dropna(subset="track")
    nuclei = nuclei.rename(columns={"centroid-0": "y", "centroid-1": "x"})
    masks = [draw_ellipses(frame) for _, frame in nuclei.groupby("frame")]
    cells = link_by_name(measure_masks(masks), read_mothers(repositories, MIGRATION, f"{folder}/02_GT/TRA"))
    # One mother is given three daughters, and nothing tells which two are hers.
    siblings = cells.groupby("parent")["t"].transform("size")
    cells.loc[(cells["parent"] != NO_PARENT) & (siblings > 2), "parent"] = UNKNOWN_PARENT
    return Movie(cells, masks)


def draw_ellipses(nuclei: pd.DataFrame) -> np.ndarray:
    """Labels each nucleus with its track. Where ellipses overlap, a pixel goes to the one it is deeper in."""
    mask = np.zeros(MIGRATION_SHAPE, np.uint16)
    # A pixel's squared distance from its ellipse's centre, in units that put the outline at 1.
    nearest = np.ones(MIGRATION_SHAPE)
    for nucleus in nuclei.itertuples():
        aspect = np.sqrt(1 - nucleus.eccentricity**2)
        major = np.sqrt(nucleus.area / (np.pi * aspect))
        rows = pixel_range(nucleus.y, major, MIGRATION_SHAPE[0])
        columns = pixel_range(nucleus.x, major, MIGRATION_SHAPE[1])
        y, x = np.ogrid[rows, columns]
        # The angle is scikit-image's, which is measured from the y axis.
        cos = np.cos(nucleus.orientation)
        sin = np.sin(nucleus.orientation)
        along = (y - nucleus.y) * cos + (x - nucleus.x) * sin
        across = (x - nucleus.x) * cos - (y - nucleus.y) * sin
        distance = (along / major) ** 2 + (across / (major * aspect)) ** 2
        inside = distance < nearest[rows, columns]
        mask[rows, columns][inside] = nucleus.track
        nearest[rows, columns][inside] = distance[inside]
    return mask


def pixel_range(centre: float, radius: float, size: int) -> slice:
    return slice(max(0, int(centre - radius)), min(size, int(centre + radius) + 1))
