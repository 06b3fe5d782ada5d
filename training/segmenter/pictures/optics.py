"""How cells look in fluorescence, phase contrast, DIC and bright field."""

import cv2
import numpy as np
from numpy.random import Generator
from targets import depth_of, outline_of

from .canvas import Canvas
from .fields import SIDE, Image, blank, blur, chance, log_uniform, noise, pick, spots, step
from .picture import Picture


class Specimen:
    """The maps that all kinds of contrast are made from."""

    def __init__(self, rng: Generator, canvas: Canvas, kind: str) -> None:
        self.rng, self.kind, self.radius, self.labels = rng, kind, canvas.radius, canvas.labels
        self.inside = (canvas.labels > 0).astype(np.float32)
        self.overlap = np.minimum(canvas.overlap, 1) * self.inside
        self.outline = outline_of(canvas.labels).astype(np.float32)
        self.depth = depth_of(canvas.labels)
        self.mitotic = np.array(canvas.mitotic, np.float32)[canvas.labels]
        self.nucleus = step(1 - canvas.nuclei, 0.25) * step(self.depth - 0.2, 0.2) * (1 - self.mitotic)
        self.chromatin = step(1 - canvas.chromatin, 0.4) * self.inside
        self.count = len(canvas.mitotic)
        # The brightness of the faintest cells, where some have far less of the stain than the others.
        self.faintest = 1.0
        # Organelles crowd around the nucleus, which is smoother.
        crowding = self.depth ** rng.uniform(0.02, 0.8) * (1 - self.nucleus * rng.uniform(0, 0.7))
        self.organelles = crowding * self.per_cell(rng.uniform(0.1, 0.5))

    def per_cell(self, spread: float) -> Image:
        """A random factor for each cell."""
        factors = np.exp(spread * np.clip(self.rng.standard_normal(self.count, np.float32), -2.2, 2.2))
        return factors[self.labels]

    def staining(self, most: float) -> Image:
        """How much of the stain each cell has."""
        amounts = self.per_cell(self.rng.uniform(0.1, most))
        if not chance(self.rng, 0.35):
            return amounts
        self.faintest = log_uniform(self.rng, 0.012, 0.2)
        faint = self.rng.random(self.count) < self.rng.uniform(0.05, 0.3)
        levels = np.where(faint, self.faintest ** self.rng.uniform(0.5, 1, self.count), 0).astype(np.float32)
        return np.where(faint[self.labels], levels[self.labels], amounts)

    def dome(self, power: float) -> Image:
        """A height that is flat for a power near 0, a half sphere at 0.5, and peaked above 1."""
        height = (self.depth * (2 - self.depth)) ** power * self.inside
        if self.kind == "sheet" or chance(self.rng, 0.4):
            # Cells that touch need not get thinner towards each other.
            joint = np.clip(2 * blur(self.inside, 0.3 * self.radius) - 1, 0, 1) ** power * self.inside
            height = height + self.rng.uniform(0, 0.85) * np.maximum(0, joint - height)
        return height

    def texture(self, strength: float) -> Image:
        fine, coarse = log_uniform(self.rng, 0.8, 3), log_uniform(self.rng, 0.25, 1.2) * self.radius
        mixed = self.rng.random() * noise(self.rng, fine) + self.rng.random() * noise(self.rng, coarse)
        return np.exp(strength * mixed * self.per_cell(0.3))

    def lumps(self, per_cell: float, size: float) -> Image:
        """Spots such as nucleoli or granules. `size` is in radii."""
        count = per_cell * SIDE**2 / (np.pi * self.radius**2)
        return np.minimum(spots(self.rng, count, max(0.45, size * self.radius)), 1.6)

    def soften(self, image: Image, most: float = 0.09) -> Image:
        return blur(image, log_uniform(self.rng, 0.35, 0.6 + most * self.radius))


