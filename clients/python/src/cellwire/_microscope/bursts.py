"""Takes the fast frames that triggers ask for, in the time between the planned ones."""

import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager

from useq import MDAEvent

from .position import Position, marked
from .runner import is_cancelled, seconds_until
from .steering import Steering

# While there is time, look this often for a trigger. Chosen to be shorter than a usual exposure.
POLL_SECONDS = 0.01
# A fast frame is begun only if this many times a frame's duration is left before the next planned one.
SAFETY_FACTOR = 1.2


def take_bursts(
    steering: Steering,
    positions: Iterable[Position],
    planned: MDAEvent,
    reporting: Callable[[str], AbstractContextManager[None]],
) -> None:
    """Takes fast frames as they fall due, and returns when it is time for the event `planned`."""
    core = steering.core
    positions = [position for position in positions if position.stream.layout.is_whole_in_time]
    while not is_cancelled(core):
        for position in positions:
            with reporting(position.stream.name):
                _serve(steering, position, planned)
        # A plan without times has no schedule to keep, and takes turns with the fast frames.
        left = seconds_until(core, planned)
        if left is None or left <= POLL_SECONDS:
            return
        time.sleep(POLL_SECONDS)


def _serve(steering: Steering, position: Position, planned: MDAEvent) -> None:
    if position.burst and time.monotonic() > position.burst.until:
        position.burst = None
        # The server has got used to the fast frames, and would take the next planned one for late.
        position.stream.announce_pause(max(position.period, seconds_until(steering.core, planned) or 0))
    is_due = time.monotonic() >= position.burst.due if position.burst else position.stream.has_burst_waiting()
    left = seconds_until(steering.core, planned)
    if not is_due or (left is not None and left < SAFETY_FACTOR * position.frame_seconds):
        return
    steering.act(position, planned, waits=False)
    began = time.monotonic()
    if not (burst := position.burst) or began > burst.until:
        return
    # Frames that were missed are not made up for.
    burst.due = max(burst.due + burst.interval, began + burst.interval / 2)
    position.burst_frames += 1
    about = {"command": burst.command, "burst_frame": position.burst_frames}
    events = [
        # The planned frame's last image may be left out here, so none may keep the shutter open for it.
        event.model_copy(
            update={"index": {**event.index, "t": position.latest_t}, "keep_shutter_open": False}
        )
        for event in position.images.values()
    ]
    steering.run_extra([marked(position.moved(event), position, **about) for event in events], planned)
    position.frame_seconds = time.monotonic() - began
