"""The shape of outlines, and the brightness within them."""

from collections.abc import Sequence

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie


class OutlineMeasures:
    """The axis ratio and each channel's mean intensity, for the rows of one `Detections`.

    Rows never change, so each is measured once, and after an edit only the new ones cost time.
    """

    def __init__(self, channels: Sequence[Movie] = ()) -> None:
        self._channels = channels
        self._names = ["axis_ratio", *(f"intensity_c{number}" for number in range(len(channels)))]
        self._values = np.zeros((0, len(self._names)))
        self._known = np.zeros(0, bool)

    def of(self, detections: Detections, rows: np.ndarray, job: Job) -> dict[str, np.ndarray]:
        new = max(len(detections) - len(self._known), 0)
        self._values, self._known = np.pad(self._values, ((0, new), (0, 0))), np.pad(self._known, (0, new))
        missing = rows[~self._known[rows]]
        missing = missing[np.argsort(detections.frame[missing], kind="stable")]
        by_frame = np.split(missing, np.unique(detections.frame[missing], return_index=True)[1])[1:]
        results = job.map("Measuring outlines", lambda part: self._measure(detections.take(part)), by_frame)
        for part, values in zip(by_frame, results, strict=True):
            self._values[part], self._known[part] = values, True
        return dict(zip(self._names, self._values[rows].T, strict=True))

    def _measure(self, cells: Detections) -> np.ndarray:
        owner, pixels = _pixels(cells)
        images = (channel.read(int(cells.frame[0])) for channel in self._channels)
        intensities = [_means(owner, image[tuple(pixels)], len(cells)) for image in images]
        return np.column_stack([_axis_ratios(cells, owner, pixels), *intensities])


def at_border(detections: Detections, rows: np.ndarray) -> np.ndarray:
    """Whether outlines touch the image's edge in y or x. In z nearly all cells of a thin stack would."""
    start, stop = (detections.rows[side][rows, -2:] for side in ("start", "stop"))
    touches = ((start <= 0) | (stop >= detections.grid.shape[-2:])).any(axis=1)
    return touches & (detections.size[rows] > 0)


def _pixels(cells: Detections) -> tuple[np.ndarray, np.ndarray]:
    """The cell of every pixel, and the pixels' coordinates by axis. A point has the pixel that it lies in."""
    rows = cells.rows
    owner = np.repeat(np.arange(len(cells)), cells.size)
    index = np.flatnonzero(np.unpackbits(cells.bits).view(bool)) - np.repeat(8 * rows["offset"], cells.size)
    pixels = np.empty((cells.grid.ndim, len(owner)), np.int64)
    for axis in reversed(range(cells.grid.ndim)):
        start, stop = rows["start"][:, axis], rows["stop"][:, axis]
        index, within = np.divmod(index, np.repeat(stop - start, cells.size))
        pixels[axis] = within + np.repeat(start, cells.size)
    points = np.flatnonzero(cells.size == 0)
    pixels = np.hstack([pixels, np.rint(cells.position[points]).astype(np.int64).T])
    return np.concatenate([owner, points]), pixels.clip(0, np.array(cells.grid.shape)[:, None] - 1)


def _means(owner: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    known = np.isfinite(values)  # registered movies have borders without values
    with np.errstate(invalid="ignore"):
        return np.bincount(owner[known], values[known], count) / np.bincount(owner[known], minlength=count)


def _axis_ratios(cells: Detections, owner: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The longest over the shortest axis of the ellipse or ellipsoid with the same second moments."""
    aspect = cells.grid.aspect
    offsets = (pixels - cells.position.T[:, owner]) * aspect[:, None]
    moments = np.zeros((len(cells), len(aspect), len(aspect)))
    for one, other in zip(*np.tril_indices(len(aspect)), strict=True):
        moments[:, one, other] = np.bincount(owner, offsets[one] * offsets[other], len(cells))
    # A pixel is a box, not a point: without its own extent a cell in one plane would be infinitely flat.
    spread = np.linalg.eigvalsh(moments / np.maximum(cells.size, 1)[:, None, None] + np.diag(aspect**2 / 12))
    return np.where(cells.size > 0, np.sqrt(spread[:, -1] / spread[:, 0]), np.nan)
