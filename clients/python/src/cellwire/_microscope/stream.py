"""One position's stream: images go in, and commands come out."""

import logging
import threading
from collections.abc import Sequence
from concurrent.futures import Future, wait
from time import monotonic

from .._producer.command import Command
from .._producer.producer import Producer
from .calibration import pixel_to_stage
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

    @property
    def pixel_size(self) -> float | None:
        return self._options.pixel_size or self.measured_pixel_size or None

    def report(self, message: str) -> None:
        self._errors.report(f"{self.name}: {message}")

    def add(self, header: Frame, slot: Slot, pixels: Pixels, z: float | None = None) -> None:
        with self._errors.reporting(self.name):
            if frame := self._assembler.add(header, slot, pixels, z):
                self._sending = self._worker.submit(frame, self._send)
                with self._assembled:
                    self._assembled_t = frame.t
                    self._assembled.notify_all()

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

    def end(self, deadline: float) -> None:
        self._assembler.drop_unfinished()
        if self.producer is None:
            return
        # `flush` raises at each refused frame, so call it until no refusal is left.
        while self._is_refused(self.producer, deadline):
            pass
        with self._errors.reporting(self.name):
            self.producer.end(max(deadline - monotonic(), 0))
        for command in self.commands():
            is_empty_mask = command.kind == "stimulate" and not command.fields["mask"]
            if (is_empty_mask and self._options.clears_masks) or command.kind == "notice":
                command.done()
            else:
                command.fail("the acquisition has ended")
        with self._errors.reporting(self.name):
            self.producer.close()

    def _is_refused(self, producer: Producer, deadline: float) -> bool:
        try:
            producer.flush(max(deadline - monotonic(), 0))
        except Exception as error:
            self.report(describe(error))
            return getattr(error, "t", None) is not None
        return False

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
                "%s: the pixel size is not calibrated, so no stage is sent; give `pixel_size`", self.name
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
        )
