"""Tracks a pymmcore-plus acquisition, and steers it by the streams' rules."""

import math
import threading
import time
from collections.abc import Iterable, Sequence
from typing import Any

from pymmcore_plus import CMMCorePlus
from useq import MDAEvent, MDASequence

from ._microscope import hardware, runner
from ._microscope.bursts import take_bursts
from ._microscope.calibrate import calibrate_slm, calibrate_stage
from ._microscope.engine import Hooks, SteeredEngine, first_of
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

__all__ = ["Tracker", "calibrate_slm", "calibrate_stage"]

# How long closing waits for a server that makes no progress, after an interruption. It is short, because the
# user wants to stop.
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
        resume: bool = False,
        close_timeout: float = DEFAULT_CLOSE_SECONDS,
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
                url, name, settings, channels, segment, pixel_size, feedback, token, resume, clears_masks=True
            )
        )
        self._engine: Any = core.mda.engine
        self._steering = Steering(core, self._engine, wait, on_trigger, stimulus)
        self._plans: dict[PositionKey, list[Planned]] = {}
        self._positions: dict[PositionKey, Position | None] = {}
        self._finished = False
        self._close_timeout = close_timeout
        self._run: tuple[threading.Thread, MDASequence] | None = None
        self._expects_bursts = False
        hooks = Hooks(self._on_start, self._on_events, self._before_visit, self._steer, self._on_end)
        steered: Any = SteeredEngine(self._engine, hooks)
        core.mda.set_engine(steered)
        hardware.connect_directly(core.mda.events.frameReady, self._on_frame)

    @property
    def producers(self) -> dict[str, Producer]:
        """By stream name. Each appears with its position's first frame."""
        return self._streams.producers()

    @property
    def errors(self) -> list[str]:
        return list(self._streams.errors.messages)

    def close(self, timeout: float | None = None) -> None:
        """Gives the core its engine back, and ends the streams.

        It waits for as long as the server makes progress, and gives up after `timeout` seconds without any.
        """
        is_running = self._core.mda.status.phase != "idle" and not self._finished and not self._is_abandoned()
        if is_running and not self._streams.closed:
            raise RuntimeError("the acquisition is still running; wait until it ends, or cancel it")
        self._close(self._close_timeout if timeout is None else timeout)

    def __enter__(self) -> "Tracker":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            return self.close()
        # An error from `close` would hide this one, and leave the core with the wrong engine.
        self._close(_INTERRUPTED_CLOSE_SECONDS if kind is KeyboardInterrupt else self._close_timeout)

    def _is_abandoned(self) -> bool:
        return self._run is not None and not self._finished and runner.is_abandoned(self._core, self._run[0])

    def _close(self, timeout: float) -> None:
        if self._streams.closed:
            return
        was_abandoned = self._is_abandoned()
        self._finished = True
        runner.restore_engine(self._core, self._engine)
        self._core.mda.events.frameReady.disconnect(self._on_frame)
        if self._run and was_abandoned:
            with self._streams.errors.reporting(self._streams.options.name):
                runner.finish_abandoned(self._core, self._run[1])
        self._streams.close(timeout)

    def _on_start(self, sequence: MDASequence) -> None:
        self._run = threading.current_thread(), sequence

    def _on_events(self, events: Iterable[MDAEvent]) -> bool:
        if not self._finished and isinstance(events, MDASequence | Sequence):
            with self._streams.errors.reporting(self._streams.options.name):
                self._plans = plan(events, self._core.getNumberOfCameraChannels())
        return self._streams.options.feedback and not self._finished

    def _warn_if_unsteerable(self, position: Position) -> None:
        options, stream = self._streams.options, position.stream
        follows = options.has_rule(stream.name, "kind", "follow")
        if not (follows or options.has_rule(stream.name, "kind", "stimulate") or self._expects_bursts):
            return
        if not options.feedback:
            cause = "feedback is False"
        elif not stream.layout.is_whole_in_time:
            cause = "time is inside the channel or z axis, so no frame is whole before the last pass"
        elif follows and not self._core.getXYStageDevice():
            cause = "there is no XY stage"
        elif follows and not (options.pixel_size or self._core.getPixelSizeUm()):
            cause = "the pixel size is not calibrated; give `pixel_size`"
        else:
            return
        self._streams.errors.report(
            f"{options.name}: no move can be made and no rule can act in time, since {cause}"
        )

    def _before_visit(self, event: MDAEvent) -> None:
        positions = [position for position in self._positions.values() if position]
        self._expects_bursts = self._expects_bursts or any(position.burst for position in positions)
        if self._expects_bursts and not self._finished:
            take_bursts(self._steering, positions, event, self._streams.errors.reporting)

    def _position(self, event: MDAEvent) -> Position | None:
        key = position_key(event)
        if key not in self._positions and (key in self._plans or takes_image(event)):
            self._positions[key] = None
            if key not in self._plans:
                self._plans.update(plan(self._events_to_plan(event), self._core.getNumberOfCameraChannels()))
            stream = self._streams.add(label_of(key), self._plans[key])
            given_z = position_z(event)
            position = Position(stream, stream.layout.middle_z if given_z is None else given_z)
            self._positions[key] = position
            if stream.earlier and (stage := stream.earlier.followed_stage):
                # Autofocus finds its own z, and how much of the last one was due to it is not known.
                has_autofocus = event.sequence is not None and event.sequence.autofocus_plan is not None
                position.move({axis: at for axis, at in stage.items() if axis != "z" or not has_autofocus})
            self._expects_bursts |= self._streams.options.has_rule(stream.name, "burst")
            self._warn_if_unsteerable(position)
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
            if self._streams.closed and (position := self._positions.get(position_key(first))):
                return position.moved(event)
            if self._finished:
                raise RuntimeError(
                    "a Tracker serves one acquisition; make another, with another name or resume=True"
                )
            if position := self._position(first):
                # If time is not the outermost axis, a time point is visited several times. Act only on the
                # first visit.
                if self._streams.options.feedback and time_of(first) > position.latest_t:
                    position.latest = first
                    position.latest_t = time_of(first)
                    self._steering.act(position, position.moved(first))
                    position.note_visit()
                position.note_images(event)
                return position.moved(event)
        return event

    def _on_frame(self, image: Pixels, event: MDAEvent, metadata: dict[str, Any]) -> None:
        extra = event.metadata.get("cellwire")
        if self._finished or (extra and "burst_frame" not in extra):
            return
        with self._streams.errors.reporting(self._streams.options.name):
            if (position := self._position(event)) is None:
                return
            stream = position.stream
            if stream.measured_pixel_size is None:
                stream.measured_pixel_size = metadata.get("pixel_size_um", 0)
                stream.affine = self._core.getPixelSizeAffine(True)
            xy = hardware.image_xy(self._core, event, metadata)
            position.focus_error = hardware.focus_error(event, metadata)
            z = None if position.z is None else position.z + position.focus_error
            if not extra and position.visited is not None:
                position.frame_seconds = time.monotonic() - position.visited
            header = Frame(time_of(event) + position.burst_frames, metadata["runner_time_ms"] / 1000, xy, z)
            stream.add(header, slot_of(event, event.index.get("cam", 0)), image)

    def _on_end(self) -> None:
        if self._finished:
            return
        if self._steering.wait and self._core.mda.status.finish_reason == "completed":
            for position in filter(None, self._positions.values()):
                with self._streams.errors.reporting(position.stream.name):
                    if position.latest:
                        self._steering.act(position, position.moved(position.latest), is_last=True)
        self._finished = True
