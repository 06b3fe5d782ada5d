"""Turns one position's commands into MDAEvents."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pymmcore_plus.core import SequencedEvent
from useq import MDAEvent, SLMImage

from .._producer.command import Command
from .stream import Stream

OnTrigger = Callable[[str, Command], Iterable[MDAEvent] | None]


@dataclass
class Position:
    """A stream, and where its rules have moved it to."""

    stream: Stream
    planned_z: float | None
    xy: tuple[float, float] | None = None
    z_shift: float = 0.0
    latest: MDAEvent | None = None
    latest_t: int = -1

    @property
    def z(self) -> float | None:
        return None if self.planned_z is None else self.planned_z + self.z_shift

    def move(self, command: Command) -> None:
        self.xy = (command.position["x"], command.position["y"])
        z = command.position.get("z")
        if z is not None and self.planned_z is not None and self.stream.layout.depth > 1:
            self.z_shift = z - self.planned_z

    def moved(self, event: MDAEvent) -> MDAEvent:
        if self.xy is None:
            return event
        update: dict[str, Any] = {"x_pos": self.xy[0], "y_pos": self.xy[1]}
        if event.z_pos is not None:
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


def extra_events(
    position: Position, command: Command, on_trigger: OnTrigger | None, stimulus: MDAEvent | None
) -> Iterator[MDAEvent]:
    if command.kind == "stimulate":
        if stimulus is None:
            raise ValueError("a stimulate rule needs the Tracker's `stimulus` event")
        events: Iterable[MDAEvent] = [showing(stimulus, command.mask)] if command.mask.any() else []
    elif on_trigger is None:
        raise ValueError("a trigger rule needs the Tracker's `on_trigger`")
    else:
        returned = on_trigger(position.stream.name, command)
        events = [returned] if isinstance(returned, MDAEvent) else returned or []
    for event in events:
        if not isinstance(event, MDAEvent):
            raise TypeError(f"`on_trigger` must return MDAEvents or None, but gave a {type(event).__name__}")
        metadata = {**event.metadata, "cellwire": {"stream": position.stream.name, "command": command.id}}
        yield position.here(event).model_copy(update={"metadata": metadata})


def showing(stimulus: MDAEvent, mask: object) -> MDAEvent:
    template = stimulus.slm_image or SLMImage(data=False)
    return stimulus.model_copy(update={"slm_image": template.model_copy(update={"data": mask})})
