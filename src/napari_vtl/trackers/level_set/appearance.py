"""What the images say to the level sets: histograms of cells and of background, kept up to date."""

import numpy as np

from napari_vtl.model.masks import as_stack
from napari_vtl.model.movie import Movie
from napari_vtl.segment.blur import blur

BINS = 64
REACH = 4.0  # of the bins, in standard deviations of the image
MEMORY = 0.8  # the share of the histograms that is kept from frame to frame
SUREST = 4.0  # log odds


def brightness_of(movie: Movie, frame: int) -> np.ndarray:
    """A frame as a stack, in standard deviations from its median, so that flicker and bleaching drop out."""
    image = as_stack(np.array(movie.read(frame), np.float32))
    sample = image[:, ::3, ::3][np.isfinite(image[:, ::3, ::3])]
    if not sample.size:
        return np.zeros(image.shape, np.float32)
    image = np.nan_to_num(image - np.median(sample), nan=0, posinf=0, neginf=0) / (sample.std() or 1)
    return blur(image, (0.0, 0.7, 0.7))


class Histograms:
    def __init__(self) -> None:
        self._counts = np.zeros((2, BINS))

    def learn(self, brightness: np.ndarray, in_cell: np.ndarray) -> None:
        counts = np.bincount((_bins(brightness) + BINS * in_cell).ravel(), minlength=2 * BINS)
        self._counts = MEMORY * self._counts + counts.reshape(2, BINS)

    def log_odds(self, brightness: np.ndarray) -> np.ndarray:
        """Of each pixel being in a cell."""
        background, cell = np.log1p(self._counts)
        return np.clip(cell - background, -SUREST, SUREST).astype(np.float32)[_bins(brightness)]


def _bins(brightness: np.ndarray) -> np.ndarray:
    return np.clip((brightness / REACH + 1) * (BINS / 2), 0, BINS - 1).astype(np.uint8)
