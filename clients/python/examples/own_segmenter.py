"""Sends labels from your own segmenter: python own_segmenter.py [URL]"""

import sys

import numpy as np
from scipy import ndimage

import cellwire

url = sys.argv[1] if len(sys.argv) > 1 else "ws://127.0.0.1:8765"


def segment(image):
    """Put Cellpose, StarDist or any other here. Label values need not agree between frames."""
    labels, _ = ndimage.label(ndimage.gaussian_filter(image, 1) > 100)
    return labels


def acquire(t):
    y, x = np.mgrid[:96, :96]
    centres = [(20, 15 + 2 * t), (50 + t, 70), (75, 20 + t)]
    return sum(300 * np.exp(-((y - cy) ** 2 + (x - cx) ** 2) / 30) for cy, cx in centres)


with cellwire.Producer(url, "example", scale=(0.65, 0.65), unit="µm", channels=["GFP"]) as producer:
    for t in range(20):
        image = acquire(t)
        producer.send(t, image=image, labels=segment(image))
    producer.end()
    print(producer.remote.status()["committed"], "frames tracked")
