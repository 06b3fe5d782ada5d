"""Streams a file or a folder, also while the folder grows."""

import os
import time
from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path

from .._errors import CellwireError
from .._remote.remote import RemoteStream
from .destination import Destination, distinct_names, say
from .files import list_frames, name_below, open_file, sort_into_series
from .movie import Movie, file_error, read_frame
from .segmenter import Segmenter

# The folder is polled, because network shares send no change events. A file is read once it has not changed
# for a while. An error is reported once it has lasted, because half-written files cause brief ones.
POLL_SECONDS = 0.2
SETTLE_SECONDS = 1.5
NOTICE_SECONDS = 5.0


@dataclass
class Series:
    """The files that have been sent as frames, and a stream for each of their positions."""

    files: list[Path] = field(default_factory=list)
    destinations: list[Destination] = field(default_factory=list)


class Sender:
    def __init__(self, options: Namespace) -> None:
        self._options = options
        self._segmenter = Segmenter(options.segment) if options.segment else None
        self._series: dict[str, Series] = {}
        self._whole_movies: set[Path] = set()
        self._open: list[Destination] = []

    def send_finished(self) -> None:
        path = self._options.path
        if os.path.isfile(path):
            return self._send_movies(None, open_file(Path(path), self._options.axes))
        files = list_frames(path)
        if not files:
            raise file_error(path, "there is no ND2, CZI, LIF, TIFF, PNG or JPEG file there")
        self._send_files(files, set(files))
        self.end()

    def watch(self) -> None:
        path, idle = self._options.path, self._options.idle
        if os.path.isfile(path):
            raise file_error(path, "--watch follows a folder, and this is a file")
        seen: dict[Path, tuple[object, float]] = {}
        problem, problem_since = "", 0.0
        while True:
            now = time.monotonic()
            files = list_frames(path)
            for file in files:
                stamp = _stamp_of(file)
                if file not in seen or seen[file][0] != stamp:
                    seen[file] = (stamp, now)
            is_idle = bool(idle and seen) and now - max(since for _, since in seen.values()) > idle
            try:
                self._send_files(
                    files, {file for file in files if is_idle or now - seen[file][1] >= SETTLE_SECONDS}
                )
                problem = ""
            except _Unreadable as error:
                if is_idle:
                    raise
                if error.message != problem:
                    problem, problem_since = error.message, now
                elif now - problem_since > NOTICE_SECONDS:
                    say(f"waiting: {problem}")
                    problem_since = float("inf")
            if is_idle:
                return self.end()
            time.sleep(POLL_SECONDS)

    def end(self) -> None:
        while self._open:
            self._open[0].end()
            self._open.pop(0).close()

    def close(self) -> None:
        for destination in self._open:
            destination.close()

    def _send_files(self, files: list[Path], finished: set[Path]) -> None:
        all_series = sort_into_series(self._options.path, files)
        for index, (key, own) in enumerate(all_series.items()):
            series = self._series.setdefault(key, Series())
            frames = [file for file in own if file not in self._whole_movies]
            if frames[: len(series.files)] != series.files:
                raise file_error(
                    series.files[-1],
                    "a file before it came late or was removed, so the frames can no longer be numbered",
                )
            for file in frames[len(series.files) :]:
                if file not in finished:
                    break
                is_alone = len(all_series) == 1 or (
                    index == 0 and not series.files and self._is_open(self._options.stream)
                )
                self._send_file(file, series, None if is_alone else key or "default", len(files) == 1)

    def _send_file(self, file: Path, series: Series, position: str | None, is_only_file: bool) -> None:
        t = len(series.files)
        if series.destinations and not any(destination.needs(t) for destination in series.destinations):
            return series.files.append(file)
        try:
            movies = open_file(file, self._options.axes, in_series=True)
            is_movie = any(movie.frames > 1 for movie in movies)
            frames = [] if is_movie else [read_frame(file, movie, 0) for movie in movies]
        except CellwireError as error:
            raise _Unreadable(error.code, error.message) from error
        if is_movie:
            self._whole_movies.add(file)
            is_alone = is_only_file and not self._options.watch
            return self._send_movies(None if is_alone else name_below(self._options.path, file), movies)
        if not series.destinations:
            series.destinations = [self._begin(name, movie) for name, movie in self._named(position, movies)]
            names = ", ".join(f'"{own.name}"' for own in series.destinations)
            say(f"{file} and the files like it are the frames of {names}")
        if len(movies) != len(series.destinations):
            raise file_error(
                file,
                f"it has {len(movies)} positions, but {series.files[0].name} has {len(series.destinations)}",
            )
        for destination, pixels in zip(series.destinations, frames, strict=True):
            if destination.needs(t):
                destination.send(t, pixels, None)
                if self._options.watch:
                    # The next frame may be hours away, so report a refusal now.
                    destination.flush()
        series.files.append(file)

    def _send_movies(self, position: str | None, movies: list[Movie]) -> None:
        for name, movie in self._named(position, movies):
            destination = self._begin(name, movie)
            for t in filter(destination.needs, range(movie.frames)):
                destination.send(
                    t, read_frame(self._options.path, movie, t), movie.seconds[t] if movie.seconds else None
                )
            destination.end()
            destination.close()
            self._open.remove(destination)

    def _named(self, position: str | None, movies: list[Movie]) -> list[tuple[str, Movie]]:
        scenes = [movie.name if len(movies) > 1 else None for movie in movies]
        parts = ["_".join(part for part in (position, scene) if part is not None) for scene in scenes]
        if parts == [""]:
            return [(self._options.stream, movies[0])]
        return [
            (f"{self._options.stream}/{name}", movie)
            for name, movie in zip(distinct_names(parts), movies, strict=True)
        ]

    def _begin(self, name: str, movie: Movie) -> Destination:
        self._open.append(Destination(name, movie, self._options, self._segmenter))
        return self._open[-1]

    def _is_open(self, stream: str) -> bool:
        """Whether an earlier run has begun this stream, when the folder had only one series."""
        try:
            return bool(
                RemoteStream(self._options.url, stream, token=self._options.token).status()["state"]
                != "ended"
            )
        except CellwireError:
            return False


class _Unreadable(CellwireError):
    """A file that cannot be read may still be being written."""


def _stamp_of(file: Path) -> object:
    try:
        stats = file.stat()
    except OSError:
        return None
    return stats.st_size, stats.st_mtime_ns
