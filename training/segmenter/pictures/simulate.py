"""Puts a whole picture together."""

import numpy as np
from numpy.random import Generator

from . import cells
from .camera import surroundings
from .fields import SIDE, blank, chance, log_uniform, pick
from .optics import render
from .picture import Picture
from .rods import rods

SHAPES = {
    "nuclei": cells.nuclei,
    "round": cells.round_cells,
    "spread": cells.spread_cells,
    "sheet": cells.sheet,
    "rods": rods,
}


def draw_radius(rng: Generator) -> float:
    """Most cells have the size that frames are scaled to. The rest show what a wrong scale looks like."""
    bounds = {"usual": (5.5, 14), "small": (2.8, 5.5), "large": (14, 80)}
    return log_uniform(rng, *bounds[pick(rng, usual=80, small=4, large=16)])


def simulate(rng: Generator) -> Picture:
    kind = pick(rng, nuclei=23, round=8, spread=26, sheet=23, rods=14, empty=6)
    radius = draw_radius(rng)
    if kind == "empty":
        picture = Picture(blank(), blank(), np.zeros((SIDE, SIDE), np.int32), chance(rng, 0.5))
    else:
        picture = render(rng, SHAPES[kind](rng, radius), kind)
    picture.image += picture.fault_scale * surroundings(rng, radius, picture.fluorescent)
    return picture
