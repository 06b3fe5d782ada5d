"""Gathers a position's camera images into frames."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[Any]
# The steps of a stack may differ from their mean by this share. Chosen to allow for rounded z positions.
MAX_Z_STEP_ERROR = 0.1


class Slot(NamedTuple):
    """Which channel and plane of its frame an image is, in the acquisition's own indices."""

    channel: Hashable
    plane: Hashable


class Planned(NamedTuple):
    """An image that the acquisition is going to take."""

    t: int
    slot: Slot
    channel_name: str
    z: float | None


def unique_name(name: str, taken: Iterable[str]) -> str:
    used = set(taken)
    candidate, count = name, 1
    while candidate in used:
        count += 1
        candidate = f"{name}-{count}"
    return candidate


class Layout:
    """Which images make one frame, and in what order."""

    def __init__(self, planned: Iterable[Planned], channels: Sequence[str] | None) -> None:
        keys: dict[str, Hashable] = {}
        heights: dict[Hashable, dict[Slot, float]] = {}
        times: dict[Hashable, set[int]] = defaultdict(set)
        images = list(planned)
        for t, slot, name, z in images:
            if slot.channel not in heights:
                keys[unique_name(name, keys)] = slot.channel
            heights.setdefault(slot.channel, {}).setdefault(slot, np.nan if z is None else z)
            times[slot.channel].add(t)

        most_times = max(times.values(), key=len)
        # Every frame must have the same channels, so by default those that are taken less often are left out.
        self.channels = list(channels or (name for name, key in keys.items() if times[key] == most_times))
        if unknown := [name for name in self.channels if name not in keys]:
            raise ValueError(f"`channels` names {unknown}, but the acquisition has {list(keys)}")
        chosen = [heights[keys[name]] for name in self.channels]
        self.skips_times = any(times[keys[name]] != set().union(*times.values()) for name in self.channels)
        self.stacks = [sorted(stack, key=stack.__getitem__) for stack in chosen]
        self.slots = {slot for stack in self.stacks for slot in stack}
        order = [image.t for image in images if image.slot in self.slots]
        # With time inside the channel or z axis, no frame is whole until the last pass over the time points.
        self.is_whole_in_time = order == sorted(order)
        self.all_slots = {slot for stack in heights.values() for slot in stack}

        deepest = max(chosen, key=len)
        self.depth = len(deepest)
        if any(len(stack) not in (1, self.depth) for stack in chosen):
            raise ValueError("the channels differ in their number of planes; choose some with `channels`")
        levels = np.sort(list(deepest.values()))
        self.middle_z = None if np.isnan(levels).any() else float(levels[0] + levels[-1]) / 2
        self.z_step = float(levels[-1] - levels[0]) / max(self.depth - 1, 1)
        is_even = self.z_step > 0 and np.allclose(np.diff(levels), self.z_step, rtol=MAX_Z_STEP_ERROR)
        if self.depth > 1 and not is_even:
            raise ValueError(
                f"a stack's planes need evenly spaced z positions, but they are {levels.tolist()}"
            )
        self.reference_slots = list(deepest)


@dataclass
class Frame:
    t: int
    time: float | None = None
    xy: tuple[float, float] | None = None
    z: float | None = None
    taken: float = field(default_factory=monotonic)
    planes: dict[Slot, Pixels] = field(default_factory=dict)
    heights: dict[Slot, float] = field(default_factory=dict)

    @property
    def nbytes(self) -> int:
        return sum(plane.nbytes for plane in self.planes.values())

    def stage(self, layout: Layout) -> tuple[float, ...] | None:
        if self.xy is None:
            return None
        heights = [self.heights[slot] for slot in layout.reference_slots if slot in self.heights]
        z = (min(heights) + max(heights)) / 2 if self.z is None and heights else self.z
        return self.xy if z is None else (*self.xy, z)

    def channels(self, layout: Layout) -> list[Pixels]:
        """One array per channel. A channel that has a single plane is repeated through the stack."""
        stacks = [[_grey(self.planes[slot]) for slot in stack] for stack in layout.stacks]
        if layout.depth == 1:
            return [stack[0] for stack in stacks]
        return [np.stack(stack * (layout.depth // len(stack))) for stack in stacks]


def _grey(plane: Pixels) -> Pixels:
    return plane if plane.ndim == 2 else np.asarray(plane[..., :3].mean(axis=-1), dtype=plane.dtype)


class Assembler:
    """Takes images in any order, and gives each frame when its last image has come."""

    def __init__(self, layout: Layout, report: Callable[[str], None]) -> None:
        self._layout = layout
        self._report = report
        self._unfinished: dict[int, Frame] = {}
        self._last_t = -1

    def add(self, header: Frame, slot: Slot, pixels: Pixels, z: float | None = None) -> Frame | None:
        """Adds an image, and returns its frame once complete. A frame keeps its first image's `header`."""
        t = header.t
        if slot not in self._layout.all_slots:
            raise ValueError(f"time point {t} has an image that is not among the planned events: {slot}")
        if slot not in self._layout.slots:
            return None
        if t <= self._last_t or slot in self._unfinished.get(t, header).planes:
            raise ValueError(f"time point {t} came twice or too late; give the events a rising time index")
        frame = self._unfinished.setdefault(t, header)
        # Copy the pixels, because the camera's buffer or the next image processor may overwrite them.
        frame.planes[slot] = np.array(pixels)
        if z is not None:
            frame.heights[slot] = z
        if len(frame.planes) < len(self._layout.slots):
            return None
        del self._unfinished[t]
        self._last_t = t
        self.drop_unfinished(before=t)
        return frame

    def drop_unfinished(self, before: float = np.inf) -> None:
        for t in [t for t in self._unfinished if t < before]:
            count = len(self._unfinished.pop(t).planes)
            if not self._layout.skips_times:
                self._report(
                    f"frame {t} was not sent: only {count} of its {len(self._layout.slots)} images came"
                )
