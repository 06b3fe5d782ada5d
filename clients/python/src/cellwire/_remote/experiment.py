"""The analysis of several streams together."""

import base64
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._address import Address
from .._errors import CellwireError
from .._table import data_frame
from .http import Server, to_json

if TYPE_CHECKING:
    import pandas as pd


class RemoteExperiment:
    """Streams on a server that are analysed together: all of them, those with a `prefix`, or a list.

    `layout` is a CSV file that gives each well its condition; without it, the names' prefixes do. `states` is
    the number of cell states. Each answer is made from what is committed by then.

        experiment = RemoteExperiment("ws://127.0.0.1:8765", prefix="plate-1/", layout="plate.csv")
        print(experiment.wells().groupby("condition")["doubling_time"].mean())
        experiment.export("report", "report.html")
    """

    def __init__(
        self,
        url: str,
        *,
        prefix: str | None = None,
        streams: Sequence[str] | None = None,
        layout: str | PathLike[str] | None = None,
        states: int | None = None,
        token: str | None = None,
    ) -> None:
        self._server = Server(Address(url, token))
        selection = {
            "prefix": prefix,
            "streams": None if streams is None else [streams] if isinstance(streams, str) else list(streams),
            "layout": None if layout is None else _encoded(Path(layout)),
            "states": states,
        }
        given = {name: value for name, value in selection.items() if value is not None}
        self._body = to_json(given, "bad_message", "the selection")

    def analysis(self) -> dict[str, Any]:
        """The `wells` and `conditions` with their curves, the cell `states`, the `units` and the `notes`."""
        return self._server.json("POST", f"{self._server.address.http}/analysis", self._body, None)

    def wells(self) -> "pd.DataFrame":
        """A row for each well, with its condition and measures. `attrs` has the `units` and the `notes`."""
        analysis = self.analysis()
        wells = analysis["wells"]
        columns: dict[str, Any] = {"well": [well["name"] for well in wells]}
        for name in ("condition", "doubtful", "tracks", "divisions", "cycles"):
            columns[name] = [well[name] for well in wells]
        for name in wells[0]["measures"] if wells else ():
            values = (well["measures"][name] for well in wells)
            columns[name] = [float("nan") if value is None else float(value) for value in values]
        return data_frame(columns, {"units": analysis["units"], "notes": analysis["notes"]})

    def export(self, format: str, path: str | PathLike[str]) -> None:
        """Writes the "report" or the "summary", or a ZIP archive with the tables of "curves" or "states"."""
        if format not in ("report", "summary", "curves", "states"):
            raise CellwireError("bad_message", f"{format!r} is not report, summary, curves or states")
        url = f"{self._server.address.http}/analysis/export/{format}"
        Path(path).write_bytes(self._server.read("POST", url, self._body, None))


def _encoded(path: Path) -> str:
    try:
        return base64.b64encode(path.read_bytes()).decode()
    except OSError as error:
        raise CellwireError("bad_file", f"cannot read {path}: {error.strerror}") from error
