"""The open still images, and which of them training may see."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile

from napari_vtl.model.errors import VtlError

SETS = ("bbbc038", "bbbc039", "tissue-nuclei", "usiigaci")
_BBBC039_SHAPE = (520, 696)


def read_set(folder: Path, name: str, *, held_out: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Images and their labels. Every fifth is held out."""
    paths = sorted((folder / name).glob("*_image.tif"))
    if not paths:
        raise VtlError(
            f"{folder / name} holds no NNN_image.tif files: docs/network.md says what belongs there."
        )
    for number, path in enumerate(paths):
        if (number % 5 == 0) == held_out:
            image = tifffile.imread(path)
            # bbbc038 has copies of bbbc039's images, which would bring held-out ones into training.
            if name != "bbbc038" or image.shape != _BBBC039_SHAPE:
                yield image, tifffile.imread(path.with_name(path.name.replace("image", "labels")))


def typical_width(labels: np.ndarray) -> float:
    """The median width of the cells, weighted by width so that slivers count for little."""
    areas = np.bincount(labels.ravel())[1:]
    widths = np.sqrt(4 / np.pi * areas[areas > 0])
    return float(np.quantile(widths, 0.5, weights=widths, method="inverted_cdf"))
