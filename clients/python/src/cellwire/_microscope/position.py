"""Turns one position's commands into MDAEvents."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pymmcore_plus.core import SequencedEvent
from useq import HardwareAutofocus, MDAEvent, SLMImage

from .._producer.command import Command
from .plan import slot_of, takes_image
from .planes import Slot
from .stream import Stream

OnTrigger = Callable[[str, Command], Iterable[MDAEvent] | None]


@dataclass
class Burst:
    """The fast frames that a trigger has asked for. Times are those of `time.monotonic`."""

    command: int
    interval: float
    due: float
    until: float


@dataclass
class Position:
    """A stream, and where its rules have moved it to."""

    stream: Stream
    planned_z: float | None
    xy: tuple[float, float] | None = None
    z_shift: float = 0.0
    latest: MDAEvent | None = None
    latest_t: int = -1
    focus_error: float = 0.0
    """What autofocus has added to the z of the last frame."""
    images: dict[Slot, MDAEvent] = field(default_factory=dict)
    """The planned events that make a frame, as they last came."""
    burst: Burst | None = None
    burst_frames: int = 0
    """How many frames have been put in between the planned ones, each of which raises the later ones' `t`."""
    visited: float | None = None
    period: float = 0.0
    frame_seconds: float = 0.0
    """When the last planned frame began, the time between the last two, and how long one takes."""

    @property
    def z(self) -> float | None:
        return None if self.planned_z is None else self.planned_z + self.z_shift

    def note_visit(self) -> None:
        now = time.monotonic()
        self.period = 0 if self.visited is None else now - self.visited
        self.visited = now
        if self.burst:
            self.burst.due = now + self.burst.interval

    def note_images(self, event: MDAEvent) -> None:
        for image in event.events if isinstance(event, SequencedEvent) else (event,):
            if takes_image(image) and (slot := slot_of(image, 0)) in self.stream.layout.slots:
                self.images[slot] = image

    def move(self, target: Mapping[str, float]) -> None:
        self.xy = (target["x"], target["y"])
        z = target.get("z")
        if z is not None and self.planned_z is not None and self.stream.layout.depth > 1:
            self.z_shift = z - self.planned_z - self.focus_error

    def moved(self, event: MDAEvent) -> MDAEvent:
        if self.xy is None:
            return event
        update: dict[str, Any] = {"x_pos": self.xy[0], "y_pos": self.xy[1]}
        # Autofocus would undo a shift that is made before it, so the shift applies only to what follows.
        if event.z_pos is not None and not isinstance(event.action, HardwareAutofocus):
            update["z_pos"] = event.z_pos + self.z_shift
        if isinstance(event, SequencedEvent):
            update["events"] = tuple(map(self.moved, event.events))
            update["z_sequence"] = tuple(z + self.z_shift for z in event.z_sequence)
        # The copy shares `metadata`, through which the runner later hands its clock to the engine.
        return event.model_copy(update=update)

    def here(self, event: MDAEvent) -> MDAEvent:
        """Gives an extra event this position's properties, and its coordinates where it has none."""
        assert self.latest is not None
        x, y = self.xy or (self.latest.x_pos, self.latest.y_pos)
        defaults = {"x_pos": x, "y_pos": y, "z_pos": self.z, "pos_name": self.latest.pos_name}
        update: dict[str, Any] = {
            name: value for name, value in defaults.items() if getattr(event, name) is None
        }
        if self.latest.sequence is not None and "p" in self.latest.index:
            own = self.latest.sequence.stage_positions[self.latest.index["p"]].properties
            update["properties"] = [*(own or ()), *(event.properties or ())] or None
        # The engine looks up its autofocus correction by this index.
        position_index = {axis: index for axis, index in self.latest.index.items() if axis in ("p", "g")}
        return event.model_copy(update={**update, "index": {**position_index, **event.index}})


def events_of_trigger(position: Position, command: Command, on_trigger: OnTrigger) -> list[MDAEvent]:
    returned = on_trigger(position.stream.name, command)
    events = [returned] if isinstance(returned, MDAEvent) else list(returned or ())
    for event in events:
        if not isinstance(event, MDAEvent):
            raise TypeError(f"`on_trigger` must return MDAEvents or None, but gave a {type(event).__name__}")
    return [marked(position.here(event), position, command=command.id) for event in events]


def marked(event: MDAEvent, position: Position, **about: int) -> MDAEvent:
    """Marks an event as an extra one, so that those who get its images can tell it from a planned one."""
    metadata = {**event.metadata, "cellwire": {"stream": position.stream.name, **about}}
    return event.model_copy(update={"metadata": metadata})


def showing(stimulus: MDAEvent, mask: object) -> MDAEvent:
    template = stimulus.slm_image or SLMImage(data=False)
    return stimulus.model_copy(update={"slm_image": template.model_copy(update={"data": mask})})