def stained_nuclei(cells: Specimen) -> Image:
    rng = cells.rng
    body = cells.dome(log_uniform(rng, 0.04, 1.0)) * cells.texture(log_uniform(rng, 0.03, 0.4))
    inner = pick(rng, plain=3, nucleoli=3, lumps=4, rim=0.6)
    if inner == "nucleoli":
        holes = step(cells.lumps(rng.uniform(1, 4), rng.uniform(0.1, 0.25)) - 0.5, 0.5)
        body = body * (1 - rng.uniform(0.3, 0.9) * holes * step(cells.depth - 0.2, 0.3))
    elif inner == "lumps":
        lumps = cells.lumps(log_uniform(rng, 1, 9), rng.uniform(0.07, 0.28))
        body = body * (1 + log_uniform(rng, 0.5, 7) * lumps * cells.per_cell(0.5))
    elif inner == "rim":
        body = body + rng.uniform(0.3, 2) * blur(cells.outline, 0.7) * cells.inside
    if cells.chromatin.any():
        condensed = rng.uniform(0.3, 0.8) + rng.uniform(1, 4) * cells.chromatin * cells.texture(0.4)
        body = np.where(cells.mitotic > 0, condensed * cells.dome(0.2), body)
    body = body * cells.staining(0.85) * (1 + rng.uniform(0, 0.7) * cells.overlap)
    body = body * (
        1 + cells.mitotic * rng.uniform(-0.3, 1.8) * cells.texture(0.4) * (not cells.chromatin.any())
    )
    if chance(rng, 0.25):
        # Some of the cells lie out of focus.
        out = np.clip(cells.per_cell(1) - 1.5, 0, 1)
        body = body * (1 - out) + blur(body * out, rng.uniform(0.1, 0.25) * cells.radius)
    haze = (
        blur(body, cells.radius * rng.uniform(0.3, 1.6)) * log_uniform(rng, 0.01, 0.5) * cells.faintest**0.5
    )
    if cells.faintest == 1 and chance(rng, 0.2):
        cytoplasm = step(
            blur(cells.inside, 0.8 * cells.radius) - 0.15 + 0.04 * noise(rng, cells.radius), 0.15
        )
        haze = haze + rng.uniform(0.03, 0.2) * cytoplasm * cells.texture(0.3)
    return cells.soften(body + haze, 0.12)


def stained_cells(cells: Specimen) -> Image:
    rng = cells.rng
    flat = cells.kind in ("spread", "sheet")
    body = cells.dome(rng.uniform(0.2, 2.2 if flat else 0.8)) + rng.uniform(0.03, 0.4) * cells.inside
    if cells.kind == "spread" and chance(rng, 0.45):
        # A thin lamella is far fainter than the thick middle of the cell.
        middle = blur(cells.nucleus, rng.uniform(0.1, 0.3) * cells.radius) * cells.inside + cells.mitotic
        body = cells.inside * (0.3 + 0.7 * body) * log_uniform(rng, 0.4, 1) + middle * log_uniform(rng, 1, 8)
    if cells.kind != "rods":
        change = {"none": 0, "dark": rng.uniform(-0.85, -0.2), "bright": rng.uniform(0.2, 1.5)}
        body = body * (1 + cells.nucleus * change[pick(rng, none=2, dark=1, bright=1.5)])
    body = body * cells.texture(log_uniform(rng, 0.03, 0.4)) * cells.staining(0.8)
    if chance(rng, 0.3):
        body = body * (
            1 + rng.uniform(0.3, 2.5) * cells.lumps(log_uniform(rng, 1, 12), rng.uniform(0.04, 0.15))
        )
    body = body * (1 + cells.mitotic * rng.uniform(0, 1.5))
    if cells.kind == "spread" and chance(rng, 0.5):
        tails = filopodia(cells, share=rng.uniform(0.003, 0.015), reach=rng.uniform(4, 9), shortest=1.5)
        body = body + tails * log_uniform(rng, 0.15, 0.8) * cells.faintest**0.5
    haze = blur(body, cells.radius * rng.uniform(0.3, 1.5)) * log_uniform(rng, 0.01, 0.5)
    return cells.soften(body + haze, 0.04)


def stained_membranes(cells: Specimen) -> Image:
    rng = cells.rng
    walls = blur(cells.outline, rng.uniform(0.3, 1)) * np.exp(
        rng.uniform(0.1, 0.5) * noise(rng, cells.radius)
    )
    filling = cells.inside * cells.texture(0.4) * cells.per_cell(0.4) * (1 - cells.nucleus * rng.random())
    return cells.soften(walls + rng.uniform(0, 0.45) * filling, 0.04)


