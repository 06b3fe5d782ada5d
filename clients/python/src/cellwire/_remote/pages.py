"""Runs a stream's queries page by page, and remembers which state of the stream the user has seen."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from .._errors import CellwireError
from .._wire import Message
from .http import TIMEOUT, Http

# Chosen large, to save round trips, and within the server's limit of 20,000.
PAGE_SIZE = 10_000

Times = int | tuple[int | None, int | None] | None
Bounds = tuple[float | None, float | None] | None


def whole(value: Any, name: str) -> int:
    """Converts to an int. Whole floats are accepted, because a DataFrame's row turns its IDs into floats."""
    if not isinstance(value, Real) or not (isinstance(value, Integral) or float(value).is_integer()):
        raise CellwireError("bad_message", f"`{name}` must be a whole number, not {value!r}")
    return int(float(value))


def span(bounds: Any, name: str, low: str, high: str) -> Message:
    if bounds is None:
        return {}
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise CellwireError("bad_message", f"`{name}` must be a pair of bounds, not {bounds!r}")
    return {low: bounds[0], high: bounds[1]}


def during(t: Times) -> Message:
    return span((t, t) if isinstance(t, Real) else t, "t", "from", "to")


class Pages:
    def __init__(self, http: Http) -> None:
        self._http = http
        self.seen: int | None = None
        """The offset of the last answer that the user got."""

    def note(self, answer: Message) -> Message:
        self.seen = answer.get("offset", self.seen)
        return answer

    def one(self, path: str, timeout: float | None = TIMEOUT) -> Message:
        return self.note(self._http.request("GET", path, timeout=timeout))

    def all(
        self, path: str, parameters: Mapping[str, Any] | None = None, limit: int | None = None
    ) -> tuple[list[Any], Message]:
        """Returns all items, and the first page's other fields. No item is older than its `offset`."""
        if limit is not None and whole(limit, "limit") < 1:
            raise CellwireError("bad_message", f"`limit` must be at least 1, not {limit}")
        items: list[Any] = []
        about: Message = {}
        after = None
        while True:
            size = PAGE_SIZE if limit is None else min(PAGE_SIZE, limit - len(items))
            given = {**(parameters or {}), "limit": size, "after": after}
            page = self._http.request("GET", path, parameters=given)
            items += page.pop("items")
            after = page.pop("next")
            about = about or page
            about.get("graph", {}).update(page.get("graph", {}))
            if after is None or len(items) == limit:
                return items, self.note(about)

    def declaration(self) -> Message:
        """Does not update `seen`, or a later edit would claim to be based on a state the user never saw."""
        return self._http.request("GET", "")

    def shape(self, code: str) -> Sequence[int]:
        if shape := self.declaration().get("shape"):
            return list(shape)
        raise CellwireError(code, f'"{self._http.stream}" has only points, so it has no masks')
