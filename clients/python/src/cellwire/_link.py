"""A WebSocket to a server that comes back by itself."""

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

FIRST_PAUSE = 0.05
LONGEST_PAUSE = 2.0
HEARTBEAT = 20.0
MAX_SILENT_BEATS = 3
REFUSALS = {401: "unauthorized", 403: "forbidden"}

log = logging.getLogger("cellwire")


class Reconnect(Exception):
    """Drops the connection to try again. A message handler may raise a `CellwireError` to the same end."""


class _WithoutDebug(logging.LoggerAdapter):  # type: ignore[type-arg]  # not generic in Python 3.10
    """The library's debug log has the handshake's headers, and so the token."""

    def isEnabledFor(self, level: int) -> bool:
        return level > logging.DEBUG and super().isEnabledFor(level)


class Link:
    """One thread reads and calls the handlers, and another writes. So `send` never blocks."""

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
        self._pause = FIRST_PAUSE
        self._silent_beats = 0
        self.trouble: CellwireError | None = None
        """Why the server is not reached, or turns the connection away for now."""

    def explain(self, message: str) -> str:
        trouble = self.trouble
        return f"{message}: {trouble.message}" if trouble else message

    def start(self) -> None:
        if self._reader.ident is None:
            self._reader.start()

    def stop(self) -> None:
        self._stopped.set()
        if connection := self._connection:
            _cut(connection)

    def settle(self) -> None:
        """Says that the server has accepted what the connection is for."""
        if self.trouble:
            log.info("reached %s", self._address.websocket)
        self._pause = FIRST_PAUSE
        self.trouble = None

    def send(self, message: Message | memoryview) -> None:
        """What is not written when the connection is lost is dropped."""
        self._outbox.put(message if isinstance(message, memoryview) else encode(message))

    def confirm(self, on_arrival: Callable[[], object]) -> None:
        """Calls back once the server has read all that was sent so far, unless the connection is lost."""
        self._awaiting_pong.append(on_arrival)
        self.send({"type": "ping"})

    def _run(self) -> None:
        while not self._stopped.is_set():
            try:
                self._converse()
            except CellwireError as error:
                self._report(error.message, error.code)
            except InvalidStatus as error:
                self._on_refused_handshake(error)
            except (OSError, WebSocketException, Reconnect) as error:
                self._report(str(error) or type(error).__name__)
            except Exception as error:
                self._report(f"a message could not be handled: {error!r}")
            self._on_lost()
            pause, self._pause = self._pause, min(LONGEST_PAUSE, 2 * self._pause)
            self._stopped.wait(pause * random.uniform(0.5, 1))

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

    def _converse(self) -> None:
        with connect(
            self._address.websocket,
            subprotocols=[Subprotocol("cellwire.v1")],
            additional_headers=self._address.headers,
            logger=_WithoutDebug(logging.getLogger("websockets.client")),
            proxy=None if self._address.is_loopback else True,
            compression=None,
            max_size=None,
            max_queue=4,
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
                _cut(connection)
                _drain(connection)

    def _read(self, connection: ClientConnection) -> None:
        try:
            data = connection.recv(HEARTBEAT, decode=False)
        except TimeoutError:
            # A link that has died in silence looks open for ever, so it is tested.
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
            _cut(connection)

    def _fragments(self, data: memoryview) -> Iterator[memoryview]:
        """Masking a whole frame at once would hold the GIL, and so the acquisition thread, for long."""
        for start in range(0, len(data), LARGE_BYTES):
            self._silent_beats = 0
            yield data[start : start + LARGE_BYTES]


def _cut(connection: ClientConnection) -> None:
    """Unlike a closing handshake, this wakes a blocked writer and needs no answer."""
    with suppress(OSError):
        socket.socket.shutdown(connection.socket, socket.SHUT_RDWR)


def _drain(connection: ClientConnection) -> None:
    """The library notices the cut only once its queue has room."""
    with suppress(ConnectionClosed, TimeoutError):
        while True:
            connection.recv(1, decode=False)
