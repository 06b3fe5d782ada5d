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
from .position import OnTrigger, Position, extra_events

log = logging.getLogger("cellwire")
# While waiting for a result, check this often whether the acquisition was cancelled. Chosen to feel
# immediate.
CANCEL_CHECK_SECONDS = 0.05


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

    def act(self, position: Position, event: MDAEvent) -> None:
        """Carries out the waiting commands. `event` is the planned event that comes next."""
        self._await_result(position)
        moves = []
        for command in position.stream.commands():
            if command.kind == "move":
                moves.append(command)
            else:
                # Masks and triggers describe the field of view as it was imaged, so they go before the move.
                self._answer(position, command, lambda command: self._act(position, command, event))
        for command in moves:
            before = position.xy, position.z_shift
            if not self._answer(position, command, lambda command: self._move(position, command)):
                position.xy, position.z_shift = before

    def _cancelled(self) -> bool:
        status = self.core.mda.status
        return status.cancel_requested or status.finish_reason == "canceled"

    def _await_result(self, position: Position) -> None:
        deadline = time.monotonic() + self.wait
        while self.wait and not self._cancelled() and not position.stream.wait(CANCEL_CHECK_SECONDS):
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
        if self._cancelled():
            raise RuntimeError("the acquisition was cancelled")

    def _move(self, position: Position, command: Command) -> None:
        position.move(command)
        self.engine.setup_event(position.here(MDAEvent(action=hardware.NO_IMAGE)))
        hardware.check_arrival(self.core, position.xy)

    def _act(self, position: Position, command: Command, planned: MDAEvent) -> None:
        if command.kind == "notice":
            log.warning("%s: rule %s: %s", position.stream.name, command.rule, command.message)
            return
        if command.kind not in ("trigger", "withdraw", "stimulate"):
            raise ValueError("this adapter does not know that kind of command")
        for event in extra_events(position, command, self.on_trigger, self.stimulus):
            if self._cancelled():
                raise RuntimeError("the acquisition was cancelled")
            with ExitStack() as after:
                after.enter_context(hardware.restoring(self.core, event, position.moved(planned)))
                if command.kind == "stimulate":
                    assert self.stimulus is not None and event.slm_image is not None
                    hardware.check_slm(self.core, event.slm_image)
                    idle = self.stimulus.slm_image or SLMImage(data=False)
                    after.callback(hardware.show, self.core, self.engine, idle)
                after.callback(getattr(self.engine, "teardown_event", lambda event: None), event)
                self.engine.setup_event(event)
                if command.kind == "stimulate":
                    # Check again, because the setup takes time, and light that comes late falls on the wrong
                    # cells.
                    self._check_wanted(command)
                if not hardware.expose(self.core, self.engine, event) and takes_image(event):
                    raise RuntimeError("the camera gave no image")
