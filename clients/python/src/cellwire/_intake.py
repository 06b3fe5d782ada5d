"""Numbers a producer's frames, and admits them to its queue."""

from collections.abc import Mapping
from typing import Any

from ._errors import CellwireError
from ._frames import frame_fields, geometry_of
from ._uplink import Frame, Uplink
from ._wire import Message, encode


class Intake:
    def __init__(self, uplink: Uplink, max_queued_bytes: int) -> None:
        self._uplink = uplink
        self._max_queued_bytes = max_queued_bytes
        self.next_t: int | None = None

    def fields_of(self, given: Mapping[str, Any]) -> Message:
        shape, dimensions = self._uplink.opening["shape"], self._uplink.opening["dimensions"]
        return frame_fields(given, dimensions if shape is None else len(shape))

    def admit(self, t: int | None, fields: Message, taken: float) -> int:
        """Returns the frame's `t`. The caller holds the uplink's lock."""
        uplink = self._uplink
        if uplink.ending:
            raise CellwireError("stream_ended", f'the stream "{uplink.stream}" has ended')
        if uplink.failure:
            raise uplink.failure
        guessed = t is None and self.next_t is None and uplink.epoch is None
        t = self._following_t() if t is None else t
        data = encode({"type": "frame", "stream": uplink.stream, "t": t, **fields})
        if uplink.queued and uplink.queued_bytes + len(data) > self._max_queued_bytes:
            waiting = uplink.link.explain(f"{uplink.queued} frames are waiting for the server")
            cause = f"{waiting}; flush, or raise max_queued_bytes"
            raise CellwireError("unavailable", cause, retry=True)
        if uplink.opening["shape"] is None and uplink.opening["dimensions"] is None:
            uplink.opening.update(geometry_of(fields))
        uplink.assumes_empty |= guessed
        self.next_t = t + 1
        if uplink.opening["feedback"]:
            uplink.inbox.note_frame(t, taken)
        uplink.enqueue(Frame(t, data))
        return t

    def _following_t(self) -> int:
        if self.next_t is not None:
            return self.next_t
        return 0 if self._uplink.last_t is None else self._uplink.last_t + 1
