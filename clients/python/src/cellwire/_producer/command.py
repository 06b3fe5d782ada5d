import time
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import TracebackType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._wire import paint


class Command:
    """What a rule asks of the microscope. Answer with `done` or `fail`, or act inside `with command:`.

    It has only the attributes of its `kind`. For any kind, `fields` holds all of them as they were received.
    """

    id: int
    rule: str
    t: int
    kind: str
    fields: Mapping[str, Any]

    position: dict[str, float]
    """For move: the absolute `x`, `y` and perhaps `z`, in the coordinates of the frames' `stage`.

    Where frames have a `stage`, a trigger has the position that centres its cell, and a mask the one that
    it is made for.
    """
    tracks: list[int]
    """For move and stimulate: the tracks that are followed or lit."""
    name: str
    """For trigger and withdraw: the trigger's name."""
    when: str
    """For trigger: what happened. The next six attributes also belong to a trigger."""
    cause_t: int
    track_id: int
    z: float | None
    y: float
    x: float
    confidence: float | None
    burst: dict[str, float] | None
    """For trigger: the `interval` and `duration` of the fast frames that its rule asks for, or None."""
    withdraws: int
    """For withdraw: the `id` of the trigger whose cause turned out to be wrong."""
    shape: list[int]
    """For stimulate: the device's height and width."""
    code: str
    """For notice: a stable code, which `message` explains."""
    message: str

    def __init__(
        self, fields: Mapping[str, Any], deadline: float, answer: Callable[[int, str, str | None], None]
    ) -> None:
        self.id = int(fields["id"])
        self.rule = fields["rule"]
        self.t = int(fields["t"])
        self.kind = fields["kind"]
        self.fields = fields
        if self.kind == "trigger":
            self.z = fields.get("z")
            self.burst = fields.get("burst")
        self._deadline = deadline
        self._answer = answer

    # This is hidden from type checkers, so that they still notice a misspelt attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            fields = vars(self).get("fields", {})
            if name not in fields:
                raise AttributeError(f"a {fields.get('kind')} command has no `{name}`")
            return fields[name]

    @cached_property
    def mask(self) -> NDArray[np.bool_]:
        """For stimulate: the device's pixels to light. It replaces the rule's last mask."""
        runs = self.fields.get("mask")
        if runs is None:
            raise AttributeError("mask")
        lit = np.zeros([int(size) for size in self.shape], np.bool_)
        paint(lit, [runs], [1])
        return lit

    def mask_at(self, xy: Sequence[float] | None, *, at_once: bool = False) -> NDArray[np.bool_]:
        """For stimulate: the mask for the stage at `xy`, which may not be where the server has expected it.

        A mask is aimed at where the cells will be in the next frame. With `at_once`, it is shifted back by
        the cells' mean movement, for light that follows its frame without a pause.
        """
        fields = self.fields
        shift = -np.array(fields.get("ahead", (0, 0)) if at_once else (0, 0), float)
        if xy is not None and "position" in fields:
            off = [xy[0] - fields["position"]["x"], xy[1] - fields["position"]["y"]]
            shift += np.array(fields["stage_to_device"]) @ off
        pixels = np.argwhere(self.mask) + np.rint(shift[::-1]).astype(int)
        rows, columns = pixels[((pixels >= 0) & (pixels < self.mask.shape)).all(axis=1)].T
        shifted = np.zeros_like(self.mask)
        shifted[rows, columns] = True
        return shifted

    @property
    def expired(self) -> bool:
        """Whether it is too late to act. A command is never expired at the moment that it is handed out."""
        return time.monotonic() >= self._deadline

    def done(self, detail: str | None = None) -> None:
        """Says that it was carried out. Only a command's first answer counts."""
        self._answer(self.id, "done", detail)

    def fail(self, detail: str) -> None:
        """Says that it was not carried out, and why."""
        self._answer(self.id, "failed", detail)

    def expire(self) -> None:
        """Says that it was not carried out, because it had `expired` by its turn."""
        self._answer(self.id, "expired", None)

    def __enter__(self) -> "Command":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is None:
            self.done()
        else:
            self.fail(f"{type(error).__name__}: {error}")

    def __repr__(self) -> str:
        return f"<Command {self.id}: {self.kind} by rule {self.rule!r} at t={self.t}>"
