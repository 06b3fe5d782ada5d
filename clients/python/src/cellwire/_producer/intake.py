"""Numbers a producer's frames, and admits them to its queue."""

from collections.abc import Mapping
from typing import Any

from .._errors import CellwireError
from .._wire import Message, encode
from .frames import frame_fields, geometry_of
from .session import ProducerSession, QueuedFrame


class Intake:
    def __init__(self, session: ProducerSession, max_queued_bytes: int) -> None:
        self._session = session
        self._max_queued_bytes = max_queued_bytes
        self.next_t: int | None = None

    def fields_of(self, given: Mapping[str, Any]) -> Message:
        shape, dimensions = self._session.opening["shape"], self._session.opening["dimensions"]
        return frame_fields(given, dimensions if shape is None else len(shape))

    def admit(self, t: int | None, fields: Message, taken: float) -> int:
        """Returns the frame's `t`. The caller holds the session's lock."""
        session = self._session
        if session.ending:
            raise CellwireError("stream_ended", f'the stream "{session.stream}" has ended')
        if session.failure:
            raise session.failure
        guessed = t is None and self.next_t is None and session.epoch is None
        t = self._following_t() if t is None else t
        data = encode({"type": "frame", "stream": session.stream, "t": t, **fields})
        if session.queued and session.queued_bytes + len(data) > self._max_queued_bytes:
            waiting = session.socket.explain(f"{session.queued} frames are waiting for the server")
            cause = f"{waiting}; call flush(), or increase max_queued_bytes"
            raise CellwireError("unavailable", cause, retry=True)
        if session.opening["shape"] is None and session.opening["dimensions"] is None:
            session.opening.update(geometry_of(fields))
        session.assumes_empty |= guessed
        self.next_t = t + 1
        if session.opening["feedback"]:
            session.command_queue.note_frame(t, taken)
        session.enqueue(QueuedFrame(t, data))
        return t

    def _following_t(self) -> int:
        if self.next_t is not None:
            return self.next_t
        return 0 if self._session.last_t is None else self._session.last_t + 1
