"""An acquisition's streams, their errors, and the thread that prepares their frames."""

import logging
import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from numpy.typing import ArrayLike

from .._address import Address
from .._producer import Producer
from .planes import Frame, Layout, Pixels, Planned, unique_name
from .stream import Stream, describe

log = logging.getLogger("cellwire")

Segment = Callable[[list[Pixels]], ArrayLike]
Settings = Mapping[str, Any] | Callable[[str], Mapping[str, Any] | None]
MAX_WAITING_BYTES = 2**31


@dataclass
class Streams:
    url: str
    name: str
    settings: Settings | None
    channels: Sequence[str] | None
    segment: Segment | None
    pixel_size: float | None
    feedback: bool
    token: str | None = field(repr=False)
    goes_dark: bool = False
    """Whether the adapter takes each mask down itself, so that an empty one needs no action."""

    def __post_init__(self) -> None:
        Address(self.url, self.token)
        if not isinstance(self.name, str) or not self.name:
            raise ValueError(f"`name` must be some text, not {self.name!r}")
        if self.pixel_size is not None and not 0 < self.pixel_size < math.inf:
            raise ValueError(f"`pixel_size` must be a positive number of µm, not {self.pixel_size}")
        if isinstance(self.channels, str):
            raise ValueError(f"`channels` must be a list of names, such as [{self.channels!r}]")
        self.by_name: dict[str, Stream] = {}
        self.errors: list[str] = []
        self.closed = False
        self._reported: set[str] = set()
        self._worker = ThreadPoolExecutor(1, "cellwire-frames")
        self._waiting_bytes = 0
        self._lock = threading.Lock()

    def add(self, label: str, planned: list[Planned]) -> Stream:
        name = unique_name(f"{self.name}/{label}", self.by_name)
        self.by_name[name] = Stream(self, name, Layout(planned, self.channels))
        return self.by_name[name]

    def producers(self) -> dict[str, Producer]:
        return {name: stream.producer for name, stream in list(self.by_name.items()) if stream.producer}

    def report(self, message: str) -> None:
        if message not in self._reported:
            self._reported.add(message)
            self.errors.append(message)
            log.error("%s", message)

    @contextmanager
    def reporting(self, subject: str) -> Iterator[None]:
        """An experiment is worth more than its tracking, so no error may reach the acquisition."""
        try:
            yield
        except Exception as error:
            self.report(f"{subject}: {describe(error)}")

    def submit(self, frame: Frame, send: Callable[[Frame], None]) -> Future[None]:
        size = frame.nbytes
        with self._lock:
            if self._waiting_bytes and self._waiting_bytes + size > MAX_WAITING_BYTES:
                raise RuntimeError(f"frame {frame.t} was not sent: `segment` is too far behind")
            self._waiting_bytes += size

        def release(_: object) -> None:
            with self._lock:
                self._waiting_bytes -= size

        sending = self._worker.submit(send, frame)
        sending.add_done_callback(release)
        return sending

    def close(self, timeout: float) -> None:
        if self.closed:
            return
        self.closed = True
        self._worker.shutdown()
        deadline = monotonic() + timeout
        with ThreadPoolExecutor(32, "cellwire-end") as pool:
            list(pool.map(lambda stream: stream.end(deadline), self.by_name.values()))
