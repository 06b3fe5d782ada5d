"""One position's stream: images go in, and commands come out."""

import logging
import threading
from collections.abc import Sequence
from concurrent.futures import Future, wait
from time import monotonic
from typing import TYPE_CHECKING

from .._command import Command
from .._producer import Producer
from .calibration import pixel_to_stage
from .planes import Assembler, Frame, Layout, Pixels, Slot

if TYPE_CHECKING:
    from .streams import Streams

log = logging.getLogger("cellwire")


def describe(error: Exception) -> str:
    return str(error) or type(error).__name__


class Stream:
    def __init__(self, owner: "Streams", name: str, layout: Layout) -> None:
        self.name = name
        self.layout = layout
        self.producer: Producer | None = None
        self.measured_pixel_size: float | None = None
        self.affine: Sequence[float] = ()
        self._owner = owner
        self._assembler = Assembler(layout, self.report)
        self._sending: Future[None] | None = None
        self._sent_t: int | None = None
        self._assembled_t = -1
        self._assembled = threading.Condition()
        self._taken: list[Command] = []

    @property
    def pixel_size(self) -> float | None:
        return self._owner.pixel_size or self.measured_pixel_size or None

    def report(self, message: str) -> None:
        self._owner.report(f"{self.name}: {message}")

    def add(self, header: Frame, slot: Slot, pixels: Pixels, z: float | None = None) -> None:
        with self._owner.reporting(self.name):
            if frame := self._assembler.add(header, slot, pixels, z):
                self._sending = self._owner.submit(frame, self._send)
                with self._assembled:
                    self._assembled_t = frame.t
                    self._assembled.notify_all()

    def await_frame(self, t: int, timeout: float) -> bool:
        with self._assembled:
            return self._assembled.wait_for(lambda: self._assembled_t >= t, timeout)

    def wait(self, timeout: float) -> bool:
        """False if the newest frame's result may still come."""
        deadline = monotonic() + timeout
        if self._sending and not wait([self._sending], timeout).done:
            return False
        if self.producer and self._sent_t is not None:
            with self._owner.reporting(self.name):
                try:
                    self._taken += self.producer.wait(self._sent_t, max(deadline - monotonic(), 0)).commands
                except TimeoutError:
                    return False
        return True

    def commands(self) -> list[Command]:
        taken, self._taken = self._taken, []
        if self.producer:
            taken += self.producer.commands()
            # The producer drops these quietly, which would look like a rule that does nothing.
            for rule in self.producer.expired:
                self.report(f"a command of rule {rule} expired before its turn; raise the rule's `ttl`")
        return taken

    def end(self, deadline: float) -> None:
        self._assembler.drop_unfinished()
        if self.producer is None:
            return
        # The first refusal interrupts `flush`, so there is one try for each.
        while self._is_refused(self.producer, deadline):
            pass
        with self._owner.reporting(self.name):
            self.producer.end(max(deadline - monotonic(), 0))
        for command in self.commands():
            is_dark = self._owner.goes_dark and command.kind == "stimulate" and not command.fields["mask"]
            if is_dark or command.kind == "notice":
                command.done()
            else:
                command.fail("the acquisition has ended")
        with self._owner.reporting(self.name):
            self.producer.close()

    def _is_refused(self, producer: Producer, deadline: float) -> bool:
        try:
            producer.flush(max(deadline - monotonic(), 0))
        except Exception as error:
            self.report(describe(error))
            return getattr(error, "t", None) is not None
        return False

    def _send(self, frame: Frame) -> None:
        with self._owner.reporting(self.name):
            image = frame.channels(self.layout)
            producer = self.producer = self.producer or self._open(image[0].shape)
            try:
                labels = self._owner.segment(image) if self._owner.segment else None
            except Exception as error:
                raise RuntimeError(f"frame {frame.t} was not sent: `segment` raised {error!r}") from error
            # Without a pixel size, a stage position in µm would be read as pixels.
            stage = frame.stage(self.layout) if self.pixel_size else None
            self._sent_t = frame.t
            producer.send(
                frame.t, image=image, labels=labels, stage=stage, time=frame.time, taken=frame.taken
            )

    def _open(self, shape: tuple[int, ...]) -> Producer:
        owner, size = self._owner, self.pixel_size
        settings = dict((owner.settings(self.name) if callable(owner.settings) else owner.settings) or {})
        if matrix := pixel_to_stage(self.affine, size):
            settings.setdefault("pixel_to_stage", matrix)
        if not size:
            log.warning(
                "%s: the pixel size is not calibrated, so no stage is sent; give `pixel_size`", self.name
            )
        return Producer(
            owner.url,
            self.name,
            token=owner.token,
            shape=shape,
            scale=[self.layout.z_step, size, size][-len(shape) :] if size else None,
            unit="µm" if size else None,
            channels=self.layout.channels,
            settings=settings,
            feedback=owner.feedback,
        )
