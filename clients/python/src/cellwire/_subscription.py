import threading
import weakref
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from ._address import Address
from ._errors import CellwireError, error_from
from ._socket import ReconnectingSocket
from ._waiting import wait_until
from ._wire import Message, encode

# Reading pauses at this many unread events. Chosen to keep memory small when the consumer is slow.
MAX_UNREAD = 64
# For these types, a new event replaces an unread one of the same stream.
LATEST_ONLY = ("provisional", "preview", "status")


class EventReceiver:
    """Reads a few events ahead, and then waits for the consumer.

    If the server drops the connection during that wait, the subscription resumes from its cursors.
    """

    def __init__(
        self, address: Address, request: Message, cursors: Iterable[Mapping[str, Any]], endless: bool
    ) -> None:
        self.changed = threading.Condition()
        self.unread: deque[Message] = deque()
        self.stopped = False
        self.failure: CellwireError | None = None
        self._request = request
        self._endless = endless
        self._cursors: dict[str, Message] = {}
        self._announced: set[str] = set()
        self._finished: set[str] = set()
        for cursor in cursors:
            if not isinstance(cursor, Mapping) or not {"stream", "offset"} <= cursor.keys():
                raise CellwireError("bad_cursor", "`cursors` must be a list of {stream, epoch, offset}")
            self._note_cursor(cursor)
        # Encode the request now, so that a bad one raises in the caller and not on the reading thread.
        self._subscribe_message()
        self.socket = ReconnectingSocket(address, self._on_message)
        self.socket.start()

    def stop(self) -> None:
        with self.changed:
            self.stopped = True
            self.socket.stop()
            self.changed.notify_all()

    def _subscribe_message(self) -> memoryview:
        return encode({"type": "subscribe", **self._request, "cursors": list(self._cursors.values())})

    def _note_cursor(self, event: Mapping[str, Any]) -> None:
        cursor = {key: event[key] for key in ("stream", "epoch", "offset") if event.get(key) is not None}
        self._cursors[event["stream"]] = cursor

    def _on_message(self, message: Message) -> None:
        if message["type"] == "welcome":
            self.socket.send(self._subscribe_message())
        elif message["type"] == "subscribed":
            self.socket.mark_accepted()
        elif message["type"] == "error" and message["retry"]:
            raise error_from(message)
        elif message["type"] == "error":
            self.failure = error_from(message)
            self.stop()
        elif "stream" in message:
            self._on_event(message)

    def _on_event(self, event: Message) -> None:
        kind, stream = event["type"], event["stream"]
        if "offset" in event:
            self._note_cursor(event)
        needs_every_event = {"commands", "alerts"} & set(self._request["topics"])
        if kind == "stream" and event.get("after") is not None and needs_every_event:
            self._note_cursor({**event, "offset": event["after"]})
        if kind in ("stream", "finished"):
            seen = self._announced if kind == "stream" else self._finished
            if stream in seen:
                return
            seen.add(stream)
        if kind in ("stream", "reopen"):
            self._finished.discard(stream)
        elif kind == "deleted":
            self._cursors.pop(stream, None)
            self._announced.discard(stream)
            self._finished.add(stream)
        with self.changed:
            if kind in LATEST_ONLY:
                self.unread = deque(e for e in self.unread if (e["type"], e["stream"]) != (kind, stream))
            self.changed.wait_for(lambda: len(self.unread) < MAX_UNREAD or self.stopped)
            if self.stopped:
                return
            self.unread.append(event)
            self.changed.notify_all()
            if not self._endless and self._finished.issuperset(self._request["streams"]):
                self.stop()


class Subscription:
    """What `subscribe` returns: a blocking iterator of events, and a context manager that closes it."""

    def __init__(self, downlink: EventReceiver) -> None:
        # The parameter keeps the name that it was released with.
        self._receiver = downlink
        weakref.finalize(self, downlink.stop)

    @property
    def trouble(self) -> CellwireError | None:
        """Why the subscription waits and tries again; None while it does not."""
        return None if self._receiver.stopped else self._receiver.socket.trouble

    def poll(self, timeout: float | None = 0) -> dict[str, Any] | None:
        """The next event; None if there is none within `timeout` seconds, or none is left."""
        receiver = self._receiver
        with receiver.changed:
            wait_until(receiver.changed, lambda: receiver.unread or receiver.stopped, timeout)
            if receiver.unread:
                receiver.changed.notify_all()
                return receiver.unread.popleft()
            if receiver.failure:
                raise receiver.failure
            return None

    def close(self) -> None:
        """Disconnects and ends the iteration. Any thread may call it."""
        with self._receiver.changed:
            self._receiver.stop()
            self._receiver.unread.clear()

    def __iter__(self) -> "Subscription":
        return self

    def __next__(self) -> dict[str, Any]:
        event = self.poll(None)
        if event is None:
            raise StopIteration
        return event

    def __enter__(self) -> "Subscription":
        return self

    def __exit__(self, *outcome: object) -> None:
        self.close()


def subscribe(
    url: str,
    streams: str | Iterable[str] | None = None,
    *,
    token: str | None = None,
    prefix: str | None = None,
    topics: str | Iterable[str] = ("tracks",),
    cursors: Iterable[Mapping[str, Any]] | None = None,
    snapshot: bool = False,
    past_end: bool = False,
) -> Subscription:
    """The events of the named streams, and of all whose names start with `prefix`, now and later.

    It reconnects and resumes without losing or repeating an event. It stops when all streams have ended or
    are deleted, unless it has a `prefix`, or `past_end` keeps it going for later edits and frames.
    `cursors` resumes after earlier events, and the events themselves can be given as cursors. With
    `snapshot`, a stream that has no cursor starts from its present state.

        for event in subscribe("ws://127.0.0.1:8765", "well-1"):
            if event["type"] == "commit":
                print(event["t"], len(event["cells"]))
    """
    names = _listed(() if streams is None else streams)
    if not names and prefix is None:
        raise CellwireError("bad_message", 'subscribe needs `streams` or `prefix` ("" is every stream)')
    request = {"streams": names, "prefix": prefix, "topics": _listed(topics), "snapshot": snapshot}
    return Subscription(
        EventReceiver(Address(url, token), request, cursors or (), past_end or prefix is not None)
    )


def _listed(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
