"""A label image on which cells are drawn one by one."""

from dataclasses import dataclass, field

import cv2
import numpy as np
from numpy.random import Generator

from .fields import COLUMNS, ROWS, SIDE, Image, Labels, blank, noise

Window = tuple[slice, slice]


@dataclass
class Canvas:
    """Each cell is a function that is 0 in its middle and 1 on its outline. The lowest one takes a pixel."""

    # The radius of a disc with the usual cell's area.
    radius: float
    rows: Image
    columns: Image
    labels: Labels = field(default_factory=lambda: np.zeros((SIDE, SIDE), np.int32))
    level: Image = field(default_factory=lambda: np.full((SIDE, SIDE), 9, np.float32))
    # Where cells would overlap if they did not push each other aside.
    overlap: Image = field(default_factory=blank)
    # The same kind of function for the nuclei within whole cells.
    nuclei: Image = field(default_factory=lambda: np.full((SIDE, SIDE), 9, np.float32))
    # And for condensed chromatin that lies in a fainter body.
    chromatin: Image = field(default_factory=lambda: np.full((SIDE, SIDE), 9, np.float32))
    # Whether each label is in mitosis. The first entry is the background's.
    mitotic: list[bool] = field(default_factory=lambda: [False])

    def window(self, centre: np.ndarray, reach: float) -> Window:
        rows, columns = (slice(max(0, int(at - reach) - 3), max(0, int(at + reach) + 4)) for at in centre)
        return rows, columns

    def axes(self, window: Window, centre: np.ndarray, angle: float) -> tuple[Image, Image]:
        """Each pixel's position along and across a cell."""
        down, right = self.rows[window] - float(centre[0]), self.columns[window] - float(centre[1])
        sin, cos = float(np.sin(angle)), float(np.cos(angle))
        return down * sin + right * cos, down * cos - right * sin

    def add(self, window: Window, level: Image, mitotic: bool = False) -> None:
        lower = level < self.level[window]
        self.overlap[window] += (level < 1) & (self.level[window] < 1)
        self.labels[window][lower & (level < 1)] = len(self.mitotic)
        self.level[window] = np.minimum(level, self.level[window])
        self.mitotic.append(mitotic)

    def add_nucleus(self, window: Window, level: Image) -> None:
        self.nuclei[window] = np.minimum(level, self.nuclei[window])

    def add_chromatin(self, window: Window, level: Image) -> None:
        self.chromatin[window] = np.minimum(level, self.chromatin[window])

    def remove_fragments(self) -> None:
        """Keeps the largest piece of each cell, since a neighbour can cut off a piece."""
        for label in np.unique(self.labels)[1:]:
            mask = (self.labels == label).astype(np.uint8)
            count, pieces = cv2.connectedComponents(mask)
            if count > 2:
                largest = 1 + np.bincount(pieces.ravel())[1:].argmax()
                self.labels[(pieces > 0) & (pieces != largest)] = 0


def warped_canvas(rng: Generator, radius: float, *warps: tuple[float, float]) -> Canvas:
    """A canvas whose shapes are distorted. Each warp is a distance and a wavelength, both in radii."""
    rows, columns = ROWS.copy(), COLUMNS.copy()
    for distance, wavelength in warps:
        rows += distance * radius * noise(rng, wavelength * radius)
        columns += distance * radius * noise(rng, wavelength * radius)
    return Canvas(radius, rows, columns)


def direction(angle: float) -> np.ndarray:
    return np.array([np.sin(angle), np.cos(angle)])


def ellipse(along: Image, across: Image, radius: float, aspect: float, power: float = 2) -> Image:
    stretch = float(np.sqrt(aspect))
    if power == 2:
        return np.hypot(along / stretch, across * stretch) / float(radius)
    return (np.abs(along / stretch) ** power + np.abs(across * stretch) ** power) ** (1 / power) / float(
        radius
    )
