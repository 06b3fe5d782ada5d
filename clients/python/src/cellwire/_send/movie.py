"""One position of a file, as frames."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .._errors import CellwireError

MICROMETRE = "µm"


@dataclass(frozen=True)
class Movie:
    """`read(t)` gives an array with the axes CZYX, and `scale` has micrometres or None for Z, Y and X."""

    name: str
    frames: int
    read: Callable[[int], NDArray[Any]]
    channels: list[str] | None = None
    scale: tuple[float | None, float | None, float | None] = (None, None, None)
    seconds: list[float] | None = None


def file_error(path: Path | str, cause: object) -> CellwireError:
    return CellwireError("bad_file", f"cannot read {path}: {cause}")


def missing_extra(path: Path) -> CellwireError:
    return file_error(
        path, 'it needs the extra "bioio"; install the client with pip install "./clients/python[bioio]"'
    )


def read_frame(path: Path | str, movie: Movie, t: int) -> NDArray[Any]:
    try:
        return movie.read(t)
    except Exception as error:
        raise file_error(path, f"it is cut off or corrupt ({error})") from error
