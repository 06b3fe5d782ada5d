"""Random numbers and random images that the other modules build on."""

from typing import TypeAlias

import cv2
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Image: TypeAlias = NDArray[np.float32]
Labels: TypeAlias = NDArray[np.int32]

# A picture's side in pixels. Training cuts smaller crops from it.
SIDE = 144
ROWS, COLUMNS = np.mgrid[:SIDE, :SIDE].astype(np.float32)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def chance(rng: Generator, probability: float) -> bool:
    return bool(rng.random() < probability)


def pick(rng: Generator, **weights: float) -> str:
    """One of the keywords, each as likely as its value."""
    shares = np.array(list(weights.values()), float)
    return list(weights)[rng.choice(len(shares), p=shares / shares.sum())]


def blank() -> Image:
    return np.zeros((SIDE, SIDE), np.float32)


def blur(image: Image, sigma: float) -> Image:
    image = np.asarray(image, np.float32)
    if sigma > 8:
        # A wide blur is much faster on a smaller copy, and looks the same.
        small = cv2.resize(image, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
        return cv2.resize(cv2.GaussianBlur(small, (0, 0), sigma / 4), image.shape[::-1])
    return cv2.GaussianBlur(image, (0, 0), sigma) if sigma > 0.25 else image


def noise(rng: Generator, scale: float) -> Image:
    """A smooth random image with a deviation of 1, whose bumps are about `scale` pixels wide."""
    if scale < 3:
        values = blur(rng.standard_normal((SIDE, SIDE), np.float32), 0.4 * scale)
    else:
        count = int(SIDE / scale) + 2
        coarse = rng.standard_normal((count, count), np.float32)
        values = cv2.resize(coarse, (SIDE, SIDE), interpolation=cv2.INTER_CUBIC)
    return (values - values.mean()) / (values.std() + 1e-6)


def clouds(rng: Generator) -> Image:
    """Noise at many scales at once, as agar, plastic and dirty optics give."""
    finest, slope = log_uniform(rng, 1.5, 7), rng.uniform(-0.3, 0.8)
    values = sum(noise(rng, finest * 2.2**octave) * 2.2 ** (slope * octave) for octave in range(4))
    return values / np.std(values)


def spots(rng: Generator, count: float, sigma: float) -> Image:
    """About `count` round spots, with heights around 1."""
    image = blank()
    number = min(rng.poisson(count), 6000)
    image[tuple(rng.integers(0, SIDE, (2, number)))] = np.exp(0.4 * rng.standard_normal(number))
    return blur(image, sigma) * max(1.0, 2 * np.pi * sigma**2)


def ramp(rng: Generator) -> Image:
    """The signed distance to a random straight line through the picture."""
    angle = rng.uniform(0, 2 * np.pi)
    across = (ROWS - SIDE / 2) * float(np.sin(angle)) + (COLUMNS - SIDE / 2) * float(np.cos(angle))
    return across - rng.uniform(0, 0.45 * SIDE)


def step(values: Image, width: float = 1.0) -> Image:
    """Goes from 0 to 1 where `values` passes 0."""
    return np.clip(values / width + 0.5, 0, 1)
