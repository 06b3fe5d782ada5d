"""Finds the files of a folder or a glob, and sorts them into series."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from .._errors import CellwireError
from .movie import Movie, file_error
from .pictures import PICTURE_ENDINGS, TIFF_ENDINGS, open_picture, open_tiff
from .vendors import PLUGINS, open_vendor_file

# The first of these that a name has is its time: a date with the time of day, the time since the start, a
# named counter, or the last number.
TIMES = [
    r"(?:19|20)\d\d[-_y]?\d\d[-_m]?\d\dd?[T_ -]\d\d[-_.:h]?\d\d[-_.:m]?(?:\d\d)?(?!\d)",
    r"(?:\d+d)?\d+h\d+m",
    r"(?i)(?<![a-z])(?:t|tp|time|timepoint|frame|sk|seq)[_-]?\d+",
    r"(?<=^img_)\d{9}|(?<=/img_)\d{9}",
    r"\d+(?=\D*$)",
]
GUID = r"(?i)[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}"
# Files that differ in these are channels or planes of one movie, which only `cellwire send` puts together.
CHANNEL_OR_PLANE = (
    r"(?i)(?<![a-z])(?:ch|channel|w|z|zstep|slice|plane)[_-]?\d+|(?-i:(?<![A-Za-z])c\d+(?!\d*f\d)|(?<=\d)C\d+)|p\d+(?=-ch)"
    r"|[gyrcb]fp|cherry|scarlet|tomato|dapi|hoechst|fitc|tritc|cy[357]"
    r"|(?<![a-z])(?:bf|dic|phase|trans|brightfield|red|green|blue|405|488|561|640)(?![a-z\d])"
)
NO_FRAME = r"(?i)^[.~]|_thumb|_(masks?|labels?|seg)\.|^preview\.png$"


def open_file(path: Path, axes: str | None = None, in_series: bool = False) -> list[Movie]:
    """A movie for each of the file's positions."""
    ending = path.suffix.lower()
    if not path.is_file():
        raise file_error(path, "there is no such file or folder")
    try:
        if ending in PLUGINS:
            return open_vendor_file(path)
        if ending in TIFF_ENDINGS:
            return open_tiff(path, axes, in_series)
        if ending in PICTURE_ENDINGS:
            return open_picture(path)
    except CellwireError:
        raise
    except Exception as error:
        raise file_error(path, f"it is cut off or corrupt ({error})") from error
    raise file_error(path, "it is not an ND2, CZI, LIF, TIFF, PNG or JPEG file")


def list_frames(path: str) -> list[Path]:
    """The files of one kind in a folder, or else in its sub-folders, or those that a glob matches."""
    folder = Path(path)
    searches: list[Iterable[Path]] = [folder.glob("*"), folder.rglob("*")]
    for found in searches if folder.is_dir() else [map(Path, glob.glob(path))]:
        files = [file for file in found if not re.search(NO_FRAME, file.name)]
        for endings in (tuple(PLUGINS), TIFF_ENDINGS, PICTURE_ENDINGS):
            if of_kind := [file for file in files if file.suffix.lower() in endings]:
                return sorted(of_kind, key=lambda file: _natural(str(file)))
    return []


def _natural(text: str) -> list[tuple[str, int]]:
    return [(letters.lower(), int(digits or -1)) for letters, digits in re.findall(r"(\D*)(\d*)", text)]


def name_below(root: str, file: Path) -> str:
    """A file's path below the folder, or below the fixed part of a glob, without its extension."""
    base = root if os.path.isdir(root) else os.path.dirname(re.split(r"[*?[]", root)[0])
    return re.sub(r"(?i)(\.ome)?\.\w+$", "", Path(os.path.relpath(file, base or ".")).as_posix())


def sort_into_series(root: str, files: list[Path]) -> dict[str, list[Path]]:
    """Files whose names differ only in their time are one series. Its key is the rest of the name."""
    timed: dict[str, list[tuple[str, Path]]] = {}
    for file in files:
        name = re.sub(GUID, "", name_below(root, file))
        time = next((match for pattern in TIMES if (match := re.search(pattern, name))), None)
        rest = name[: time.start()] + "_" + name[time.end() :] if time else name
        timed.setdefault(re.sub(r"[/_ .-]+", "_", rest).strip("_"), []).append(
            (time[0] if time else "", file)
        )
    places: dict[str, str] = {}
    for key in timed:
        other = places.setdefault(re.sub(CHANNEL_OR_PLANE, "", key), key)
        if other != key:
            names = " and ".join(timed[own][0][1].name for own in (other, key))
            raise file_error(
                root,
                f"{names} seem to be channels or planes of one movie. Give a glob in quotes that matches one "
                "of them, or use `cellwire send`, which puts them together",
            )
    return {
        key: [file for _, file in sorted(own, key=lambda pair: _natural(pair[0]))]
        for key, own in timed.items()
    }
