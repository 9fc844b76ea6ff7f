"""The part of a frame that is no image."""

import numpy as np

from napari_vtl.model.masks import as_stack


def padding(raw: np.ndarray) -> np.ndarray | None:
    """The dark strips along the sides that aligning a movie leaves, whose edge would pass for cells."""
    sides = [raw[..., 0, :], raw[..., -1, :], raw[..., 0], raw[..., -1]]
    flat = [side.flat[0] for side in sides if side.min() == side.max()]
    if not flat:
        return None
    lit = raw > min(flat)
    rows, columns = (np.flatnonzero(as_stack(lit).any(axis=(0, other))) for other in (2, 1))
    if not len(rows):
        return None
    inner = (..., slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1))
    # Otherwise that value is the image's own background.
    if lit[inner].size < raw.size / 2 or lit[inner].mean() < 0.99:
        return None
    padding = np.ones(raw.shape, bool)
    padding[inner] = False
    return padding