def optical_path(cells: Specimen, flatness: float = 0.35) -> Image:
    """How much each pixel delays the light, which is what transmitted light shows."""
    rng = cells.rng
    if cells.kind == "rods":
        return (
            cells.dome(rng.uniform(0.15, 0.7))
            * cells.texture(log_uniform(rng, 0.01, 0.12))
            * cells.per_cell(0.06)
        )
    flat = cells.kind in ("spread", "sheet")
    path = cells.dome(rng.uniform(0.4, 2) if flat else rng.uniform(0.25, 0.7))
    path = path + cells.inside * rng.uniform(0, 0.35) + cells.nucleus * rng.uniform(-0.2, 0.25)
    if flat and chance(rng, flatness):
        # Very flat cells show little but their organelles.
        path = path * log_uniform(rng, 0.06, 0.5)
    grain = noise(rng, log_uniform(rng, 0.7, 1.2 + 0.13 * cells.radius)) * log_uniform(rng, 0.02, 0.25)
    granules = cells.lumps(log_uniform(rng, 2, 150), rng.uniform(0.02, 0.07)) * log_uniform(rng, 0.03, 0.5)
    nucleoli = cells.lumps(rng.uniform(3, 10), rng.uniform(0.06, 0.13)) * cells.nucleus * rng.uniform(0, 0.3)
    envelope = 4 * cells.nucleus * (1 - cells.nucleus) * rng.uniform(-0.1, 0.1)
    path = path + (grain + granules * cells.per_cell(0.6)) * cells.organelles + nucleoli + envelope
    path = path * cells.per_cell(rng.uniform(0.05, 0.45))
    ball = np.sqrt(cells.depth * (2 - cells.depth)) * log_uniform(rng, 0.6, 4) * (1 + 0.4 * grain)
    return np.where(cells.mitotic > 0, ball, path)


def filopodia(cells: Specimen, share: float, reach: float = 0.9, shortest: float = 0.06) -> Image:
    """Thin threads that are not part of the masks, at a share of the outlines. Lengths are in radii."""
    threads, rng = blank(), cells.rng
    rows, columns = np.nonzero(cells.outline * (1 - cells.inside))
    down, right = np.gradient(blur(cells.inside, 2))
    for index in rng.integers(0, len(rows), int(len(rows) * share)) if len(rows) else []:
        row, column = rows[index], columns[index]
        angle = np.arctan2(-down[row, column], -right[row, column]) + 0.4 * rng.normal()
        length = cells.radius * log_uniform(rng, shortest, reach)
        tip = (int(column + length * np.cos(angle)), int(row + length * np.sin(angle)))
        cv2.line(threads, (int(column), int(row)), tip, rng.uniform(0.3, 1))
    return blur(threads, 0.5) * (1 - cells.inside)


def edges(cells: Specimen) -> Image:
    """The cells' outlines, stronger in some places than in others."""
    return blur(cells.outline, 0.5) * np.exp(cells.rng.uniform(0.2, 0.7) * noise(cells.rng, cells.radius))


def phase_contrast(cells: Specimen) -> Image:
    """Cells are dark, but thick ones turn bright. Their halo also lightens the middle of a colony."""
    rng, path = cells.rng, optical_path(cells)
    near, far = (blur(path, cells.radius * rng.uniform(*bounds)) for bounds in ((0.12, 0.5), (0.5, 1.6)))
    share = rng.random()
    image = rng.uniform(0.65, 1.25) * (share * near + (1 - share) * far) - path
    if cells.kind == "rods":
        image = blur(image, rng.uniform(0.55, 0.8 + 0.11 * cells.radius))
        image = np.expm1(image * (bend := rng.uniform(0.05, 1.8))) / bend
        if chance(rng, 0.35) and cells.inside.any():
            # The darkest cells are black throughout, so only their shape tells them apart.
            image = np.maximum(
                image, min(-0.1, float(np.quantile(image[cells.labels > 0], rng.uniform(0.1, 0.8))))
            )
        return image
    image = image + rng.uniform(0, 0.5) * edges(cells) * chance(rng, 0.6)
    reversal = np.maximum(0, path - rng.uniform(0.5, 2.2))
    return cells.soften(image + rng.uniform(1, 3) * reversal, 0.04)


