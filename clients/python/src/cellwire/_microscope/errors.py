"""Collects the errors of an acquisition's tracking."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("cellwire")


def describe(error: Exception) -> str:
    return str(error) or type(error).__name__


class ErrorLog:
    """Logs and lists each distinct message once."""

    def __init__(self) -> None:
        self.messages: list[str] = []
        self._reported: set[str] = set()

    def report(self, message: str) -> None:
        if message not in self._reported:
            self._reported.add(message)
            self.messages.append(message)
            log.error("%s", message)

    @contextmanager
    def reporting(self, subject: str) -> Iterator[None]:
        """Reports an exception instead of raising it, because tracking must never stop the acquisition."""
        try:
            yield
        except Exception as error:
            self.report(f"{subject}: {describe(error)}")
