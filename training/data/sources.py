"""The public repositories that hold the movies, with their credits and licences."""

import io
import subprocess
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Source:
    repository: str  # OWNER/NAME on GitHub.
    commit: str
    credit: str
    licence: str


LAPTRACK_REPOSITORY = "NoneqPhysLivingMatterLab/laptrack-optimisation"
LAPTRACK_COMMIT = "8ca68ab49525430cbf041e7d9a8bcc05ce9dfe64"

BACTERIA = Source(
    repository="bentaculum/divisualisation",
    commit="8b55d1845330844c111a91a1753bfc6a27622d0a",
    credit="B. Gallusser; the repository does not name the data's origin",
    licence="MIT (LICENSE)",
)
EPIDERMIS = Source(
    repository=LAPTRACK_REPOSITORY,
    commit=LAPTRACK_COMMIT,
    credit="Yamamoto et al., from NoneqPhysLivingMatterLab/cell_interaction_gnn",
    licence="cell_interaction_gnn puts its code under Apache-2.0, and states no other terms for its data",
)
C2C12 = Source(
    repository=LAPTRACK_REPOSITORY,
    commit=LAPTRACK_COMMIT,
    credit="Ker et al. 2018, doi:10.1038/sdata.2018.237",
    licence="CC BY 4.0 (README.md)",
)
MIGRATION = Source(
    repository=LAPTRACK_REPOSITORY,
    commit=LAPTRACK_COMMIT,
    credit="images from doi:10.5281/zenodo.6087728; measurements and tracks from LapTrack's authors",
    licence="CC BY 4.0 for the Zenodo data (README.md)",
)
YEAST = Source(
    repository="rahi-lab/YeaZ-tracer",
    commit="59750350f46b1854ad0bf39a79564b6199f1754c",
    credit="N. Vadot, F. Labbaf and S. Rahi",
    licence="MIT (LICENSE)",
)
WORMS = Source(
    repository="johnmurraylab/LIVE_tools",
    commit="07b8a2e4996dacaa6c382336d72bf28a3810fc9a",
    credit="Y. Gan and the Murray laboratory",
    licence="MIT (LICENSE.md)",
)
ASCIDIANS = Source(
    repository="mastodon-sc/mastodon-example-data",
    commit="b6ea3af527fe8131e2f9d001774c4e42e7cff2f1",
    credit="Guignard et al. 2020, doi:10.1126/science.aar5663",
    licence="CC BY 4.0 (astec/LICENSE.txt)",
)


class Repositories:
    """Reads files at the pinned commits, from `mirrors` or else from clones that it makes in `clones`."""

    def __init__(self, clones: Path, mirrors: Path | None) -> None:
        self.clones = clones
        self.mirrors = mirrors

    def read(self, source: Source, path: str) -> io.BytesIO:
        return io.BytesIO(git(self.locate(source), "cat-file", "blob", f"{source.commit}:{path}"))

    def locate(self, source: Source) -> Path:
        relative = Path(source.repository.replace("/", "+"), "repo")
        if self.mirrors and (self.mirrors / relative).is_dir():
            return self.mirrors / relative
        clone = self.clones / relative
        if not clone.is_dir():
            clone.parent.mkdir(parents=True, exist_ok=True)
            # The filter makes git download only the files that are read, and so no held-out movie.
            url = f"https://github.com/{source.repository}.git"
            git(clone.parent, "clone", "--bare", "--filter=blob:none", url, clone.name)
        return clone


def git(folder: Path, *arguments: str) -> bytes:
    return subprocess.run(["git", "-C", str(folder), *arguments], stdout=subprocess.PIPE, check=True).stdout
