"""Lays out the licensed movies with their reference lineages. sources.py gives the credits.

OUT/NAME/cells.csv        t,label,track,[z,]y,x, in isotropic units. `label` is the value in the mask,
                          or for points the row's number within its frame, counted from 1.
OUT/NAME/tracks.csv       track,parent. The parent is 0 for none, and -1 where it is not known.
                          A track has no gaps: a cell that comes back is the only child of its old track.
OUT/NAME/labels/tNNN.tif  the masks, numbered at random in each frame, or
OUT/NAME/points.csv       t,[z,]y,x, in the order of cells.csv.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from layout import write_movie
from movie import Movie
from read_masks import read_bacteria, read_epidermis, read_migration, read_yeast
from read_points import read_ascidian, read_c2c12, read_worm
from sources import Repositories
from trim import trim_embryo

# The worm 20241010_JIM767_25_L3, the ascidian Pm05 and the epidermis area2 are held out for testing.
# Do not add them. The worms outside this series are left out because their voxel size is not known.
WORM_EMBRYOS = {
    "celegans-1": "20241010_JIM767_25_L2",
    "celegans-2": "20241009_JIM767_25_L1",
    "celegans-3": "20241009_JIM767_25_L5",
    "celegans-4": "20241107_JIM767_25_L1",
    "celegans-5": "20241107_JIM767_25_L3",
    "celegans-6": "20241108_JIM767_25_L4",
    "celegans-7": "20241108_JIM767_25_L5",
    "celegans-8": "20250419_JIM767_pha4GFP_25_L4",
}
# Pm01 and Pm10 are left out because they have not been checked.
ASCIDIAN_EMBRYOS = {
    "ascidian-1": "Pm03",
    "ascidian-2": "Pm02",
    "ascidian-3": "Pm04",
    "ascidian-4": "Pm06",
    "ascidian-5": "Pm07",
    "ascidian-6": "Pm08",
    "ascidian-7": "Pm09",
}


def read_movies(repositories: Repositories) -> Iterator[tuple[str, Movie]]:
    yield "bacteria-1", read_bacteria(repositories)
    yield "epidermis-1", read_epidermis(repositories)
    yield "yeast-1", read_yeast(repositories)
    yield "migration-1", read_migration(repositories)
    yield "c2c12-1", read_c2c12(repositories)
    for name, embryo in WORM_EMBRYOS.items():
        yield name, trim_embryo(read_worm(repositories, embryo))
    for name, embryo in ASCIDIAN_EMBRYOS.items():
        yield name, trim_embryo(read_ascidian(repositories, embryo))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("out", type=Path, metavar="OUT", help="clones are kept in OUT/.clones")
    parser.add_argument("--mirrors", type=Path, metavar="DIR", help="holds git copies as OWNER+NAME/repo")
    arguments = parser.parse_args()
    for name, movie in read_movies(Repositories(arguments.out / ".clones", arguments.mirrors)):
        write_movie(arguments.out / name, movie)
        print(f"{name}: {movie.cells['t'].max() + 1} frames, {len(movie.cells)} cells", flush=True)


if __name__ == "__main__":
    main()
