"""The streams of one acquisition."""

from concurrent.futures import ThreadPoolExecutor
from time import monotonic, sleep

from .._producer.producer import Producer
from .errors import ErrorLog
from .options import StreamOptions
from .planes import Layout, Planned, unique_name
from .stream import Stream
from .worker import FrameWorker

# Closing gives up when the server has made no progress for this many seconds. Chosen to allow for a restart.
DEFAULT_CLOSE_SECONDS = 30
POLL_SECONDS = 0.02
# Closing a connection mostly waits, so many are closed at once. The limit keeps a large plate from starting
# hundreds of threads.
MAX_CLOSING_THREADS = 32


class Streams:
    def __init__(self, options: StreamOptions) -> None:
        self.options = options
        self.errors = ErrorLog()
        self.by_name: dict[str, Stream] = {}
        self.closed = False
        self._worker = FrameWorker()

    def add(self, label: str, planned: list[Planned]) -> Stream:
        name = unique_name(f"{self.options.name}/{label}", self.by_name)
        layout = Layout(planned, self.options.channels)
        self.by_name[name] = Stream(name, layout, self.options, self.errors, self._worker)
        return self.by_name[name]

    def producers(self) -> dict[str, Producer]:
        return {name: stream.producer for name, stream in list(self.by_name.items()) if stream.producer}

    def close(self, timeout: float) -> None:
        if self.closed:
            return
        self.closed = True
        self._worker.shutdown()
        streams = list(self.by_name.values())
        # Every stream is told to end first, so that a slow one cannot use up the others' time.
        for stream in streams:
            stream.request_end()
        try:
            _await_ends(streams, timeout)
        finally:
            with ThreadPoolExecutor(MAX_CLOSING_THREADS, "cellwire-close") as pool:
                list(pool.map(Stream.close, streams))


def _await_ends(streams: list[Stream], timeout: float) -> None:
    progress: object = None
    deadline = 0.0
    while streams := [stream for stream in streams if not stream.has_ended()]:
        before, progress = progress, [stream.producer and stream.producer.progress for stream in streams]
        if progress != before:
            deadline = monotonic() + timeout
        if monotonic() >= deadline:
            return
        sleep(POLL_SECONDS)
