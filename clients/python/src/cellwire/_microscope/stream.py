"""One position's stream: images go in, and commands come out."""

import logging
import threading
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from time import monotonic

from .._errors import CellwireError
from .._producer.command import Command
from .._producer.producer import Producer
from .._remote.remote import RemoteStream
from .calibration import pixel_to_stage
from .earlier_run import EarlierRun, reopen
from .errors import ErrorLog, describe
from .options import StreamOptions
from .planes import Assembler, Frame, Layout, Pixels, Slot
from .worker import FrameWorker

log = logging.getLogger("cellwire")


class Stream:
    def __init__(
        self, name: str, layout: Layout, options: StreamOptions, errors: ErrorLog, worker: FrameWorker
    ) -> None:
        self.name = name
        self.layout = layout
        self.producer: Producer | None = None
        self.measured_pixel_size: float | None = None
        self.affine: Sequence[float] = ()
        self._options = options
        self._errors = errors
        self._worker = worker
        self._assembler = Assembler(layout, self.report)
        self._sending: Future[None] | None = None
        self._sent_t: int | None = None
        self._assembled_t = -1
        self._assembled = threading.Condition()
        self._taken: list[Command] = []
        self.earlier: EarlierRun | None = None
        self._is_new = True
        self._time_offset: float | None = None
        if options.resume:
            with errors.reporting(f"{name}: the stream cannot be resumed"):
                self.earlier = reopen(RemoteStream(options.url, name, token=options.token))
                self._is_new = self.earlier is None

    @property
    def pixel_size(self) -> float | None:
        return self._options.pixel_size or self.measured_pixel_size or None

    def report(self, message: str) -> None:
        self._errors.report(f"{self.name}: {message}")

    def add(self, header: Frame, slot: Slot, pixels: Pixels, z: float | None = None) -> None:
        with self._errors.reporting(self.name):
            if frame := self._assembler.add(header, slot, pixels, z):
                assembled_t = frame.t
                self._follow_earlier_run(frame)
                self._sending = self._worker.submit(frame, self._send)
                with self._assembled:
                    self._assembled_t = assembled_t
                    self._assembled.notify_all()

    def _follow_earlier_run(self, frame: Frame) -> None:
        """Each acquisition counts its frames and its time from 0, and the stream's must go on."""
        if self.earlier is None:
            return
        frame.t += self.earlier.next_t
        if frame.time is not None:
            if self._time_offset is None:
                self._time_offset = self.earlier.present_time() - frame.time
            frame.time += self._time_offset

    def announce_pause(self, seconds: float) -> None:
        def announce() -> None:
            # Where this fails, the worst that follows is one alert too many.
            with suppress(CellwireError):
                if self.producer:
                    self.producer.remote.announce_pause(seconds, after=self._sent_t)

        self._worker.run(announce)

    def has_burst_waiting(self) -> bool:
        waiting = [*self._taken, *(self.producer.waiting if self.producer else ())]
        return any(command.fields.get("burst") for command in waiting)

    def await_frame(self, t: int, timeout: float) -> bool:
        with self._assembled:
            return self._assembled.wait_for(lambda: self._assembled_t >= t, timeout)

    def wait(self, timeout: float) -> bool:
        """Waits for the newest frame's result. Returns False if the time ran out before it came."""
        deadline = monotonic() + timeout
        if self._sending and not wait([self._sending], timeout).done:
            return False
        if self.producer and self._sent_t is not None:
            with self._errors.reporting(self.name):
                try:
                    self._taken += self.producer.wait(self._sent_t, max(deadline - monotonic(), 0)).commands
                except TimeoutError:
                    return False
        return True

    def commands(self) -> list[Command]:
        taken, self._taken = self._taken, []
        if self.producer:
            taken += self.producer.commands()
            # Report expired commands. The producer drops them silently, which would look like a rule that
            # does nothing.
            for rule in self.producer.expired:
                self.report(f"a command of rule {rule} expired before its turn; raise the rule's `ttl`")
        return taken

    def request_end(self) -> None:
        """The stream ends as soon as its frames are stored. This does not wait for that."""
        self._assembler.drop_unfinished()
        self.has_ended()

    def has_ended(self) -> bool:
        """Whether there is nothing more to wait for."""
        try:
            if self.producer:
                self.producer.end(0)
        except TimeoutError:
            return False
        except Exception as error:
            self.report(describe(error))
            # After a refused frame the stream goes on, and there may be more refusals to report.
            return getattr(error, "t", None) is None
        return True

    def close(self) -> None:
        if self.producer is None:
            return
        if not self.has_ended():
            with self._errors.reporting(self.name):
                self.producer.flush(0)
            self.report("the server has not confirmed the stream's end; give `close` a longer timeout")
        for command in self.commands():
            is_empty_mask = command.kind == "stimulate" and not command.fields["mask"]
            if (is_empty_mask and self._options.clears_masks) or command.kind == "notice":
                command.done()
            else:
                command.fail("the acquisition has ended")
        with self._errors.reporting(self.name):
            self.producer.close()

    def _send(self, frame: Frame) -> None:
        with self._errors.reporting(self.name):
            image = frame.channels(self.layout)
            if self.producer is None:
                self.producer = self._open(image[0].shape)
            producer = self.producer
            try:
                labels = self._options.segment(image) if self._options.segment else None
            except Exception as error:
                raise RuntimeError(f"frame {frame.t} was not sent: `segment` raised {error!r}") from error
            # Without a pixel size, a stage position in µm would be read as pixels.
            stage = frame.stage(self.layout) if self.pixel_size else None
            self._sent_t = frame.t
            producer.send(
                frame.t, image=image, labels=labels, stage=stage, time=frame.time, taken=frame.taken
            )

    def _open(self, shape: tuple[int, ...]) -> Producer:
        options = self._options
        size = self.pixel_size
        settings = options.settings_for(self.name)
        if matrix := pixel_to_stage(self.affine, size):
            settings.setdefault("pixel_to_stage", matrix)
        if not size:
            log.warning(
                "%s: the pixel size is not calibrated, so no stage position is sent; give `pixel_size`",
                self.name,
            )
        return Producer(
            options.url,
            self.name,
            token=options.token,
            shape=shape,
            scale=[self.layout.z_step, size, size][-len(shape) :] if size else None,
            unit="µm" if size else None,
            channels=self.layout.channels,
            settings=settings,
            feedback=options.feedback,
            only_new=self._is_new,
        )
