"""One picture of a colony of flat cells, which only thin and broken lines part."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

SHEET_DIAMETER = 66.0  # px, of a typical cell
_SPACING = 60


def simulate_sheet(shape: tuple[int, int] = (330, 450), seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The image, whose background is 0, and the true labels."""
    rng = np.random.default_rng(seed)
    centres = np.mgrid[tuple(slice(_SPACING, n - _SPACING // 2, _SPACING) for n in shape)].reshape(2, -1).T
    pixels = np.moveaxis(np.indices(shape), 0, -1)
    distance, nearest = KDTree(centres + rng.normal(0, 9, centres.shape)).query(pixels)
    labels = np.where(distance < 0.75 * _SPACING, nearest + 1, 0)
    unbroken = ndimage.gaussian_filter(rng.normal(size=shape), 4) > -0.07  # about a sixth is missing
    lines = ndimage.gaussian_filter(110.0 * (ndimage.grey_dilation(labels, 3) != labels) * unbroken, 2)
    grain = ndimage.gaussian_filter(rng.normal(0, 25, shape), 1.2) * (labels > 0)
    return grain + lines + rng.normal(0, 1, shape), labels
