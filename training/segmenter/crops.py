"""An endless supply of training crops."""

from dataclasses import replace

import numpy as np
from bowl import cut_picture
from numpy.random import Generator
from pictures.camera import expose
from pictures.fields import ROWS, SIDE, Image, Labels, chance, log_uniform
from pictures.picture import Picture
from pictures.simulate import simulate
from targets import contact_of, depth_of, size_of, spread_of

CROP = 96
BATCH = 10
# Drawing a picture takes longer than learning from it, so each is used about twenty times, with new noise.
POOL = 3000
FIRST_PICTURES = 300
REAL_SHARE = 0.07


def normalise(rng: Generator, image: Image, detail: Image, labels: Labels) -> Image:
    """Scales the picture as if it were part of a frame that may be emptier, fuller or less evenly lit."""
    pixels, background = image[::3, ::3], labels[::3, ::3] == 0
    median, unit = spread_of(pixels)
    if background.mean() > 0.3 and chance(rng, 0.35):
        # In a frame with very few cells, the background sets the scale.
        median, quiet = spread_of(pixels[background])
        unit = log_uniform(rng, min(max(quiet, unit / 12), unit), unit)
    elif chance(rng, 0.3):
        median = float(np.quantile(pixels, rng.uniform(0.05, 0.5)))
    if not labels.any() and chance(rng, 0.4):
        unit *= log_uniform(rng, 1, 15)
    gain = float(np.exp(0.45 * rng.normal() - 0.1)) / unit
    return np.arcsinh(np.stack([(image - median) * gain + 0.3 * rng.normal(), detail * gain]))


def crop_of(rng: Generator, picture: Picture) -> Image:
    """The two inputs, then the foreground, depth, contact and size."""
    row, column = rng.integers(SIDE - CROP + 1, size=2)
    if chance(rng, 0.08):
        # A camera or a scanner can be brighter or darker along one edge.
        band = rng.uniform(-1, 1) * np.exp(-np.abs(ROWS - int(row)) / log_uniform(rng, 0.7, 10))
        picture = replace(picture, image=picture.image + band)
    inputs = normalise(rng, *expose(rng, picture), picture.labels)
    part = np.s_[..., row : row + CROP, column : column + CROP]
    labels = np.ascontiguousarray(picture.labels[part])
    maps = np.stack(
        [*inputs[part], labels > 0, depth_of(labels), contact_of(labels), size_of(picture.labels)[part]]
    )
    maps = np.rot90(maps, rng.integers(4), (1, 2))
    return (maps[:, ::-1] if chance(rng, 0.5) else maps).astype(np.float32)


class Batches:
    """Keeps a pool of pictures, and replaces the oldest at every second step on average."""

    def __init__(self, real: list[tuple[Image, Labels]], seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.real = real
        self.pool = [self.new_picture() for _ in range(FIRST_PICTURES)]

    def new_picture(self) -> Picture:
        if self.real and chance(self.rng, REAL_SHARE):
            return cut_picture(self.rng, *self.real[self.rng.integers(len(self.real))])
        return simulate(self.rng)

    def next(self) -> Image:
        if chance(self.rng, 0.5):
            self.pool = [*self.pool[1 - POOL :], self.new_picture()]
        return np.stack(
            [crop_of(self.rng, self.pool[i]) for i in self.rng.integers(len(self.pool), size=BATCH)]
        )
