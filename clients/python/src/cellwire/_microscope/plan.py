"""Reads from useq events which streams there will be, and what their frames hold."""

from collections.abc import Iterable, Iterator

from useq import AcquireImage, MDAEvent, MDASequence, TIntervalLoops

from .planes import Planned, Slot

Place = tuple[int | None, int | None, str | None]


def place_of(event: MDAEvent) -> Place:
    return event.index.get("p"), event.index.get("g"), event.pos_name


def label_of(place: Place) -> str:
    position, tile, name = place
    label = name or f"p{position or 0}"
    return label if tile is None else f"{label}-g{tile}"


def time_of(event: MDAEvent) -> int:
    return event.index.get("t", 0)


def slot_of(event: MDAEvent, camera: int) -> Slot:
    return Slot((event.index.get("c"), event.channel and event.channel.config, camera), event.index.get("z"))


def takes_image(event: MDAEvent) -> bool:
    return isinstance(event.action, AcquireImage)


def plan(events: Iterable[MDAEvent], cameras: int) -> dict[Place, list[Planned]]:
    if isinstance(events, MDASequence) and events.sizes.get("t", 0) > 2:
        # Two time points show every plane, and which channels skip some. Listing all could take minutes.
        events = events.model_copy(
            update={"time_plan": TIntervalLoops.model_validate({"interval": 0, "loops": 2})}
        )
    places: dict[Place, list[Planned]] = {}
    for event in filter(takes_image, events):
        places.setdefault(place_of(event), []).extend(_images(event, cameras))
    return places


def _images(event: MDAEvent, cameras: int) -> Iterator[Planned]:
    name = event.channel.config if event.channel else "image"
    for camera in range(cameras):
        yield Planned(time_of(event), slot_of(event, camera), name, event.z_pos)


def position_z(event: MDAEvent) -> float | None:
    """The z that the event's stack is laid around, where its position gives one."""
    if event.sequence is None or "p" not in event.index:
        return None
    position = event.sequence.stage_positions[event.index["p"]]
    own_plan = position.sequence.z_plan if position.sequence is not None else None
    z_plan = own_plan or event.sequence.z_plan
    return position.z if z_plan is None or z_plan.is_relative else None
