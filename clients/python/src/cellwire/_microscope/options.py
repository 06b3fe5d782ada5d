"""The options that all streams of an acquisition share."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from .._address import Address
from .planes import Pixels

Segment = Callable[[list[Pixels]], ArrayLike]
Settings = Mapping[str, Any] | Callable[[str], Mapping[str, Any] | None]


@dataclass
class StreamOptions:
    url: str
    name: str
    settings: Settings | None
    channels: Sequence[str] | None
    segment: Segment | None
    pixel_size: float | None
    feedback: bool
    token: str | None = field(repr=False)
    resume: bool = False
    clears_masks: bool = False
    """Whether the adapter clears each mask after use, so that a command with an empty one needs no action."""

    def __post_init__(self) -> None:
        # This raises for a bad URL or token now, before the acquisition starts.
        Address(self.url, self.token)
        if not isinstance(self.name, str) or not self.name:
            raise ValueError(f"`name` must be some text, not {self.name!r}")
        if self.pixel_size is not None and not 0 < self.pixel_size < math.inf:
            raise ValueError(f"`pixel_size` must be a positive number of µm, not {self.pixel_size}")
        if isinstance(self.channels, str):
            raise ValueError(f"`channels` must be a list of names, such as [{self.channels!r}]")

    def has_rule(self, stream: str, key: str, value: object = None) -> bool:
        """Whether one of the stream's first rules has this key, with this value if one is given."""
        rules = self.settings_for(stream).get("rules")
        given = [rule[key] for rule in rules or () if isinstance(rule, Mapping) and key in rule]
        return bool(given) if value is None else value in given

    def settings_for(self, stream: str) -> dict[str, Any]:
        """A copy of one stream's settings."""
        settings = self.settings(stream) if callable(self.settings) else self.settings
        return dict(settings or {})
