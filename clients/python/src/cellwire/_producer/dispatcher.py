import threading
from collections.abc import Callable

from .._socket import log
from .command import Command
from .session import ProducerSession


class Dispatcher:
    """Calls `on_command` on a thread of its own.

    It takes one command at a time, so the others stay in the queue, where they can expire or be superseded.
    """

    def __init__(self, session: ProducerSession, on_command: Callable[[Command], object]) -> None:
        self._session = session
        self._on_command = on_command
        self._running: Command | None = None
        self._thread = threading.Thread(target=self._run, name="cellwire-commands", daemon=True)
        self._thread.start()

    def has_finished(self, t: float) -> bool:
        """Whether every command up to frame `t` has been handled. The caller holds the session's lock."""
        if threading.current_thread() is self._thread:
            return True
        left = (self._running, *self._session.command_queue.waiting.values())
        return not any(command and command.t <= t for command in left)

    def _run(self) -> None:
        while command := self._next():
            try:
                with command:
                    self._on_command(command)
            except BaseException:
                log.exception("on_command failed for %r", command)

    def _next(self) -> Command | None:
        session = self._session
        with session.changed:
            self._running = None
            session.changed.notify_all()
            while not session.failure and not self._running:
                self._running = session.command_queue.take()
                if not self._running:
                    session.changed.wait()
            return self._running
