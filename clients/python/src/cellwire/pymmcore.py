"""Tracks a pymmcore-plus acquisition, and steers it by the streams' rules."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from pymmcore_plus import CMMCorePlus
from useq import MDAEvent, MDASequence

from ._microscope import hardware
from ._microscope.engine import SteeredEngine, first_of
from ._microscope.options import Segment, Settings, StreamOptions
from ._microscope.plan import (
    PositionKey,
    label_of,
    plan,
    position_key,
    position_z,
    slot_of,
    takes_image,
    time_of,
)
from ._microscope.planes import Frame, Pixels, Planned
from ._microscope.position import OnTrigger, Position
from ._microscope.steering import Steering
from ._microscope.streams import DEFAULT_CLOSE_SECONDS, Streams
from ._producer.producer import Producer

__all__ = ["Tracker"]

# The seconds that the server gets to end the streams after an interruption. It is short, because the user
# wants to stop.
_INTERRUPTED_CLOSE_SECONDS = 5


class Tracker:
    """Sends the core's next acquisition to the streams NAME/POSITION, and carries out their commands.

        with Tracker(core, "ws://127.0.0.1:8765", "plate-1", settings={"rules": rules}, wait=5):
            core.mda.run(sequence)

    Nothing that goes wrong in tracking stops the acquisition: it is logged, and listed in `errors`.
    """

    def __init__(
        self,
        core: CMMCorePlus,
        url: str,
        name: str,
        *,
        token: str | None = None,
        settings: Settings | None = None,
        channels: Sequence[str] | None = None,
        segment: Segment | None = None,
        pixel_size: float | None = None,
        feedback: bool = True,
        wait: float = 0,
        on_trigger: OnTrigger | None = None,
        stimulus: MDAEvent | None = None,
    ) -> None:
        if isinstance(wait, bool) or not 0 <= wait <= math.inf:
            raise ValueError(f"`wait` must be a number of seconds, not {wait!r}")
        if not feedback and (wait or on_trigger or stimulus):
            raise ValueError("`wait`, `on_trigger` and `stimulus` need feedback=True")
        if isinstance(core.mda.engine, SteeredEngine):
            raise RuntimeError("this core has a Tracker already; close that first")
        self._core = core
        self._streams = Streams(
            StreamOptions(
                url, name, settings, channels, segment, pixel_size, feedback, token, clears_masks=True
            )
        )
        self._engine: Any = core.mda.engine
        self._steering = Steering(core, self._engine, wait, on_trigger, stimulus)
        self._plans: dict[PositionKey, list[Planned]] = {}
        self._positions: dict[PositionKey, Position | None] = {}
        self._finished = False
        steered: Any = SteeredEngine(self._engine, self._on_events, self._steer, self._on_end)
        core.mda.set_engine(steered)
        hardware.connect_directly(core.mda.events.frameReady, self._on_frame)

    @property
    def producers(self) -> dict[str, Producer]:
        """By stream name. Each appears with its position's first frame."""
        return self._streams.producers()

    @property
    def errors(self) -> list[str]:
        return list(self._streams.errors.messages)

    def close(self, timeout: float = DEFAULT_CLOSE_SECONDS) -> None:
        """Gives the core its engine back, and ends the streams. The server has `timeout` seconds for that."""
        if self._streams.closed:
            return
        if self._core.mda.status.phase != "idle" and not self._finished:
            raise RuntimeError("the acquisition is still running; wait for its end, or cancel it, first")
        self._core.mda.set_engine(self._engine)
        self._core.mda.events.frameReady.disconnect(self._on_frame)
        self._streams.close(timeout)

    def __enter__(self) -> "Tracker":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # After Ctrl-C the runner never returns to idle, so `close` would raise an error that hides the
        # interruption.
        if kind is not None and self._core.mda.status.phase != "idle":
            self._finished = True
            self._streams.close(_INTERRUPTED_CLOSE_SECONDS)
        self.close()

    def _on_events(self, events: Iterable[MDAEvent]) -> bool:
        """Returns whether commands may change these events."""
        if not self._finished and isinstance(events, MDASequence | Sequence):
            with self._streams.errors.reporting(self._streams.options.name):
                self._plans = plan(events, self._core.getNumberOfCameraChannels())
        return self._streams.options.feedback and not self._finished

    def _position(self, event: MDAEvent) -> Position | None:
        key = position_key(event)
        if key not in self._positions and (key in self._plans or takes_image(event)):
            self._positions[key] = None
            if key not in self._plans:
                self._plans.update(plan(self._events_to_plan(event), self._core.getNumberOfCameraChannels()))
            stream = self._streams.add(label_of(key), self._plans[key])
            given_z = position_z(event)
            self._positions[key] = Position(stream, stream.layout.middle_z if given_z is None else given_z)
        return self._positions.get(key)

    @staticmethod
    def _events_to_plan(event: MDAEvent) -> Iterable[MDAEvent]:
        """An iterator cannot be read ahead, so a position is planned from its first event."""
        if event.sequence is not None:
            return event.sequence
        if "c" in event.index or "z" in event.index:
            raise ValueError("an iterator's events with a c or z index need a `sequence`; or run a list")
        return [event]

    def _steer(self, event: MDAEvent) -> MDAEvent:
        first = first_of(event)
        with self._streams.errors.reporting(f"{self._streams.options.name}/{label_of(position_key(first))}"):
            if self._finished:
                raise RuntimeError("a Tracker serves one acquisition; make another, with another name")
            if position := self._position(first):
                # If time is not the outermost axis, a time point is visited several times. Act only on the
                # first visit.
                if self._streams.options.feedback and time_of(first) > position.latest_t:
                    position.latest = first
                    position.latest_t = time_of(first)
                    self._steering.act(position, first)
                return position.moved(event)
        return event

    def _on_frame(self, image: Pixels, event: MDAEvent, metadata: dict[str, Any]) -> None:
        if self._finished or "cellwire" in event.metadata:
            return
        with self._streams.errors.reporting(self._streams.options.name):
            if (position := self._position(event)) is None:
                return
            stream = position.stream
            if stream.measured_pixel_size is None:
                stream.measured_pixel_size = metadata.get("pixel_size_um", 0)
                stream.affine = self._core.getPixelSizeAffine(True)
            xy = hardware.image_xy(self._core, event, metadata)
            header = Frame(time_of(event), metadata["runner_time_ms"] / 1000, xy, position.z)
            stream.add(header, slot_of(event, event.index.get("cam", 0)), image)

    def _on_end(self) -> None:
        if self._finished:
            return
        if self._steering.wait and self._core.mda.status.finish_reason == "completed":
            for position in filter(None, self._positions.values()):
                with self._streams.errors.reporting(position.stream.name):
                    if position.latest:
                        self._steering.act(position, position.latest)
        self._finished = True
