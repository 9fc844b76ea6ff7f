"""One brightness scale for a whole movie, so that offset, gain and dtype change nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from napari_vtl.measure.padding import padding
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
    # Reads another channel of the same frame, normalised; None for the frame's own.
    others: Callable[[int], np.ndarray | None] | None = None

    def crop(self, box: tuple[slice, ...]) -> "Frame":
        """A part of a whole frame, by a slice for each axis. Its light is evened out as the whole's is."""
        missing = None if self.missing is None else self.missing[box]

        def others(channel: int) -> np.ndarray:
            return np.ascontiguousarray(self.channel(channel)[box])

        return Frame(np.ascontiguousarray(self.image[box]), missing, (self.image, box), others)

    def channel(self, number: int) -> np.ndarray:
        image = self.others(number) if self.others else None
        return self.image if image is None else image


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
    missing = padding(raw)
    if raw.dtype.kind == "f" and not np.isfinite(image).all():
        missing = ~np.isfinite(image) if missing is None else missing | ~np.isfinite(image)
    return Frame(image) if missing is None else Frame(_fill_in(image, missing), missing)


def _fill_in(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Carry the nearby brightness into the gaps, since any fixed value would make an edge there."""
    known = np.stack([np.where(missing, np.float32(0), image), ~missing], axis=-1, dtype=np.float32)
    return _spread_out(known) if image.ndim == 2 else np.stack([_spread_out(plane) for plane in known])


def _spread_out(known: np.ndarray) -> np.ndarray:
    """From a plane's weighted values and weights: what the weights lack comes from a coarser copy."""
    total, weight = known[..., 0], known[..., 1]
    if weight.min() > 0.999 or weight.size == 1:
        return total / np.maximum(weight, 1e-9)
    rows, columns = weight.shape
    coarse = cv2.resize(known, ((columns + 1) // 2, (rows + 1) // 2), interpolation=cv2.INTER_AREA)
    coarse = coarse / np.maximum(coarse[..., 1:], 0.25)  # one known pixel in four is enough
    return total + (1 - weight) * cv2.resize(_spread_out(coarse), (columns, rows))
