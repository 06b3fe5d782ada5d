"""The shapes of nuclei, yeast, spread cells and sheets of cells."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from .canvas import Canvas, direction, ellipse, warped_canvas
from .fields import SIDE, Image, chance, log_uniform, pick

MAX_CELLS = 220


def scatter(
    rng: Generator, radius: float, cover: float, clumping: float, spacing: float, variety: float
) -> Iterator[tuple[np.ndarray, float]]:
    """Yields centres and radii. Two centres are at least `spacing` times the sum of their radii apart."""
    count = min(MAX_CELLS, int(np.ceil(cover * (SIDE + radius) ** 2 / (np.pi * radius**2))))
    centres, radii = np.empty((0, 2)), np.empty(0)
    for _ in range(count):
        own = radius * float(np.exp(np.clip(rng.normal(), -2, 2) * variety))
        for _ in range(10):
            if len(radii) and chance(rng, clumping):
                other = rng.integers(len(radii))
                distance = (radii[other] + own) * spacing * rng.uniform(1, 1.3)
                centre = centres[other] + distance * direction(rng.uniform(0, 2 * np.pi))
            else:
                centre = rng.uniform(-radius / 2, SIDE + radius / 2, 2)
            inside = (centre > -radius).all() and (centre < SIDE + radius).all()
            if inside and (np.hypot(*(centres - centre).T) >= spacing * (radii + own)).all():
                centres, radii = np.vstack([centres, centre]), np.append(radii, own)
                yield centre, own
                break


def draw_cover(rng: Generator) -> float:
    """The share of the picture that the cells would cover."""
    crowding = pick(rng, sparse=3, middling=4, dense=3)
    return rng.uniform(*{"sparse": (0.02, 0.12), "middling": (0.12, 0.4), "dense": (0.4, 1.0)}[crowding])


def nuclei(rng: Generator, radius: float) -> Canvas:
    """Ovals and kidneys. Some are metaphase plates, and some are pairs of young daughters."""
    canvas = warped_canvas(rng, radius, (rng.uniform(0, 0.1), 1.5), (rng.uniform(0, 0.04), 0.6))
    max_aspect, bend, mitosis = rng.uniform(1.15, 2.3), rng.uniform(0, 0.3), rng.uniform(0, 0.3)
    body_shows = chance(rng, 0.45)
    places = scatter(
        rng, radius, draw_cover(rng), rng.uniform(0, 0.85), rng.uniform(0.72, 1.1), rng.uniform(0.06, 0.3)
    )
    for centre, own in places:
        window = canvas.window(centre, 2.4 * own)
        along, across = canvas.axes(window, centre, rng.uniform(0, np.pi))
        if not chance(rng, mitosis):
            across = across + bend * rng.normal() * 0.6 * along**2 / own
            canvas.add(window, ellipse(along, across, own, rng.uniform(1, max_aspect)))
        elif body_shows:
            # The dividing cell is still one while its body shows around both sets of chromosomes.
            aspect = rng.uniform(1, 1.9)
            canvas.add(window, ellipse(along, across, own * rng.uniform(0.95, 1.4), aspect), True)
            apart = own * rng.uniform(0.3, 0.55) * aspect**0.5 * (aspect > 1.3)
            canvas.add_chromatin(
                window,
                ellipse(across, np.abs(along) - apart, own * rng.uniform(0.3, 0.55), rng.uniform(1, 3)),
            )
        elif chance(rng, 0.4):
            canvas.add(
                window, ellipse(along, across, own * rng.uniform(0.55, 0.9), rng.uniform(1, 3.5)), True
            )
        else:
            size, aspect = own * rng.uniform(0.42, 0.72), rng.uniform(1, 2.8)
            apart = size / aspect**0.5 * rng.uniform(0.85, 2.0)
            for side in (-apart, apart):
                canvas.add(window, ellipse(along, across + side, size, aspect), True)
    return canvas


def round_cells(rng: Generator, radius: float) -> Canvas:
    """Cells in suspension, cocci, or yeast with buds."""
    canvas = warped_canvas(rng, radius, (rng.uniform(0, 0.05), 2))
    max_aspect, budding = rng.uniform(1.05, 1.6), rng.uniform(0.1, 0.5) * chance(rng, 0.5)
    places = scatter(
        rng, radius, draw_cover(rng), rng.uniform(0.3, 1), rng.uniform(0.82, 1.02), rng.uniform(0.06, 0.25)
    )
    for centre, own in places:
        window, aspect = canvas.window(centre, 3.2 * own), rng.uniform(1, max_aspect)
        along, across = canvas.axes(window, centre, rng.uniform(0, 2 * np.pi))
        canvas.add(window, ellipse(along, across, own, aspect), chance(rng, 0.03))
        canvas.add_nucleus(
            window, ellipse(along + 0.2 * own * rng.normal(), across, own * rng.uniform(0.3, 0.6), 1.1)
        )
        if chance(rng, budding):
            size = own * rng.uniform(0.35, 0.75)
            bud = ellipse(along - own * aspect**0.5 - 0.8 * size, across, size, 1.1)
            if (canvas.labels[window][bud < 0.7] == 0).all():
                canvas.add(window, bud)
    return canvas


def arm(rng: Generator, along: Image, across: Image, angle: float, radius: float, length: float) -> Image:
    """A curved process that narrows away from the cell's middle, and may end in a fan."""
    sin, cos = float(np.sin(angle)), float(np.cos(angle))
    outward, sideways = along * cos + across * sin, across * cos - along * sin
    share = np.clip(outward / length, 0, 1)
    sideways = sideways - rng.normal() * 0.14 * length * share**2
    tip = max(0.7, radius * log_uniform(rng, 0.05, 0.3))
    width = tip + radius * rng.uniform(0.3, 0.7) * (1 - share) ** rng.uniform(1.2, 4)
    if chance(rng, 0.25):
        width = width + radius * rng.uniform(0.1, 0.45) * share**4
    return np.maximum(np.hypot(outward - share * length, sideways) / width, 0.3 + 0.5 * share)


