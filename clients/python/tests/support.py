"""A small scene, and a relay that breaks connections."""

import socket
import threading
import time
from contextlib import suppress

import numpy as np

from cellwire import Producer, subscribe

SHAPE = (64, 96)
DIVISION_T = 6


def scene(t):
    """One cell drifts to the right, and another divides at DIVISION_T."""
    y, x = np.mgrid[: SHAPE[0], : SHAPE[1]]
    apart = 5 + min(t - DIVISION_T, 6)
    family = [(44, 48, 7)] if t < DIVISION_T else [(44, 48 - apart, 5), (44, 48 + apart, 5)]
    labels = np.zeros(SHAPE, np.uint16)
    for value, (cy, cx, radius) in enumerate([(14, 12 + 0.5 * t, 7), *family], 1):
        labels[(y - cy) ** 2 + (x - cx) ** 2 < radius**2] = value
    return labels


def send_scene(url, stream, frames, *, end=True, **options):
    with Producer(url, stream, **options) as producer:
        for t in frames:
            producer.send(t, labels=scene(t), image=100 * scene(t))
        if end:
            producer.end(20)
        else:
            producer.wait(t, 20)


def events_of(url, stream, kind, topic="tracks"):
    """From an ended stream's log."""
    with subscribe(url, stream, topics=topic, cursors=[{"stream": stream, "offset": 0}]) as events:
        return [event for event in iter(lambda: events.poll(20), None) if event["type"] == kind]


def until(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return found


class Relay:
    """A proxy between a client and the test's own server. It drops the data of each direction in `muted`."""

    def __init__(self, server):
        self._port = server.port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = []
        self.url = f"ws://127.0.0.1:{self._listener.getsockname()[1]}"
        self.muted = set()
        self.connections = 0
        self.downstream = b""
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        sockets, self._sockets = self._sockets, []
        for end in sockets:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        self.muted = set()

    def __enter__(self):
        return self

    def __exit__(self, *outcome):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                try:
                    server = socket.create_connection(("127.0.0.1", self._port))
                except ConnectionError:
                    client.close()
                    continue
                self._sockets += [client, server]
                self.connections += 1
                for route in ((client, server, "up"), (server, client, "down")):
                    threading.Thread(target=self._copy, args=route, daemon=True).start()

    def _copy(self, source, target, direction):
        with suppress(OSError), source:
            while data := source.recv(65536):
                if direction not in self.muted:
                    target.sendall(data)
                if direction == "down":
                    self.downstream += data
            target.shutdown(socket.SHUT_RDWR)
