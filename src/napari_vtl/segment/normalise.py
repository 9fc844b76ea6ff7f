"""One brightness scale for a whole movie, so that offset, gain and dtype change nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_vtl.segment.blur import blur


@dataclass(frozen=True)
class Levels:
    """The raw values that become 0 and 1."""

    black: float
    white: float


@dataclass(frozen=True, eq=False)
class Frame:
    """A normalised float32 image. Where the file had no number it is filled in, and `missing` is set."""

    image: np.ndarray
    missing: np.ndarray | None = None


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
    shifted = raw.astype(np.float32 if raw.dtype.itemsize <= 2 else np.float64, order="C")
    shifted -= levels.black
    shifted /= levels.white - levels.black
    image = shifted.astype(np.float32, copy=False)
    if raw.dtype.kind != "f" or np.isfinite(image).all():
        return Frame(image)
    missing = ~np.isfinite(image)
    return Frame(_fill_in(image, missing), missing)


def _fill_in(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Carry the nearby brightness into the gaps, since any fixed value would make an edge there."""
    known = np.where(missing, np.float32(0), image)
    if missing.all():
        return known
    nearby = blur(known, 4) / np.maximum(blur(~missing, 4), 1e-6)
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    known[missing] = nearby[tuple(nearest[:, missing])]
    return known
