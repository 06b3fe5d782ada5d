"""Reads from useq events which streams there will be, and what their frames hold."""

from collections.abc import Iterable, Iterator

from useq import AcquireImage, MDAEvent, MDASequence, TIntervalLoops

from .planes import Planned, Slot

# The indices of the position and the grid tile, and the position's name.
PositionKey = tuple[int | None, int | None, str | None]


def position_key(event: MDAEvent) -> PositionKey:
    return event.index.get("p"), event.index.get("g"), event.pos_name


def label_of(key: PositionKey) -> str:
    position, tile, name = key
    label = name or f"p{position or 0}"
    return label if tile is None else f"{label}-g{tile}"


def time_of(event: MDAEvent) -> int:
    return event.index.get("t", 0)


def slot_of(event: MDAEvent, camera: int) -> Slot:
    return Slot((event.index.get("c"), event.channel and event.channel.config, camera), event.index.get("z"))


def takes_image(event: MDAEvent) -> bool:
    return isinstance(event.action, AcquireImage)


def plan(events: Iterable[MDAEvent], cameras: int) -> dict[PositionKey, list[Planned]]:
    if isinstance(events, MDASequence) and events.sizes.get("t", 0) > (loops := _loops_to_plan(events)):
        time_plan = TIntervalLoops.model_validate({"interval": 0, "loops": loops})
        events = events.model_copy(update={"time_plan": time_plan})
    positions: dict[PositionKey, list[Planned]] = {}
    for event in filter(takes_image, events):
        positions.setdefault(position_key(event), []).extend(_images(event, cameras))
    return positions


def _loops_to_plan(sequence: MDASequence) -> int:
    """Enough time points for each position's most frequent channels to come twice. All could take minutes."""
    sequences = [sequence, *(position.sequence for position in sequence.stage_positions)]
    channel_lists = [one.channels for one in sequences if one is not None and one.channels]
    return 1 + max((min(channel.acquire_every for channel in own) for own in channel_lists), default=1)


def _images(event: MDAEvent, cameras: int) -> Iterator[Planned]:
    name = event.channel.config if event.channel else "image"
    for camera in range(cameras):
        yield Planned(time_of(event), slot_of(event, camera), name, event.z_pos)


def position_z(event: MDAEvent) -> float | None:
    """The z around which the event's stack is centred, if its position gives one."""
    if event.sequence is None or "p" not in event.index:
        return None
    position = event.sequence.stage_positions[event.index["p"]]
    own_plan = position.sequence.z_plan if position.sequence is not None else None
    z_plan = own_plan or event.sequence.z_plan
    return position.z if z_plan is None or z_plan.is_relative else None
