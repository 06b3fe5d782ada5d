"""The producer's side of the protocol: opening the stream, credit, and resending unanswered frames."""

import secrets
import threading
from collections import deque
from typing import NamedTuple

from .._address import Address
from .._errors import CellwireError, error_from
from .._socket import ReconnectingSocket, log
from .._wire import Message, encode
from .command_queue import CommandQueue


class QueuedFrame(NamedTuple):
    t: int
    data: memoryview


class ProducerSession:
    """Nothing here blocks. Callers hold the lock of `changed`, which is notified of every change."""

    def __init__(self, address: Address, stream: str, declaration: Message) -> None:
        self.changed = threading.Condition()
        self.socket = ReconnectingSocket(address, self._on_message, self._on_lost)
        self.command_queue = CommandQueue(stream, self.socket, self.changed)
        self.stream = stream
        self.opening = {"type": "open", "stream": stream, "producer": secrets.token_hex(16), **declaration}
        # Encode the request now, so that a bad one raises in the caller and not on the reading thread.
        encode(self.opening)
        self.opened = False
        self.epoch: str | None = None
        self.last_t: int | None = None
        self.assumes_empty = False
        self.only_new = False
        self.queued_bytes = 0
        self.tracked_t = -1
        self.provisional: Message | None = None
        self.refusals: deque[CellwireError] = deque()
        self.ending = False
        self.ended = False
        self.verdict: Message | None = None
        self.failure: CellwireError | None = None
        self._unsent: deque[QueuedFrame] = deque()
        self._sent: deque[QueuedFrame] = deque()
        self._credit = 0
        self._message_limit = 0
        self._answered = False
        self._end_sent = False

    @property
    def queued(self) -> int:
        return len(self._sent) + len(self._unsent)

    def enqueue(self, frame: QueuedFrame) -> None:
        self._unsent.append(frame)
        self.queued_bytes += len(frame.data)
        self.send_pending()

    def fail(self, error: CellwireError) -> None:
        self.failure = self.failure or error
        self.opened = False
        self.command_queue.disconnect()
        self.command_queue.waiting.clear()
        self.socket.stop()
        self._sent.clear()
        self._unsent.clear()
        self.queued_bytes = 0
        self.changed.notify_all()

    def send_pending(self) -> None:
        self.socket.start()
        # Send only one frame until this connection has had an answer. If it keeps breaking, a burst of frames
        # could otherwise use it up before any answer arrives.
        while self.opened and self._credit > 0 and self._unsent and (self._answered or not self._sent):
            frame = self._unsent.popleft()
            if len(frame.data) > self._message_limit:
                cause = f"its {len(frame.data)} bytes are over the server's limit of {self._message_limit}"
                self._retire(frame, CellwireError("bad_frame", cause))
                continue
            self.socket.send(frame.data)
            self._sent.append(frame)
            self._credit -= 1
        if self.opened and self.ending and not (self.queued or self._end_sent or self.ended):
            self._end_sent = True
            self.socket.send({"type": "end", "stream": self.stream})

    def _retire(self, frame: QueuedFrame, refusal: CellwireError | None = None) -> None:
        self.queued_bytes -= len(frame.data)
        if refusal is None:
            self.last_t = max(frame.t, self.last_t or 0)
            return
        cause = f"frame {frame.t} was refused: {refusal.message}"
        self.refusals.append(CellwireError(refusal.code, cause, t=frame.t))
        if self.last_t is None or frame.t > self.last_t:
            self.command_queue.forget_frame(frame.t)

    def _on_lost(self) -> None:
        with self.changed:
            self.opened = False
            self.command_queue.disconnect()
            self._unsent.extendleft(reversed(self._sent))
            self._sent.clear()
            if self.ended and not (self.command_queue.unanswered or self.command_queue.undelivered):
                self.fail(CellwireError("stream_ended", f'the stream "{self.stream}" has ended'))
            self.changed.notify_all()

    def _on_message(self, message: Message) -> None:
        with self.changed:
            if self.failure:
                return
            self._handle(message)
            self.send_pending()
            self.changed.notify_all()

    def _handle(self, message: Message) -> None:
        match message["type"]:
            case "welcome":
                self._message_limit = message["limits"]["message_bytes"]
                self.socket.send(self.opening)
            case "opened":
                self._on_opened(message)
            case "credit":
                self._credit += message["frames"]
            case "ack":
                self._on_answer()
            case "command":
                self.command_queue.receive(message)
            case "provisional":
                self.provisional = message
            case "tracked":
                self.tracked_t = max(self.tracked_t, int(message["t"]))
                self.command_queue.note_tracked(self.tracked_t)
            case "alert":
                kind = "alert" if message["active"] else "alert over"
                log.warning('%s for "%s": %s', kind, self.stream, message["message"])
            case "ended":
                self.ended = True
                self.verdict = message.get("verdict")
            case "error":
                self._on_error(error_from(message), message.get("request"))

    def _on_answer(self, refusal: CellwireError | None = None) -> None:
        self.socket.mark_accepted()
        self._answered = True
        self._retire(self._sent.popleft(), refusal)

    def _on_opened(self, opened: Message) -> None:
        last_t = None if opened["last_t"] is None else int(opened["last_t"])
        if opened["epoch"] != self.epoch and self.last_t is not None:
            cause = f'the server no longer has the earlier frames of "{self.stream}"'
            return self.fail(CellwireError("stream_mismatch", f"{cause}; is it on another data folder?"))
        if self.epoch is None and self.only_new and last_t is not None:
            cause = (
                f'"{self.stream}" has frames up to {last_t} from an earlier run, so none were added; '
                "choose another name, or continue it with resume=True"
            )
            return self.fail(CellwireError("time_reversed", cause))
        if self.epoch is None and self.assumes_empty and last_t is not None:
            cause = (
                f'"{self.stream}" has frames up to {last_t} already, so those numbered from 0 were not sent; '
                "choose another name, or call open() before the first send() to go on after them"
            )
            return self.fail(CellwireError("time_reversed", cause))
        self.epoch = opened["epoch"]
        self.last_t = last_t
        self.opened = True
        self._answered = self._end_sent = False
        self._credit = opened["credit"]
        self.command_queue.connect(last_t)
        if not self.queued:
            self.socket.mark_accepted()

    def _on_error(self, error: CellwireError, request: str | None) -> None:
        # If we have never opened the stream, "busy" means another producer, and not our own lost connection.
        if error.retry and (error.code != "stream_busy" or self.epoch):
            raise error
        if request == "frame":
            self._on_answer(error)
        elif request == "acknowledge":
            log.warning("the answer to a command was refused: %s", error)
        else:
            self.fail(error)
