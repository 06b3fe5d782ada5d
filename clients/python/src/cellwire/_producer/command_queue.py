"""Queues a producer's commands. None is handed out twice, late, or after a newer one has superseded it."""

import math
import threading
from collections import Counter, OrderedDict

from .._socket import ReconnectingSocket
from .._wire import Message
from .command import Command

SUPERSEDABLE = ("move", "stimulate")
# These two are chosen far above the number of commands and frames that are in flight at once.
MAX_KEPT_ANSWERS = 10_000
MAX_KEPT_FRAME_TIMES = 1000
# The protocol's limit on the `detail` of an answer, in UTF-16 code units.
MAX_DETAIL_UNITS = 1000


class CommandQueue:
    """Callers must hold the lock of `changed`. Only `_answer`, which commands call, takes the lock itself."""

    def __init__(self, stream: str, socket: ReconnectingSocket, changed: threading.Condition) -> None:
        self._stream = stream
        self._socket = socket
        self._changed = changed
        self._connected = False
        self._highest_id = 0
        self._earlier_run_t: int | None = None
        self._frame_times: OrderedDict[int, float] = OrderedDict()
        self._answers: OrderedDict[int, Message] = OrderedDict()
        self.waiting: dict[int, Command] = {}
        self.expired: Counter[str] = Counter()
        self.unanswered: set[int] = set()
        self.undelivered: dict[int, Message] = {}

    def note_frame(self, t: int, taken: float) -> None:
        self._frame_times.setdefault(t, taken)

    def forget_frame(self, t: int) -> None:
        self._frame_times.pop(t, None)

    def note_tracked(self, t: int) -> None:
        while len(self._frame_times) > MAX_KEPT_FRAME_TIMES and next(iter(self._frame_times)) < t:
            self._frame_times.popitem(last=False)

    def connect(self, last_t: int | None) -> None:
        self._connected = True
        if self._earlier_run_t is None:
            self._earlier_run_t = -1 if last_t is None else last_t
        for answer in self.undelivered.values():
            self._deliver(answer)

    def disconnect(self) -> None:
        self._connected = False

    def receive(self, fields: Message) -> None:
        command = Command(fields, self._deadline(fields), self._answer)
        if command.id <= self._highest_id:
            if command.id in self._answers:
                self._deliver(self._answers[command.id])
            return
        self._highest_id = command.id
        for older in list(self.waiting.values()):
            if older.kind in SUPERSEDABLE and (older.rule, older.kind) == (command.rule, command.kind):
                self._answer(older.id, "superseded")
            elif older.expired:
                self._expire(older)
        self.unanswered.add(command.id)
        self.waiting[command.id] = command
        if command.expired:
            self._expire(command)

    def take(self) -> Command | None:
        while self.waiting:
            command = self.waiting.pop(next(iter(self.waiting)))
            if not command.expired:
                return command
            self._expire(command)
        return None

    def take_all(self) -> list[Command]:
        return list(iter(self.take, None))

    def _expire(self, command: Command) -> None:
        self.expired[command.rule] += 1
        command.expire()

    def _deadline(self, fields: Message) -> float:
        if fields.get("ttl") is None:
            return math.inf
        # If this run did not take the frame, the command's age is unknown, so it counts as expired.
        if self._earlier_run_t is None or fields["t"] <= self._earlier_run_t:
            return -math.inf
        return self._frame_times.get(fields["t"], -math.inf) + float(fields["ttl"])

    def _answer(self, id: int, status: str, detail: str | None = None) -> None:
        answer = {"type": "acknowledge", "stream": self._stream, "id": id, "status": status}
        if detail is not None:
            # The server measures the length in UTF-16 code units, so cut the text in that encoding.
            units = str(detail).encode("utf-16-le", "replace")[: 2 * MAX_DETAIL_UNITS]
            answer["detail"] = units.decode("utf-16-le", "ignore")
        with self._changed:
            if id not in self.unanswered:
                return
            self.unanswered.remove(id)
            self.waiting.pop(id, None)
            self._answers[id] = self.undelivered[id] = answer
            if len(self._answers) > MAX_KEPT_ANSWERS:
                self._answers.popitem(last=False)
            self._deliver(answer)
            self._changed.notify_all()

    def _deliver(self, answer: Message) -> None:
        def on_arrival() -> None:
            with self._changed:
                self.undelivered.pop(answer["id"], None)
                self._changed.notify_all()

        if self._connected:
            self._socket.send(answer)
            self._socket.confirm(on_arrival)