def spread_cells(rng: Generator, radius: float) -> Canvas:
    """Spindles and stars with processes, and rounded cells in mitosis."""
    canvas = warped_canvas(rng, radius, (rng.uniform(0.03, 0.16), 1.6), (rng.uniform(0, 0.07), 0.5))
    max_aspect, reach, polar = log_uniform(rng, 1.5, 11), log_uniform(rng, 1.6, 6), rng.random()
    alignment, heading, mitosis = log_uniform(rng, 0.25, 4), rng.uniform(0, np.pi), rng.uniform(0, 0.2)
    cover = draw_cover(rng) * log_uniform(rng, 0.2, 0.85)
    for centre, own in scatter(
        rng, radius, cover, rng.uniform(0, 0.85), rng.uniform(0.6, 1.2), rng.uniform(0.1, 0.3)
    ):
        window = canvas.window(centre, max(reach + 1, (2 * max_aspect) ** 0.5) * own)
        along, across = canvas.axes(window, centre, heading + alignment * rng.normal())
        if chance(rng, mitosis):
            size = own * rng.uniform(0.5, 0.8)
            for offset in (0.0,) if chance(rng, 0.5) else (-0.72 * size, 0.72 * size):
                canvas.add(window, ellipse(along + offset, across, size * (0.8 if offset else 1), 1.05), True)
            continue
        aspect = log_uniform(rng, 1.1, max_aspect) * (2 if chance(rng, 0.15) else 1)
        level = ellipse(along, across, 0.9 * own, aspect, rng.uniform(1.4, 2.2))
        for index in range(rng.integers(0, 5)):
            angle = np.pi * index + 0.25 * rng.normal() if chance(rng, polar) else rng.uniform(0, 2 * np.pi)
            level = np.minimum(
                level, arm(rng, along, across, angle, own / aspect**0.25, own * rng.uniform(1.2, reach))
            )
        if (canvas.labels[window][level < 1] > 0).sum() > 0.35 * (level < 1).sum():
            continue
        canvas.add(window, level)
        trailing = along + own * aspect**0.5 * rng.uniform(0, 0.4)
        canvas.add_nucleus(window, ellipse(trailing, across, own * rng.uniform(0.3, 0.55), aspect**0.6))
    canvas.remove_fragments()
    return canvas


def sheet(rng: Generator, radius: float) -> Canvas:
    """Flat cells that press against each other, in islands or from edge to edge."""
    canvas = warped_canvas(rng, radius, (rng.uniform(0.02, 0.15), 1.5), (rng.uniform(0, 0.06), 0.45))
    max_aspect, swelling, mitosis = rng.uniform(1.2, 2.8), rng.uniform(1.0, 1.5), rng.uniform(0, 0.25)
    cover = rng.uniform(0.15, 0.8) if chance(rng, 0.8) else 1.5
    nucleus = rng.uniform(0.4, 0.65)
    for centre, own in scatter(
        rng, radius, cover, rng.uniform(0.8, 1), rng.uniform(0.7, 0.92), rng.uniform(0.08, 0.25)
    ):
        window, aspect = canvas.window(centre, 3 * own), rng.uniform(1, max_aspect)
        along, across = canvas.axes(window, centre, rng.uniform(0, np.pi))
        if chance(rng, mitosis):
            level = ellipse(along, across, own * rng.uniform(0.55, 0.9), rng.uniform(1, 1.2))
            # A high power lets a rounded cell keep its shape against its neighbours.
            canvas.add(window, np.minimum(level, 2) ** 5, True)
            continue
        canvas.add(window, ellipse(along, across, own * swelling, aspect, rng.uniform(1.4, 2.4)))
        shift = 0.13 * own * rng.standard_normal(2)
        canvas.add_nucleus(
            window, ellipse(along + float(shift[0]), across + float(shift[1]), own * nucleus, aspect**0.5)
        )
    canvas.overlap[:] = 0
    canvas.remove_fragments()
    return canvas
