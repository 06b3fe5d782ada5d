"""Sends one position's frames to its stream."""

import sys
from argparse import Namespace
from typing import Any

from numpy.typing import NDArray

from .._errors import CellwireError
from .._producer.producer import Producer
from .movie import MICROMETRE, Movie, read_frame
from .segmenter import Segmenter

# The protocol allows 200 characters in a name. Half of them are left for the user's part, or for a suffix.
MAX_NAME_LENGTH = 100


def say(message: str) -> None:
    print("".join(char if char.isprintable() else "?" for char in message), file=sys.stderr, flush=True)


def distinct_names(names: list[str]) -> list[str]:
    """The names made printable and short, with a number after any that is empty or came before."""
    plain = [
        "".join(char if char.isprintable() else " " for char in name).strip()[:MAX_NAME_LENGTH]
        for name in names
    ]
    return [
        name if name and name not in plain[:index] else f"{name}_{index}".lstrip("_")
        for index, name in enumerate(plain)
    ]


def _find_channels(wanted: list[str], names: list[str] | None, count: int) -> list[int]:
    def find(channel: str) -> int:
        if names and channel in names:
            return names.index(channel)
        if channel.isdecimal() and int(channel) < count:
            return int(channel)
        present = ", ".join(names) if names else f"0 to {count - 1}"
        raise CellwireError("bad_file", f'there is no channel "{channel}"; there are {present}')

    return [find(channel) for channel in wanted]


class Destination:
    """A stream that is opened with a movie's first frame. `last_t` is the last frame that it already has."""

    def __init__(self, name: str, movie: Movie, options: Namespace, segmenter: Segmenter | None) -> None:
        self.name = name
        self._options = options
        self._segmenter = segmenter
        count, *shape = read_frame(options.path, movie, 0).shape
        self._is_flat = shape[0] == 1
        names = movie.channels and distinct_names(movie.channels)
        self._sent = _find_channels(options.channel, names, count) or list(range(count))
        self._segmented = _find_channels(options.segment_channel, names, count) or self._sent[:1]
        z, y, x = movie.scale
        own_scale = [z or x, y or x, x][self._is_flat :] if x else None
        if options.unit and not options.scale:
            raise CellwireError("bad_settings", "--unit needs --scale")
        self._producer = Producer(
            options.url,
            name,
            token=options.token,
            shape=shape[self._is_flat :],
            scale=options.scale or own_scale,
            unit=options.unit or (MICROMETRE if x else None),
            channels=[names[channel] for channel in self._sent] if names else None,
            feedback=False,
        )
        self.last_t = self._open()
        if self.last_t >= 0:
            say(f'"{name}" already has the frames up to t = {self.last_t}')

    def _open(self) -> int:
        try:
            last = self._producer.open(timeout=2)
        except TimeoutError:
            say(f"waiting for {self._options.url}")
            last = self._producer.open()
        return -1 if last is None else last

    def needs(self, t: int) -> bool:
        """The last stored frame is sent again, so that the server can check that this is the same movie."""
        return t >= self.last_t

    def send(self, t: int, pixels: NDArray[Any], seconds: float | None) -> None:
        channels = list(pixels[:, 0] if self._is_flat else pixels)
        segmented = [channels[index] for index in self._segmented]
        labels = self._segmenter.labels_of(segmented) if self._segmenter else None
        # Wait for the frame before, since storing this one would block a resend of a refused one.
        self._producer.flush()
        time = t * self._options.interval if self._options.interval else seconds
        self._producer.send(t, image=[channels[index] for index in self._sent], labels=labels, time=time)

    def flush(self) -> None:
        self._producer.flush()

    def end(self) -> None:
        self._producer.flush()
        self._producer.end()
        say(f'"{self.name}" is committed')
        verdict = self._producer.verdict
        if verdict:
            nouns = {"cells_per_frame": "cell", "tracks": "track", "divisions": "division"}
            cells, tracks, divisions = (
                f"{verdict[key]} {noun}{'' if verdict[key] == 1 else 's'}" for key, noun in nouns.items()
            )
            say(f"Found {cells} per frame, {tracks} and {divisions}.")
            for note in verdict.get("notes") or []:
                say(f"note: {note['message']}")
            for reason in verdict["reasons"]:
                say(f"warning: The result is doubtful. {reason['message']}")

    def close(self) -> None:
        self._producer.close()
