import atexit
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import TracebackType
from typing import Any

from numpy.typing import ArrayLike

from .._address import Address
from .._errors import CellwireError
from .._remote.remote import RemoteStream
from .._waiting import wait_until
from .command import Command
from .dispatcher import Dispatcher
from .frames import Layers, Stage, frame_index, moment_taken
from .intake import Intake
from .session import ProducerSession

# How long closing waits for the last frames and answers to be delivered. Chosen so that a script whose server
# is gone still exits soon.
MAX_CLOSE_SECONDS = 5.0
# 2 GiB is chosen to outlast a server's restart without using up a workstation's memory.
DEFAULT_MAX_QUEUED_BYTES = 2**31


@dataclass(frozen=True)
class Result:
    """The newest provisional result: the `cells` of frame `t`, and the commands that were waiting."""

    t: int
    cells: list[dict[str, Any]]
    commands: list[Command]


class Producer:
    """Sends one stream's frames from a background thread, and again after a reconnect.

    Without `shape` or `dimensions`, the first frame decides. `on_command` is called on a background thread
    for each command, which is `done` if it returns and `failed` if it raises. Methods with a `timeout` raise
    `TimeoutError` after that many seconds, and the producer goes on. Alerts are logged as warnings.
    With `only_new`, a stream that has frames already is refused.

        with Producer("ws://127.0.0.1:8765", "well-1") as producer:
            for image in camera:
                producer.send(image=image)
            producer.end()
    """

    def __init__(
        self,
        url: str,
        stream: str,
        *,
        token: str | None = None,
        shape: Sequence[int] | None = None,
        dimensions: int | None = None,
        scale: Sequence[float] | None = None,
        unit: str | None = None,
        channels: Sequence[str] | None = None,
        settings: Mapping[str, Any] | None = None,
        feedback: bool = True,
        only_new: bool = False,
        on_command: Callable[[Command], object] | None = None,
        max_queued_bytes: int = DEFAULT_MAX_QUEUED_BYTES,
    ) -> None:
        if on_command and not feedback:
            raise CellwireError("bad_message", "`on_command` needs feedback=True")
        self.remote = RemoteStream(url, stream, token=token)
        declaration = dict(shape=shape, dimensions=dimensions, scale=scale, unit=unit, channels=channels)
        given = None if settings is None else dict(settings)
        options = dict(settings=given, feedback=feedback or None, alerts=True)
        self._session = ProducerSession(Address(url, token), stream, {**declaration, **options})
        self._session.only_new = only_new
        self._dispatcher = Dispatcher(self._session, on_command) if on_command else None
        self._feedback = feedback
        self._intake = Intake(self._session, max_queued_bytes)
        self._closed = CellwireError("not_open", f'the producer of "{stream}" is closed')
        atexit.register(self._close_promptly)

    def open(self, timeout: float | None = None) -> int | None:
        """Waits for the server, and returns the `t` of the stream's last stored frame, if it has one.

        A new stream needs `shape`, `dimensions` or a first frame.
        """
        session = self._session
        with session.changed:
            self._wait(lambda: session.opened, timeout, "the stream to open")
            return session.last_t

    def send(
        self,
        t: int | None = None,
        *,
        image: Layers | None = None,
        labels: Layers | None = None,
        foreground: ArrayLike | None = None,
        contours: ArrayLike | None = None,
        points: ArrayLike | None = None,
        features: Mapping[str, ArrayLike] | None = None,
        stage: Stage | None = None,
        time: float | None = None,
        taken: float | None = None,
    ) -> int:
        """Copies and queues a frame, and returns its `t` without waiting for the server.

        `t` defaults to one more than the last sent. The first is 0, or after `open` the one after the
        stream's last. An error that has a `t` is about an earlier frame, and this frame is still queued.
        `taken` is the `time.monotonic()` of the exposure, from which a command's `ttl` counts; default: now.
        """
        taken = moment_taken(taken)
        t = None if t is None else frame_index(t)
        given = dict(time=time, stage=stage, image=image, labels=labels, foreground=foreground)
        fields = self._intake.fields_of(dict(given, contours=contours, points=points, features=features))
        with self._session.changed:
            t = self._intake.admit(t, fields, taken)
            self._raise_refusal()
            return t

    def wait(self, t: int, timeout: float | None = None) -> Result:
        """Waits until frame `t` is tracked, and `on_command`, if given, has dealt with its commands."""
        if not self._feedback:
            raise CellwireError("bad_message", "`wait` needs feedback=True")
        t = frame_index(t)
        session = self._session

        def is_tracked() -> bool:
            return session.tracked_t >= t and (not self._dispatcher or self._dispatcher.has_finished(t))

        def is_missing() -> bool:
            was_sent = t < (self._intake.next_t or 0)
            is_stored = session.last_t is not None and session.last_t >= t
            return (was_sent or session.ended) and not (is_stored or session.queued or session.failure)

        with session.changed:
            self._wait(lambda: is_tracked() or session.refusals or is_missing(), timeout, f"frame {t}")
            self._raise_refusal()
            if not is_tracked():
                raise CellwireError("not_found", f'"{session.stream}" has no frame {t} to wait for')
            newest = session.provisional or {"t": session.tracked_t, "cells": []}
            return Result(int(newest["t"]), newest["cells"], self.commands())

    def commands(self) -> list[Command]:
        """Takes the waiting commands, oldest first. Expired and superseded ones are never among them."""
        with self._session.changed:
            return [] if self._dispatcher else self._session.command_queue.take_all()

    @property
    def waiting(self) -> list[Command]:
        """The commands that `commands` would take, which stay waiting."""
        with self._session.changed:
            return list(self._session.command_queue.waiting.values())

    @property
    def progress(self) -> tuple[int | None, int, bool]:
        """The last `t` that is stored and the last that is tracked, and whether the stream has ended."""
        return self._session.last_t, self._session.tracked_t, self._session.ended

    @property
    def expired(self) -> dict[str, int]:
        """By rule, how many commands have expired before they could be handed out."""
        with self._session.changed:
            return dict(self._session.command_queue.expired)

    @property
    def trouble(self) -> CellwireError | None:
        """Why the producer waits and tries again, such as `disk_full`; None while it does not."""
        return None if self._session.failure else self._session.socket.trouble

    @property
    def verdict(self) -> dict[str, Any] | None:
        """After `end`: a summary of the result, and whether it looks wrong."""
        return self._session.verdict

    def set_rule(self, rule: Mapping[str, Any], timeout: float | None = None) -> list[dict[str, Any]]:
        """Waits for the stream to open, then calls `RemoteStream.set_rule`."""
        self.open(timeout)
        return self.remote.set_rule(rule)

    def remove_rule(self, id: str, timeout: float | None = None) -> list[dict[str, Any]]:
        """Waits for the stream to open, then calls `RemoteStream.remove_rule`."""
        self.open(timeout)
        return self.remote.remove_rule(id)

    def announce_pause(self, seconds: float, timeout: float | None = None) -> None:
        """Says that no frame will follow the last one for this long, so that no alert is raised meanwhile."""
        next_t = self._intake.next_t
        self.open(timeout)
        self.remote.announce_pause(seconds, after=next_t - 1 if next_t else None)

    def flush(self, timeout: float | None = None) -> None:
        """Waits until the server has stored or refused every frame."""
        session = self._session
        with session.changed:
            self._wait(lambda: not session.queued and not session.failure, timeout, "the frames to be stored")
            self._raise_refusal()

    def end(self, timeout: float | None = None) -> None:
        """Ends the stream, and waits until every frame is committed. Some commands may still be waiting."""
        session = self._session
        with session.changed:
            session.ending = True
            self._wait(lambda: session.ended, timeout, "the stream to end")
            self._raise_refusal()

    def close(self) -> None:
        """Disconnects, and leaves the stream to a later producer. It warns if it drops queued frames."""
        atexit.unregister(self._close_promptly)
        session = self._session

        def has_answered() -> bool:
            idle = not self._dispatcher or self._dispatcher.has_finished(math.inf)
            return not session.opened or (idle and not session.command_queue.undelivered)

        with session.changed:
            try:
                wait_until(session.changed, has_answered, MAX_CLOSE_SECONDS)
            finally:
                dropped = session.queued
                session.fail(self._closed)
            refusals = [session.refusals.popleft() for _ in range(len(session.refusals))]
        for refusal in refusals:
            warnings.warn(str(refusal), RuntimeWarning, stacklevel=2)
        if dropped:
            cause = f'the server has not confirmed the last {dropped} frames of "{session.stream}"'
            warnings.warn(cause, RuntimeWarning, stacklevel=2)

    def __enter__(self) -> "Producer":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is not None:
            return self._close_promptly()
        try:
            if self._session.failure is not self._closed and not self._session.ended:
                self.flush()
        finally:
            self.close()

    def _close_promptly(self) -> None:
        """Closes after an exception or at exit, with a short wait for the queued frames to be stored."""
        session = self._session
        try:
            with session.changed:
                wait_until(session.changed, lambda: not session.queued, MAX_CLOSE_SECONDS)
        finally:
            self.close()

    def _raise_refusal(self) -> None:
        if self._session.refusals:
            raise self._session.refusals.popleft()

    def _wait(self, ready: Callable[[], object], timeout: float | None, awaited: str) -> None:
        session = self._session
        if not ready():
            session.send_pending()
        if not wait_until(session.changed, lambda: ready() or session.failure, timeout):
            raise TimeoutError(session.socket.explain(f"waited {timeout} s for {awaited}"))
        if session.failure and not ready():
            raise session.failure
