"""The shapes of rods: scattered, in packed colonies, and in the channels of a mother machine."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from .canvas import Canvas, direction, warped_canvas
from .fields import SIDE, chance, log_uniform, pick

MAX_RODS = 260


@dataclass
class Strain:
    half_width: float
    # The length just after a division.
    birth_length: float
    # The gap between neighbours, as a share of the width.
    gap: float
    # Above 2, the ends are blunter than half circles.
    bluntness: float


@dataclass
class Rod:
    centre: np.ndarray
    angle: float
    length: float


def try_rod(rng: Generator, canvas: Canvas, strain: Strain, rod: Rod) -> bool:
    """Draws a rod unless it would overlap others."""
    row, column = rod.centre.astype(int)
    if min(row, column) < -rod.length / 3 or max(row, column) > SIDE + rod.length / 3:
        return False
    if 0 <= row < SIDE and 0 <= column < SIDE and canvas.labels[row, column]:
        return False
    window = canvas.window(rod.centre, rod.length / 2 + canvas.radius)
    along, across = canvas.axes(window, rod.centre, rod.angle)
    half_width = strain.half_width * float(np.exp(0.04 * rng.normal()))
    beyond = np.maximum(0, np.abs(along) - max(0.0, rod.length / 2 - half_width))
    across = np.abs(across + 0.04 * rng.normal() * along**2 / rod.length)
    if rod.length > 1.6 * strain.birth_length:
        # A long rod has begun to divide, and has a waist.
        across = across * (1 + rng.uniform(0, 0.3) * np.exp(-((along / (0.7 * half_width)) ** 2)))
    level = (beyond**strain.bluntness + across**strain.bluntness) ** (1 / strain.bluntness) / half_width
    taken = canvas.labels[window] > 0
    if not (level < 1).any() or taken[level < 0.7].any() or taken[level < 1].mean() > 0.1:
        return False
    canvas.add(window, level)
    return True


def draw_length(rng: Generator, strain: Strain) -> float:
    return strain.birth_length * 2 ** rng.uniform(-0.1, 1.1) * (rng.uniform(1, 2) if chance(rng, 0.04) else 1)


def neighbour_of(rng: Generator, strain: Strain, rod: Rod, disorder: float) -> Rod:
    """A rod that lies beside another, or end to end with it."""
    length, pitch = draw_length(rng, strain), 2 * strain.half_width * (1 + strain.gap)
    along, across = direction(rod.angle), direction(rod.angle + np.pi / 2)
    side = rng.choice([-1, 1])
    if chance(rng, 0.6):
        offset = side * pitch * rng.uniform(1, 1.1) * across + rng.uniform(-0.5, 0.5) * rod.length * along
        return Rod(rod.centre + offset, rod.angle + 0.07 * rng.normal(), length)
    angle = rod.angle + disorder * rng.normal() * (4 if chance(rng, 0.1) else 1)
    # Sisters have the same length, and their new poles still touch.
    sisters = rod.length < 1.3 * strain.birth_length and chance(rng, 0.6)
    length = rod.length if sisters else length
    gap = strain.half_width * (rng.uniform(-0.35, 0.1) if sisters else rng.uniform(-0.15, 0.5))
    return Rod(
        rod.centre + side * ((rod.length / 2 + gap) * along + length / 2 * direction(angle)), angle, length
    )


def grow_colonies(rng: Generator, canvas: Canvas, strain: Strain, seeds: int, count: int) -> None:
    rods = [
        Rod(rng.uniform(10, SIDE - 10, 2), rng.uniform(0, np.pi), draw_length(rng, strain))
        for _ in range(seeds)
    ]
    rods = [rod for rod in rods if try_rod(rng, canvas, strain, rod)]
    disorder = rng.uniform(0.04, 0.25)
    # Each rod gets all its neighbours before the next one does, which packs the colony.
    for rod in rods:
        for _ in range(14):
            new = neighbour_of(rng, strain, rod, disorder)
            if len(rods) < count and try_rod(rng, canvas, strain, new):
                rods.append(new)


def fill_lanes(rng: Generator, canvas: Canvas, strain: Strain, pitch: float, reach: float) -> None:
    """Lays rods end to end in parallel lanes, up to `reach` pixels from a random centre."""
    angle, middle = rng.uniform(0, np.pi), rng.uniform(0, SIDE, 2)
    for lane in np.arange(-reach, reach, pitch):
        end = np.sqrt(max(0, reach**2 - lane**2)) * rng.uniform(0.85, 1.1)
        at = -end
        while at < end:
            length = draw_length(rng, strain)
            centre = middle + lane * direction(angle + np.pi / 2) + (at + length / 2) * direction(angle)
            drawn = try_rod(rng, canvas, strain, Rod(centre, angle + 0.025 * rng.normal(), length))
            at += length + strain.half_width * rng.uniform(-0.3, 0.4) if drawn else length / 3


def rods(rng: Generator, radius: float) -> Canvas:
    aspect = rng.uniform(2.2, 7)
    half_width = max(1.5, radius * float(np.sqrt(np.pi / (4 * aspect))))
    strain = Strain(half_width, 2 * half_width * aspect / 1.4, rng.uniform(-0.1, 0.22), rng.uniform(1.9, 2.6))
    canvas = warped_canvas(rng, radius, (rng.uniform(0, 0.35), 6))
    full = min(MAX_RODS, int(SIDE**2 / (np.pi * radius**2)) + 1)
    layout = pick(rng, scattered=2, colonies=6, packed=4, channels=1)
    if layout == "scattered":
        seeds = 1 + int(full * rng.uniform(0.02, 0.3))
        grow_colonies(rng, canvas, strain, seeds, int(seeds * rng.uniform(1, 2)))
    elif layout == "colonies":
        grow_colonies(
            rng, canvas, strain, int(rng.integers(1, 4)), 2 + int(full * log_uniform(rng, 0.005, 0.7))
        )
    elif layout == "packed":
        for reach in np.sort(rng.uniform(0.2, 0.9, rng.integers(1, 4))):
            fill_lanes(rng, canvas, strain, 2 * half_width * (1 + strain.gap), reach * SIDE)
    else:
        fill_lanes(rng, canvas, strain, 2 * half_width * rng.uniform(2, 5), SIDE * rng.uniform(0.5, 1))
    return canvas
