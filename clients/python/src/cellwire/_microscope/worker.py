"""The thread that segments and sends frames, so that the acquisition does not wait for them."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from .planes import Frame

# Frames are dropped once this much is waiting. 2 GiB is chosen so that a slow segmenter cannot use up the
# memory of the microscope's computer.
MAX_WAITING_BYTES = 2**31


class FrameWorker:
    def __init__(self) -> None:
        self._executor = ThreadPoolExecutor(1, "cellwire-frames")
        self._waiting_bytes = 0
        self._lock = threading.Lock()

    def submit(self, frame: Frame, send: Callable[[Frame], None]) -> Future[None]:
        size = frame.nbytes
        with self._lock:
            if self._waiting_bytes and self._waiting_bytes + size > MAX_WAITING_BYTES:
                raise RuntimeError(f"frame {frame.t} was not sent: `segment` is too far behind")
            self._waiting_bytes += size

        def release(_: object) -> None:
            with self._lock:
                self._waiting_bytes -= size

        sending = self._executor.submit(send, frame)
        sending.add_done_callback(release)
        return sending

    def run(self, work: Callable[[], None]) -> None:
        """Runs other work, after the frames that have been submitted."""
        self._executor.submit(work)

    def shutdown(self) -> None:
        """Waits until every submitted frame has been dealt with."""
        self._executor.shutdown()