def bright_phase(cells: Specimen) -> Image:
    """At low magnification, or with a negative phase plate, cells are bright with a dark rim."""
    rng, path = cells.rng, optical_path(cells)
    image = path - rng.uniform(0.2, 1) * blur(path, cells.radius * rng.uniform(0.2, 0.9))
    return cells.soften(image - rng.uniform(0, 0.3) * edges(cells), 0.08)


def defocus(cells: Specimen, path: Image) -> Image:
    """The light and dark rings that a transparent object has out of focus."""
    rng = cells.rng
    sigma = log_uniform(rng, 0.45, 0.7 + 0.09 * cells.radius)
    rings = blur(path, sigma) - blur(path, 1.7 * sigma)
    rings = rings - rng.uniform(0, 1) * blur(rings, 1.6 * sigma)
    return rings * float(rng.choice([-5, 5]))


def transmitted_light(cells: Specimen, shear: float) -> Image:
    """Bright field where `shear` is 0, and DIC or oblique light where it is near 1."""
    rng, path = cells.rng, optical_path(cells, 0.7)
    if cells.kind in ("spread", "sheet"):
        path = path + edges(cells) * log_uniform(rng, 0.03, 0.3) * float(rng.choice([-0.6, 1]))
        if chance(rng, 0.5):
            path = path + filopodia(cells, rng.uniform(0.02, 0.25)) * log_uniform(rng, 0.08, 0.5)
    angle = rng.uniform(0, 2 * np.pi)
    down, right = np.gradient(blur(path, rng.uniform(0.3, 0.8)))
    relief = 3 * (float(np.sin(angle)) * down + float(np.cos(angle)) * right)
    image = shear * relief + (1 - shear) * defocus(cells, path) + rng.uniform(-0.2, 0.08) * path
    image = image - rng.uniform(0, 0.5) * edges(cells) * (cells.mitotic if chance(rng, 0.75) else 1)
    return blur(image, log_uniform(rng, 0.3, 0.8))


def fine_detail(cells: Specimen, image: Image, fluorescent: bool) -> Image:
    """The deviation within each pixel that structures smaller than a pixel would give."""
    rng = cells.rng
    patchy = np.exp(rng.uniform(0.1, 0.6) * noise(rng, log_uniform(rng, 1, 4)))
    if fluorescent or cells.kind == "rods" or chance(rng, 0.15):
        return np.abs(image) * patchy * log_uniform(rng, 0.005, 0.25)
    inner = cells.organelles * patchy * (1 + cells.mitotic * rng.uniform(0, 1.5))
    return blur(inner + edges(cells) * rng.uniform(0, 1), 0.5) * log_uniform(rng, 0.2, 6)


def render(rng: Generator, canvas: Canvas, kind: str) -> Picture:
    """The cells with a contrast near 1, on a background of 0."""
    cells = Specimen(rng, canvas, kind)
    weights: dict[str, dict[str, float]] = {
        "nuclei": {"nuclei": 1},
        "round": {"cells": 2, "membranes": 1, "phase": 2, "bright_phase": 1, "dic": 2, "bright_field": 3},
        "spread": {
            "cells": 5,
            "membranes": 0.1,
            "phase": 2,
            "bright_phase": 2.5,
            "dic": 1,
            "bright_field": 1,
        },
        "sheet": {
            "cells": 1.2,
            "membranes": 1.2,
            "phase": 2,
            "bright_phase": 0.4,
            "dic": 3.5,
            "bright_field": 4,
        },
        "rods": {"cells": 2, "membranes": 0.3, "phase": 7, "dic": 0.5, "bright_field": 1},
    }
    contrast = pick(rng, **weights[kind])
    image = {
        "nuclei": stained_nuclei,
        "cells": stained_cells,
        "membranes": stained_membranes,
        "phase": phase_contrast,
        "bright_phase": bright_phase,
        "dic": lambda cells: transmitted_light(cells, rng.uniform(0.4, 1)),
        "bright_field": lambda cells: transmitted_light(cells, rng.uniform(0, 0.3)),
    }[contrast](cells)
    within = np.abs(image[canvas.labels > 0])
    usual = float(np.quantile(within, 0.65)) if within.size else 1
    image, fluorescent = (
        np.asarray(image / (usual + 1e-6), np.float32),
        contrast in ("nuclei", "cells", "membranes"),
    )
    return Picture(image, fine_detail(cells, image, fluorescent), canvas.labels, fluorescent, cells.faintest)
