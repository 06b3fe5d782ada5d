"""A WebSocket to a server that reconnects whenever the connection is lost."""

import logging
import random
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import SimpleQueue

from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect
from websockets.typing import Subprotocol

from ._address import Address
from ._errors import CellwireError
from ._wire import LARGE_BYTES, Message, decode, encode

# The pause before a reconnect doubles from the first of these to the second, in seconds. They are chosen so
# that a brief break costs little time, and a server that is down is not flooded.
MIN_PAUSE = 0.05
MAX_PAUSE = 2.0
# A silent server is pinged at each heartbeat, in seconds. These are chosen to notice a dead connection in 80
# s, and to tolerate a slow one.
HEARTBEAT = 20.0
MAX_SILENT_BEATS = 3
# The library buffers this many incoming frames. It is kept low so that a slow reader holds the server back.
MAX_BUFFERED_FRAMES = 4
REFUSALS = {401: "unauthorized", 403: "forbidden"}

log = logging.getLogger("cellwire")


class Reconnect(Exception):
    """Drops the connection and tries again. A `CellwireError` from a message handler has the same effect."""


class _WithoutDebug(logging.LoggerAdapter):  # type: ignore[type-arg]  # not generic in Python 3.10
    """Suppresses the library's debug log, which holds the handshake's headers and so the token."""

    def isEnabledFor(self, level: int) -> bool:
        return level > logging.DEBUG and super().isEnabledFor(level)


class ReconnectingSocket:
    """One thread reads and calls the handlers, and another writes, so that `send` never blocks."""

    def __init__(
        self,
        address: Address,
        on_message: Callable[[Message], None],
        on_lost: Callable[[], None] = lambda: None,
    ) -> None:
        self._address = address
        self._on_message = on_message
        self._on_lost = on_lost
        self._reader = threading.Thread(target=self._run, name="cellwire-reader", daemon=True)
        self._stopped = threading.Event()
        self._connection: ClientConnection | None = None
        self._outbox: SimpleQueue[memoryview | None] = SimpleQueue()
        self._awaiting_pong: deque[Callable[[], object]] = deque()
        self._pause = MIN_PAUSE
        self._silent_beats = 0
        self.trouble: CellwireError | None = None
        """Why the server cannot be reached, or why it refuses the connection for now."""

    def explain(self, message: str) -> str:
        trouble = self.trouble
        return f"{message}: {trouble.message}" if trouble else message

    def start(self) -> None:
        if self._reader.ident is None:
            self._reader.start()

    def stop(self) -> None:
        self._stopped.set()
        if connection := self._connection:
            _shut_down(connection)

    def mark_accepted(self) -> None:
        """Call this once the server has accepted the subscription or the stream. It resets the pause."""
        if self.trouble:
            log.info("reached %s", self._address.websocket)
        self._pause = MIN_PAUSE
        self.trouble = None

    def send(self, message: Message | memoryview) -> None:
        """Queues a message. If the connection is lost before the message is written, it is dropped."""
        self._outbox.put(message if isinstance(message, memoryview) else encode(message))

    def confirm(self, on_arrival: Callable[[], object]) -> None:
        """Calls back once the server has read all that was sent so far, unless the connection is lost."""
        self._awaiting_pong.append(on_arrival)
        self.send({"type": "ping"})

    def _run(self) -> None:
        while not self._stopped.is_set():
            try:
                self._run_connection()
            except CellwireError as error:
                self._report(error.message, error.code)
            except InvalidStatus as error:
                self._on_refused_handshake(error)
            except (OSError, WebSocketException, Reconnect) as error:
                self._report(str(error) or type(error).__name__)
            except Exception as error:
                self._report(f"a message could not be handled: {error!r}")
            self._on_lost()
            # A random 50 to 100% of the pause keeps many clients from reconnecting at the same moment.
            delay = self._pause * random.uniform(0.5, 1)
            self._pause = min(MAX_PAUSE, 2 * self._pause)
            self._stopped.wait(delay)

    def _on_refused_handshake(self, error: InvalidStatus) -> None:
        response = error.response
        if code := REFUSALS.get(response.status_code):
            is_plain = "text/plain" in "".join(response.headers.get_all("Content-Type"))
            cause = bytes(response.body).decode(errors="replace").strip() if is_plain else ""
            self._on_message({"type": "error", "code": code, "message": cause or str(error), "retry": False})
        else:
            self._report(str(error))

    def _report(self, cause: str, code: str = "unavailable") -> None:
        if self._stopped.is_set():
            return
        if not self.trouble or cause != self.trouble.message:
            log.warning("%s: %s; trying again", self._address.websocket, cause)
        self.trouble = CellwireError(code, cause, retry=True)

    def _run_connection(self) -> None:
        with connect(
            self._address.websocket,
            subprotocols=[Subprotocol("cellwire.v1")],
            additional_headers=self._address.headers,
            logger=_WithoutDebug(logging.getLogger("websockets.client")),
            proxy=None if self._address.is_loopback else True,
            compression=None,
            max_size=None,
            max_queue=MAX_BUFFERED_FRAMES,
            # The library's own pings would time out behind a long upload, or a slow reader.
            ping_interval=None,
        ) as connection:
            self._connection = connection
            self._outbox = outbox = SimpleQueue[memoryview | None]()
            self._awaiting_pong.clear()
            self._silent_beats = 0
            threading.Thread(
                target=self._write, args=(connection, outbox), name="cellwire-writer", daemon=True
            ).start()
            try:
                while not self._stopped.is_set():
                    self._read(connection)
            except ConnectionClosed as error:
                reason = error.rcvd and error.rcvd.reason
                raise Reconnect(reason or "the connection was closed") from error
            finally:
                self._connection = None
                outbox.put(None)
                _shut_down(connection)
                _drain(connection)

    def _read(self, connection: ClientConnection) -> None:
        try:
            data = connection.recv(HEARTBEAT, decode=False)
        except TimeoutError:
            # Ping the server, because a connection that has died silently would look open for ever.
            self._silent_beats += 1
            if self._silent_beats > MAX_SILENT_BEATS:
                raise Reconnect("the server does not answer") from None
            self.confirm(lambda: None)
            return
        self._silent_beats = 0
        message = decode(data)
        if message["type"] != "pong":
            self._on_message(message)
        elif self._awaiting_pong:
            self._awaiting_pong.popleft()()

    def _write(self, connection: ClientConnection, outbox: SimpleQueue[memoryview | None]) -> None:
        try:
            while (data := outbox.get()) is not None:
                connection.send(self._fragments(data) if len(data) > LARGE_BYTES else data)
        except (OSError, WebSocketException):
            _shut_down(connection)

    def _fragments(self, data: memoryview) -> Iterator[memoryview]:
        """Splits a large message. Masking it all at once would hold the GIL, and stall the acquisition."""
        for start in range(0, len(data), LARGE_BYTES):
            self._silent_beats = 0
            yield data[start : start + LARGE_BYTES]


def _shut_down(connection: ClientConnection) -> None:
    """Shuts the socket down. Unlike a closing handshake, this wakes a blocked writer and needs no answer."""
    with suppress(OSError):
        socket.socket.shutdown(connection.socket, socket.SHUT_RDWR)


def _drain(connection: ClientConnection) -> None:
    """Discards unread messages, because the library notices the shutdown only once its queue has room."""
    with suppress(ConnectionClosed, TimeoutError):
        while True:
            connection.recv(1, decode=False)
