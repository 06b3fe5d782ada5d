"""StarDist as the segmenter of nuclei in flat images: pip install stardist tensorflow, and then

python -m cellwire send frames/ --stream well-1 --watch --segment stardist_segmenter.py:segment
"""

from csbdeep.utils import normalize
from stardist.models import StarDist2D

# This downloads the weights on first use.
model = StarDist2D.from_pretrained("2D_versatile_fluo")


def segment(image):
    labels, _details = model.predict_instances(normalize(image, 1, 99.8))
    return labels
