"""Turns PNG files into one small WebP, which is animated if there are several: webp.py OUT PNG..."""

import sys

from PIL import Image

QUALITY = {"still": 70, "animation": 45}
MAX_WIDTH = 1260
FRAME_MILLISECONDS = 160

out, *paths = sys.argv[1:]
first, *others = [Image.open(path).convert("RGB") for path in paths]
if others:
    first.save(
        out, save_all=True, append_images=others, duration=FRAME_MILLISECONDS, quality=QUALITY["animation"]
    )
else:
    first.thumbnail((MAX_WIDTH, first.height))
    first.save(out, quality=QUALITY["still"], method=6)
