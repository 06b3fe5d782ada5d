"""Finds where an earlier acquisition has left a stream, so that the next one can carry it on."""

import math
import time
from dataclasses import dataclass

from .._errors import CellwireError
from .._remote.remote import RemoteStream

# Where the two computers' clocks disagree, the next frame still comes this many seconds after the last.
MIN_PAUSE_SECONDS = 0.001


@dataclass
class EarlierRun:
    next_t: int
    last_time: float | None
    last_arrived: float
    """In Unix seconds, by the server's clock."""
    followed_stage: dict[str, float] | None
    """Where the last frame was taken, if the stream has a follow rule."""

    def present_time(self) -> float:
        """The present moment on the clock of the stream's frames."""
        return (self.last_time or 0) + max(time.time() - self.last_arrived, MIN_PAUSE_SECONDS)


def reopen(remote: RemoteStream) -> EarlierRun | None:
    """Lets the stream take frames again. Returns None if there is no such stream, or it has no frames."""
    try:
        status = remote.status()
    except CellwireError as error:
        if error.code == "not_found":
            return None
        raise
    if status["state"] == "live":
        raise RuntimeError("another acquisition is still sending to it")
    # A crashed script has left frames uncommitted, and only committed ones can be asked for.
    remote.end()
    status = remote.status()
    follows = any(rule["kind"] == "follow" for rule in remote.rules())
    remote.reopen()
    if status["t"] is None:
        return None
    # The newest frames may have been skipped, and are then not listed.
    frames = remote.frames(status["t"])
    rows = (frames if len(frames) else remote.frames()).tail(1).to_dict("records")
    last = {name: value for row in rows for name, value in row.items() if not math.isnan(value)}
    stage = {axis: last[f"stage_{axis}"] for axis in "xyz" if f"stage_{axis}" in last}
    followed = stage if follows and stage else None
    return EarlierRun(status["t"] + 1, last.get("time"), status["arrived"], followed)
