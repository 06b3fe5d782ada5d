"""Cellpose 4 as the segmenter: pip install cellpose, and then

python -m cellwire send movie.nd2 --stream well-1 --segment cellpose_segmenter.py:segment
"""

from cellpose import models

# This falls back to the processor where there is no GPU, and downloads the weights on first use.
model = models.CellposeModel(gpu=True)


def segment(image):
    """Takes one channel. A volume is segmented plane by plane, and masks that overlap are joined."""
    options = {"z_axis": 0, "stitch_threshold": 0.25} if image.ndim == 3 else {}
    masks, _flows, _styles = model.eval(image, **options)
    return masks
