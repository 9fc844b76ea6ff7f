"""One brightness scale for a whole movie, so that offset, gain and dtype change nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_vtl.model.masks import as_stack
from napari_vtl.segment.blur import blur


@dataclass(frozen=True)
class Levels:
    """The raw values that become 0 and 1."""

    black: float
    white: float


@dataclass(frozen=True, eq=False)
class Frame:
    """A normalised float32 image. Where the file has padding or no number, it is filled in and `missing`."""

    image: np.ndarray
    missing: np.ndarray | None = None
    part_of: tuple[np.ndarray, tuple[slice, ...]] | None = None  # of a crop: the whole image, and its box

    def crop(self, box: tuple[slice, ...]) -> "Frame":
        """A part of a whole frame, by a slice for each axis. Its light is evened out as the whole's is."""
        missing = None if self.missing is None else self.missing[box]
        return Frame(np.ascontiguousarray(self.image[box]), missing, (self.image, box))


def measure_levels(images: Sequence[np.ndarray]) -> Levels:
    """Black is the dark end of the background and white the brightest cells, both without the noise."""
    finite = [image[np.isfinite(image)] for image in images]
    low = min((float(values.min()) for values in finite if values.size), default=0.0)
    high = max((float(values.max()) for values in finite if values.size), default=0.0)
    if high == low:
        return Levels(low, low + 1)
    samples = []
    for image in images:
        frame = normalise(image, Levels(low, high))
        smooth = blur(frame.image, (0, 2, 2)[-image.ndim :])[..., ::2, ::2]
        samples.append(smooth.ravel() if frame.missing is None else smooth[~frame.missing[..., ::2, ::2]])
    pooled = np.concatenate(samples)
    black, white = np.percentile(pooled, [10, 99.99]).tolist() if pooled.size else (0, 1)
    if white - black < 1e-6:  # next to nothing differs from the background
        return Levels(low, high)
    return Levels(low + black * (high - low), low + white * (high - low))


def normalise(raw: np.ndarray, levels: Levels) -> Frame:
    # Wide types are shifted before they are narrowed: float32 would lose small steps on a large offset.
    shifted: np.ndarray = raw.astype(np.float32 if raw.dtype.itemsize <= 2 else np.float64, order="C")
    shifted -= levels.black
    shifted /= levels.white - levels.black
    image = shifted.astype(np.float32, copy=False)
    missing = _padding(raw)
    if raw.dtype.kind == "f" and not np.isfinite(image).all():
        missing = ~np.isfinite(image) if missing is None else missing | ~np.isfinite(image)
    return Frame(image) if missing is None else Frame(_fill_in(image, missing), missing)


def _padding(raw: np.ndarray) -> np.ndarray | None:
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


def _fill_in(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Carry the nearby brightness into the gaps, since any fixed value would make an edge there."""
    known = np.where(missing, np.float32(0), image)
    if missing.all():
        return known
    nearby = blur(known, 4) / np.maximum(blur(~missing, 4), 1e-6)
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    known[missing] = nearby[tuple(nearest[:, missing])]
    return known
