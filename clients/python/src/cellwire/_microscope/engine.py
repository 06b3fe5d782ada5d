"""An acquisition engine that acts on commands, and leaves the rest to the one that it wraps.

A generator of events would not work. The runner takes the next event before it waits for that event's start
time, so a move would be chosen before its frame had been tracked, and made after it had expired.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from pymmcore_plus.core import SequencedEvent
from useq import MDAEvent, MDASequence

from .plan import position_key, time_of


class Hooks(NamedTuple):
    on_start: Callable[[MDASequence], None]
    on_events: Callable[[Iterable[MDAEvent]], bool]
    """Returns whether commands may change these events."""
    before_visit: Callable[[MDAEvent], None]
    """Is called with a frame's first event, before the runner waits for its start time."""
    steer: Callable[[MDAEvent], MDAEvent]
    on_end: Callable[[], None]


class SteeredEngine:
    def __init__(
        self,
        engine: Any,
        hooks: Hooks,
    ) -> None:
        # Write to `vars`, because `__setattr__` forwards to the wrapped engine.
        vars(self).update(_engine=engine, _hooks=hooks, _running=None)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._engine, name)

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self._engine, name, value)

    def setup_sequence(self, sequence: MDASequence) -> Any:
        self._hooks.on_start(sequence)
        return self._engine.setup_sequence(sequence)

    def event_iterator(self, events: Iterable[MDAEvent]) -> Iterator[MDAEvent]:
        combine = getattr(self._engine, "event_iterator", iter)
        if not self._hooks.on_events(events):
            yield from combine(events)
            return
        # A hardware sequence cannot be changed once it runs, so none may reach into the next frame.
        for _, grouped in groupby(events, lambda event: (position_key(event), time_of(event))):
            visit = list(grouped)
            self._hooks.before_visit(visit[0])
            yield from combine(visit)

    def setup_event(self, event: MDAEvent) -> None:
        vars(self)["_running"] = self._hooks.steer(event)
        self._engine.setup_event(self._running)

    def exec_event(self, event: MDAEvent) -> Any:
        return self._engine.exec_event(self._running)

    def teardown_event(self, event: MDAEvent) -> None:
        if hasattr(self._engine, "teardown_event"):
            self._engine.teardown_event(self._running)

    def teardown_sequence(self, sequence: MDASequence) -> None:
        self._hooks.on_end()
        if hasattr(self._engine, "teardown_sequence"):
            self._engine.teardown_sequence(sequence)


def first_of(event: MDAEvent) -> MDAEvent:
    return event.events[0] if isinstance(event, SequencedEvent) else event
