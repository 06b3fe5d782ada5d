"""A picture before the camera's noise, which is drawn anew each time that the picture is used."""

from dataclasses import dataclass

from .fields import Image, Labels


@dataclass
class Picture:
    image: Image
    # The deviation within each pixel, of structures too small to see.
    detail: Image
    labels: Labels
    fluorescent: bool
    # The contrast of the faintest cells, as a share of the usual one.
    faintest: float = 1

    @property
    def fault_scale(self) -> float:
        """Keeps dirt and noise from hiding the faintest cells, which would teach the network to guess."""
        return min(1, 5 * self.faintest)
