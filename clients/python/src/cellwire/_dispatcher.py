import threading
from collections.abc import Callable

from ._command import Command
from ._link import log
from ._uplink import Uplink


class Dispatcher:
    """Calls `on_command` on its own thread. Commands are taken one by one, so none ages in a second queue."""

    def __init__(self, uplink: Uplink, on_command: Callable[[Command], object]) -> None:
        self._uplink = uplink
        self._on_command = on_command
        self._running: Command | None = None
        self._thread = threading.Thread(target=self._run, name="cellwire-commands", daemon=True)
        self._thread.start()

    def has_finished(self, t: float) -> bool:
        """Whether no command up to frame `t` is left to wait for. The caller holds the uplink's lock."""
        if threading.current_thread() is self._thread:
            return True
        left = (self._running, *self._uplink.inbox.waiting.values())
        return not any(command and command.t <= t for command in left)

    def _run(self) -> None:
        while command := self._next():
            try:
                with command:
                    self._on_command(command)
            except BaseException:
                log.exception("on_command failed for %r", command)

    def _next(self) -> Command | None:
        uplink = self._uplink
        with uplink.changed:
            self._running = None
            uplink.changed.notify_all()
            while not uplink.failure and not self._running:
                self._running = uplink.inbox.take()
                if not self._running:
                    uplink.changed.wait()
            return self._running
