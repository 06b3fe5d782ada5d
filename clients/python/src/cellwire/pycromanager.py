"""Tracks a Pycro-Manager acquisition."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from time import monotonic
from typing import Any

from ._microscope.options import Segment, Settings, StreamOptions
from ._microscope.planes import Frame, Pixels, Planned, Slot
from ._microscope.stream import Stream
from ._microscope.streams import DEFAULT_CLOSE_SECONDS, Streams
from ._producer.command import Command
from ._producer.producer import Producer

__all__ = ["Tracker"]

log = logging.getLogger("cellwire")
# Pycro-Manager keeps two time points apart if their start times differ. It counts whole milliseconds.
_START_TIME_STEP = 0.002
_ONE_BURST = (
    "Pycro-Manager runs time points without an interval as one hardware sequence, in which no hook can move "
    "the stage; acquire `tracker.events` in place of your own, or acquire one time point at a time"
)

_Axes = Mapping[str, Any]
# The name and value of every axis other than time, channel and z.
_PositionKey = tuple[tuple[str, Any], ...]


class Tracker:
    """Sends an acquisition's images to the streams NAME/POSITION.

        with Tracker("ws://127.0.0.1:8765", "plate-1", events) as tracker:
            with Acquisition(directory, image_process_fn=tracker.image_process_fn) as acquisition:
                acquisition.acquire(events)

    `events` tell which images make a frame; those of one time point are enough. Nothing that goes wrong in
    tracking stops the acquisition: it is logged, and listed in `errors`.
    """

    def __init__(
        self,
        url: str,
        name: str,
        events: Sequence[Mapping[str, Any]],
        *,
        token: str | None = None,
        settings: Settings | None = None,
        channels: Sequence[str] | None = None,
        segment: Segment | None = None,
        pixel_size: float | None = None,
        feedback: bool = True,
        wait: float = 0,
        resume: bool = False,
        close_timeout: float = DEFAULT_CLOSE_SECONDS,
    ) -> None:
        if not isinstance(events, Sequence) or not events:
            raise ValueError("`events` must be a list with the events of at least one time point")
        self._streams = Streams(
            StreamOptions(url, name, settings, channels, segment, pixel_size, feedback, token, resume)
        )
        self._by_position = {
            key: self._streams.add(_label(key), planned) for key, planned in _plan(events).items()
        }
        self.events = _kept_apart(events)
        """The events, with start times that keep their time points out of one hardware sequence."""
        self._wait = wait
        self._close_timeout = close_timeout
        self._targets: dict[_PositionKey, Mapping[str, float]] = {
            key: stream.earlier.followed_stage
            for key, stream in self._by_position.items()
            if stream.earlier and stream.earlier.followed_stage
        }
        self._visited: dict[_PositionKey, int] = {}
        options = self._streams.options
        if self.events != list(events) and any(
            options.has_rule(name, "kind") for name in self._streams.by_name
        ):
            log.warning("%s: %s", name, _ONE_BURST)

    @property
    def producers(self) -> dict[str, Producer]:
        """By stream name. Each appears with its position's first frame."""
        return self._streams.producers()

    @property
    def errors(self) -> list[str]:
        return list(self._streams.errors.messages)

    def image_process_fn(self, image: Pixels, metadata: dict[str, Any]) -> tuple[Pixels, dict[str, Any]]:
        """Copies the image for tracking, and returns both arguments unchanged."""
        with self._streams.errors.reporting(self._streams.options.name):
            axes = metadata["Axes"]
            stream = self._stream(axes)
            if stream.measured_pixel_size is None:
                stream.measured_pixel_size = float(
                    metadata.get("PixelSizeUm") or metadata.get("PixelSize_um") or 0
                )
                # Only the Java backend records it.
                stream.affine = [
                    float(part) for part in metadata.get("PixelSizeAffine", "").split(";") if part
                ]
            x, y, z = (metadata.get(f"{axis}Position_um_Intended") for axis in "XYZ")
            elapsed = metadata.get("ElapsedTime-ms")
            seconds = None if elapsed is None else float(elapsed) / 1000
            header = Frame(int(axes.get("time", 0)), seconds, None if x is None or y is None else (x, y))
            stream.add(header, _slot(axes), image, z)
        return image, metadata

    def pre_hardware_hook_fn(self, event: Any) -> Any:
        """Moves each position's x and y as its follow rule says. It takes an event, or a list of them."""
        events = event if isinstance(event, list) else [event]
        with self._streams.errors.reporting(self._streams.options.name):
            axes = events[0]["axes"]
            key, t = _position_key(axes), int(axes.get("time", 0))
            if any(other["axes"].get("time", 0) != t for other in events):
                raise RuntimeError(_ONE_BURST)
            if t > self._visited.get(key, -1):
                self._visited[key] = t
                for command in self.commands(axes, wait=self._wait):
                    self._obey(key, command, "x" in events[0] and "y" in events[0])
            for own in events if key in self._targets else ():
                own.update(x=self._targets[key]["x"], y=self._targets[key]["y"])
        return event

    def _obey(self, key: _PositionKey, command: Command, has_position: bool) -> None:
        stream = self._by_position[key]
        if command.kind == "notice":
            if command.code in ("runaway", "no_stage"):
                stream.report(command.message)
            else:
                log.warning("%s: rule %s: %s", stream.name, command.rule, command.message)
            command.done()
        elif command.kind == "move" and has_position:
            self._targets[key] = command.position
            command.done()
        else:
            cause = (
                f"the hook makes only moves, of events with x and y; take a {command.kind} with `commands`"
            )
            stream.report(cause)
            command.fail(cause)

    def commands(self, axes: _Axes, *, wait: float = 0) -> list[Command]:
        """Takes the waiting commands of the position that an event's `axes` name. Answer each one.

        First waits up to `wait` seconds for the result of the frame before the `time` in `axes`, or else of
        the newest frame that has come.
        """
        stream = self._stream(axes)
        if wait:
            deadline = monotonic() + wait
            # Pycro-Manager runs its hooks ahead of its image processor, so the previous frame may not have
            # arrived yet.
            arrived = stream.await_frame(int(axes.get("time", 0)) - 1, wait)
            if not (arrived and stream.wait(max(deadline - monotonic(), 0))):
                stream.report(f"no result within {wait} s; the acquisition goes on without it")
        return stream.commands()

    def close(self, timeout: float | None = None) -> None:
        """Ends the streams. It gives up when the server has made no progress for `timeout` seconds."""
        self._streams.close(self._close_timeout if timeout is None else timeout)

    def __enter__(self) -> "Tracker":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _stream(self, axes: _Axes) -> Stream:
        key = _position_key(axes)
        if key not in self._by_position:
            raise ValueError(f"the position {dict(key)} is not among the Tracker's `events`")
        return self._by_position[key]


