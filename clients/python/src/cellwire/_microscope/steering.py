"""Carries out commands, and answers them."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from pymmcore_plus import CMMCorePlus
from useq import MDAEvent, SLMImage

from .._producer.command import Command
from . import hardware
from .errors import describe
from .plan import takes_image
from .position import Burst, OnTrigger, Position, events_of_trigger, marked, showing
from .runner import is_cancelled

log = logging.getLogger("cellwire")
# While waiting for a result, check this often whether the acquisition was cancelled. Chosen to feel
# immediate.
CANCEL_CHECK_SECONDS = 0.05
ORDER = {"move": 1, "stimulate": 2}


class Expired(Exception):
    pass


@dataclass
class Steering:
    """Carries out a position's commands, on the acquisition thread, just before its next time point."""

    core: CMMCorePlus
    engine: Any
    wait: float
    on_trigger: OnTrigger | None
    stimulus: MDAEvent | None

    def act(
        self, position: Position, planned: MDAEvent, *, waits: bool = True, is_last: bool = False
    ) -> None:
        """Carries out the waiting commands. `planned` is the event that comes next, as it will be run."""
        if waits:
            self._await_result(position)
        # A trigger describes the field of view as it was imaged, and a mask the one after the move.
        for command in sorted(position.stream.commands(), key=lambda command: ORDER.get(command.kind, 0)):
            before = position.xy, position.z_shift
            if not self._answer(
                position, command, lambda command: self._act(position, command, planned, is_last)
            ):
                position.xy, position.z_shift = before

    def run_extra(
        self, events: list[MDAEvent], planned: MDAEvent, check: Callable[[], None] | None = None
    ) -> None:
        """Runs events outside the plan, and then puts back what they have changed.

        `check` is called before each exposure, and may raise to prevent it.
        """
        with ExitStack() as undo:
            for event in events:
                if is_cancelled(self.core):
                    raise RuntimeError("the acquisition was cancelled")
                hardware.check_event(self.core, event)
                undo.enter_context(hardware.restoring(self.core, event, planned))
                try:
                    hardware.set_up(self.core, self.engine, event)
                    if check:
                        check()
                    if not hardware.expose(self.core, self.engine, event) and takes_image(event):
                        raise RuntimeError("the camera gave no image")
                finally:
                    getattr(self.engine, "teardown_event", lambda event: None)(event)

    def _await_result(self, position: Position) -> None:
        deadline = time.monotonic() + self.wait
        while self.wait and not is_cancelled(self.core) and not position.stream.wait(CANCEL_CHECK_SECONDS):
            if time.monotonic() > deadline:
                position.stream.report(f"no result within {self.wait} s; the acquisition goes on without it")
                return

    def _answer(self, position: Position, command: Command, act: Callable[[Command], None]) -> bool:
        try:
            self._check_wanted(command)
            act(command)
        except Exception as error:
            position.stream.report(
                f"{command.kind} {command.id} of rule {command.rule} failed: {describe(error)}"
            )
            if isinstance(error, Expired):
                command.expire()
            else:
                command.fail(describe(error))
            return False
        command.done()
        return True

    def _check_wanted(self, command: Command) -> None:
        if command.expired:
            raise Expired("it expired before the microscope got to it; raise the rule's `ttl`")
        if is_cancelled(self.core):
            raise RuntimeError("the acquisition was cancelled")

    def _act(self, position: Position, command: Command, planned: MDAEvent, is_last: bool) -> None:
        if command.kind == "notice" and command.code == "runaway":
            position.stream.report(command.message)
        elif command.kind == "notice":
            log.warning("%s: rule %s: %s", position.stream.name, command.rule, command.message)
        elif command.kind == "move":
            position.move(command.position)
            self._go_to(position)
        elif command.kind == "stimulate":
            self._stimulate(position, command, planned, is_last)
        elif command.kind in ("trigger", "withdraw"):
            self._trigger(position, command, planned)
        else:
            raise ValueError("this adapter does not know that kind of command")

    def _go_to(self, position: Position) -> None:
        self.engine.setup_event(position.here(MDAEvent(action=hardware.NO_IMAGE)))
        hardware.check_arrival(self.core, position.xy)

    def _trigger(self, position: Position, command: Command, planned: MDAEvent) -> None:
        if asked := command.fields.get("burst"):
            now = time.monotonic()
            due = position.burst.due if position.burst else now
            position.burst = Burst(command.id, asked["interval"], due, now + asked["duration"])
        withdraws_burst = position.burst and position.burst.command == command.fields.get("withdraws")
        if position.burst and withdraws_burst:
            position.burst.until = 0
        if self.on_trigger:
            events = events_of_trigger(position, command, self.on_trigger)
            for event in events:
                hardware.check_event(self.core, event)
            # They run one by one, so that none inherits another's settings.
            for event in events:
                self.run_extra([event], planned)
        elif command.kind == "trigger" and not asked:
            raise ValueError("a trigger rule needs a `burst`, or the Tracker's `on_trigger`")

    def _stimulate(self, position: Position, command: Command, planned: MDAEvent, is_last: bool) -> None:
        if self.stimulus is None:
            raise ValueError("a stimulate rule needs the Tracker's `stimulus` event")
        if not command.mask.any():
            return
        event = marked(position.here(self.stimulus), position, command=command.id)
        # The mask was made for the stage after its frame's move, which may have failed or come late.
        xy = (
            hardware.stage_xy(self.core)
            if event.x_pos is None or event.y_pos is None
            else (event.x_pos, event.y_pos)
        )
        event = showing(event, command.mask_at(xy, at_once=is_last))
        assert event.slm_image is not None
        hardware.check_slm(self.core, event.slm_image)
        try:
            # The setup takes time, and light that comes late falls on the wrong cells.
            self.run_extra([event], planned, lambda: self._check_wanted(command))
        finally:
            hardware.show(self.core, self.engine, self.stimulus.slm_image or SLMImage(data=False))
