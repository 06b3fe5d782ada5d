"""The streams of one acquisition."""

from concurrent.futures import ThreadPoolExecutor
from time import monotonic

from .._producer.producer import Producer
from .errors import ErrorLog
from .options import StreamOptions
from .planes import Layout, Planned, unique_name
from .stream import Stream
from .worker import FrameWorker

# The seconds that the server gets to end the streams. Chosen to allow for a small backlog.
DEFAULT_CLOSE_SECONDS = 30
# Ending a stream mostly waits for the server, so many are ended at once. The limit keeps a large plate from
# starting hundreds of threads.
MAX_ENDING_THREADS = 32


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
        deadline = monotonic() + timeout
        with ThreadPoolExecutor(MAX_ENDING_THREADS, "cellwire-end") as pool:
            list(pool.map(lambda stream: stream.end(deadline), self.by_name.values()))