def _kept_apart(events: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    def would_merge(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
        starts = first.get("min_start_time"), second.get("min_start_time")
        is_next_frame = first["axes"].get("time") != second["axes"].get("time")
        is_same_place = _position_key(first["axes"]) == _position_key(second["axes"])
        return is_next_frame and is_same_place and (None in starts or starts[0] == starts[1])

    if not any(would_merge(*pair) for pair in pairwise(events)):
        return [dict(event) for event in events]
    return [
        {
            **event,
            "min_start_time": (event.get("min_start_time") or 0)
            + _START_TIME_STEP * (1 + event["axes"].get("time", 0)),
        }
        for event in events
    ]


def _position_key(axes: _Axes) -> _PositionKey:
    return tuple(
        sorted((axis, value) for axis, value in axes.items() if axis not in ("time", "channel", "z"))
    )


def _label(key: _PositionKey) -> str:
    parts = []
    for axis, value in sorted(key, key=lambda item: item[0] != "position"):
        prefix = "p" if axis == "position" else axis
        parts.append(value if isinstance(value, str) else f"{prefix}{value}")
    return "-".join(parts) or "p0"


def _slot(axes: _Axes) -> Slot:
    return Slot(axes.get("channel"), axes.get("z"))


def _plan(events: Iterable[Mapping[str, Any]]) -> dict[_PositionKey, list[Planned]]:
    positions: dict[_PositionKey, list[Planned]] = {}
    for event in events:
        if not isinstance(event, Mapping) or "axes" not in event:
            raise ValueError(f"each event must be a dict with `axes`, but one is {event!r}")
        axes = event["axes"]
        planned = Planned(axes.get("time", 0), _slot(axes), str(axes.get("channel", "image")), event.get("z"))
        positions.setdefault(_position_key(axes), []).append(planned)
    return positions
