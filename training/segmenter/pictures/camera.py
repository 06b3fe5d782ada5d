"""What a real microscope adds to a picture: dirt, uneven light, noise, and a limited range."""

import numpy as np
from numpy.random import Generator

from .fields import SIDE, Image, blank, blur, chance, clouds, log_uniform, noise, ramp, spots
from .picture import Picture


def surroundings(rng: Generator, radius: float, fluorescent: bool) -> Image:
    """Things that are no cells."""
    image = blank()
    if chance(rng, 0.45):
        dirt = spots(rng, log_uniform(rng, 0.5, 14), rng.uniform(0.45, max(0.6, 0.13 * radius)))
        if not fluorescent:
            dirt = (dirt - rng.uniform(0, 1.3) * blur(dirt, rng.uniform(1, 2.5))) * float(rng.choice([-1, 1]))
        image = image + dirt * log_uniform(rng, 0.15, 3)
    if not fluorescent and chance(rng, 0.35):
        # Dust far from the focus shows as faint rings and shadows.
        size = log_uniform(rng, 1.5, 10)
        dust = spots(rng, rng.uniform(1, 6), size)
        rings = np.sin(dust * rng.uniform(2, 9)) if chance(rng, 0.6) else dust
        image = image + rings * log_uniform(rng, 0.03, 0.25) * float(rng.choice([-1, 1]))
    if chance(rng, 0.15):
        # The edge of a well or of the light, or a scratch.
        across = ramp(rng) / log_uniform(rng, 0.8, 15)
        image = image + rng.uniform(-1, 1) * (np.tanh(across) if chance(rng, 0.7) else np.exp(-(across**2)))
    image = image + log_uniform(rng, 0.003, 0.08 if fluorescent else 0.2) * clouds(rng)
    return image + log_uniform(rng, 0.01, 0.6) * noise(rng, rng.uniform(50, 200))


def expose(rng: Generator, picture: Picture) -> tuple[Image, Image]:
    """Adds noise, and limits the range as a camera does. Also gives the deviation within each pixel."""
    image, detail, fluorescent = picture.image, picture.detail, picture.fluorescent
    # How many of the frame's pixels lie along the side of one of the picture's.
    shrinking = log_uniform(rng, 1.2, 7) if chance(rng, 0.68) else 1
    grain = blur(rng.standard_normal((SIDE, SIDE), np.float32), rng.uniform(0, 0.5 if shrinking > 1 else 1.2))
    strength = (
        log_uniform(rng, 0.005 / picture.fault_scale**0.7, 0.4 if fluorescent else 0.2) * picture.fault_scale
    )
    shot = np.sqrt(1 + np.abs(image) * rng.uniform(0, 2) ** 2 / 2) if fluorescent else 1
    if shrinking > 1:
        down, right = np.gradient(image)
        variance = (down**2 + right**2) * rng.uniform(0.06, 0.16) + detail**2 * (1 - 1 / shrinking) ** 2
        variance = variance + (strength * shot * rng.uniform(0.4, 1)) ** 2 * (shrinking**2 - 1)
        detail = np.sqrt(variance) * np.exp(0.6 / shrinking * rng.standard_normal((SIDE, SIDE), np.float32))
    else:
        detail = np.zeros_like(image)
    image = image + grain * shot * (strength / float(grain.std()))
    if chance(rng, 0.05):
        image = image + strength * rng.standard_normal((SIDE, 1), np.float32)
    if chance(rng, 0.15):
        image = np.minimum(image, max(0.8, float(np.quantile(image[::3, ::3], rng.uniform(0.9, 0.995)))))
    if fluorescent and chance(rng, 0.12):
        image = np.maximum(
            image, min(0.15 * picture.faintest, float(np.quantile(image[::3, ::3], rng.uniform(0.1, 0.5))))
        )
    if not fluorescent and chance(rng, 0.12):
        image = np.maximum(image, min(-0.7, float(np.quantile(image[::3, ::3], rng.uniform(0.002, 0.05)))))
    if chance(rng, 0.1):
        level = log_uniform(rng, 0.01, 0.1) * picture.fault_scale
        image = np.round(image / level) * level
    return -image if fluorescent and chance(rng, 0.05) else image, detail
