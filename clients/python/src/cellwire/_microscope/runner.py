"""What the adapter needs of pymmcore-plus's runner beyond its public methods."""

import math
import threading
from typing import Any

from pymmcore_plus import CMMCorePlus
from useq import MDAEvent, MDASequence


def is_abandoned(core: CMMCorePlus, thread: threading.Thread | None) -> bool:
    """Whether Ctrl-C has torn the acquisition's thread out of the runner, which then never becomes idle."""
    has_left = thread is not None and (thread is threading.current_thread() or not thread.is_alive())
    return has_left and core.mda.status.phase != "idle"


def finish_abandoned(core: CMMCorePlus, sequence: MDASequence) -> None:
    """Does what the runner does at any other end: it closes the output, and restores the hardware."""
    core.mda.cancel()
    core.mda._finish_run(sequence)


def restore_engine(core: CMMCorePlus, engine: Any) -> None:
    if core.mda.is_running():
        # `set_engine` refuses now. The run under way keeps the engine that it began with.
        core.mda._engine = engine
    else:
        core.mda.set_engine(engine)


def is_cancelled(core: CMMCorePlus) -> bool:
    status = core.mda.status
    return status.cancel_requested or status.finish_reason == "canceled"


def seconds_until(core: CMMCorePlus, event: MDAEvent) -> float | None:
    """How long the runner would wait before an event, or None if the event has no time of its own."""
    if not event.min_start_time:
        return None
    if event.reset_event_timer or core.mda.status.phase == "paused":
        return -math.inf
    return event.min_start_time + core.mda._paused_time - core.mda.event_seconds_elapsed()
