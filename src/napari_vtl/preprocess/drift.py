"""How far the stage has moved in each frame, by Lucas and Kanade's method (thesis §2.1)."""

import math

import cv2
import numpy as np
from scipy import fft

from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.preprocess.planes import covered, window, without_gaps

_MOST_PIXELS = 1_500_000  # larger frames are binned
_BAND = (1.2, 6.0)  # px; finer detail is noise, and coarser is lighting, which does not move with the stage
_MEMORY = 0.9  # the share of the reference that is kept from one frame to the next
_ROUNDS = 12
_SETTLED = 0.01  # px
_LEAST_LIKENESS = 6.0  # of the correlation's peak, in standard deviations of what chance gives


def measure_drift(movie: Movie, job: Job) -> np.ndarray:
    """For each frame, the (y, x) by which the scene has moved since the first. Stacks are seen from above.

    Frames are compared with a running mean of the aligned ones, in which moving cells fade away.
    """
    step = math.ceil(math.sqrt(math.prod(movie.grid.shape[-2:]) / _MOST_PIXELS))
    drift = np.zeros((len(movie), 2))
    reference: _Reference | None = None
    frames = job.map("Stabilizing", lambda number: _detail(movie.read(number), step), range(len(movie)))
    for number, detail in enumerate(frames):
        if detail is not None and reference is None:
            reference = _Reference(detail)
        elif detail is not None and reference is not None:
            drift[number:] = reference.follow(detail) * step
    return drift


def stage_drift(lineage: Lineage, movie: Movie | None, job: Job) -> np.ndarray:
    """What `measure_drift` returns. Without images, it is the motion that the cells have in common."""
    if movie is not None:
        return measure_drift(movie, job)
    job.note("There are no images, so whatever motion the cells share is taken for the stage's drift.")
    earlier, later = lineage.links()
    plain = (lineage.track[earlier] == lineage.track[later]) & (
        lineage.frame[later] == lineage.frame[earlier] + 1
    )
    steps = (lineage.positions(later[plain]) - lineage.positions(earlier[plain]))[:, -2:]
    frames, count = lineage.frame[later[plain]], lineage.grid.frame_count
    sums = np.column_stack([np.bincount(frames, along, count) for along in steps.T])
    return np.cumsum(sums / np.bincount(frames, minlength=count).clip(1)[:, None], axis=0)


def _detail(image: np.ndarray, step: int) -> np.ndarray | None:
    """The frame's edges and specks, with the strongest held back. None for a blank frame."""
    plane = without_gaps(image if image.ndim == 2 else image.mean(axis=0))
    if min(plane.shape) < 8 * step or plane.min() == plane.max():
        return None
    if step > 1:
        plane = cv2.resize(plane, None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_AREA)
    plane = (plane - plane.mean()) / np.ptp(plane)
    band = cv2.GaussianBlur(plane, (0, 0), _BAND[0]) - cv2.GaussianBlur(plane, (0, 0), _BAND[1])
    return np.tanh(band / (3 * band.std() + 1e-12))


class _Reference:
    """The running mean, and how restless each of its pixels is. It moves along, by whole pixels."""

    def __init__(self, first: np.ndarray) -> None:
        self.mean, self.unrest = first, np.zeros_like(first)
        self.corner = np.zeros(2)  # the drift of a frame that would match it exactly
        self.count = 1
        self.drift = np.zeros(2)

    def follow(self, detail: np.ndarray) -> np.ndarray:
        jump = self._jump(detail)
        if jump is None:  # nothing to hold on to: the stage is taken to have stayed
            self.mean, self.unrest, self.count, self.corner = detail, np.zeros_like(detail), 1, self.drift
            return self.drift
        shift = self._refined(detail, jump)
        self.drift = self.corner + shift
        self._take_in(detail, shift)
        return self.drift

    def _jump(self, detail: np.ndarray) -> np.ndarray | None:
        """The shift in whole pixels, however large, from the peak of the cross-correlation."""
        shape = [fft.next_fast_len(n + n // 2, real=True) for n in detail.shape]
        likeness = fft.irfft2(fft.rfft2(detail, shape) * fft.rfft2(self.mean, shape).conj(), shape)
        # Among equal peaks, as an array of wells gives, the nearest has most overlap and so wins.
        peak = np.array(np.unravel_index(likeness.argmax(), likeness.shape))
        if likeness.max() < _LEAST_LIKENESS * likeness.std():
            return None
        return np.where(peak > np.array(shape) // 2, peak - shape, peak).astype(float)

    def _refined(self, detail: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Gauss–Newton steps, in which pixels that change, as moving cells do, count for little."""
        slopes = [cv2.Sobel(self.mean, -1, dx, dy, scale=1 / 8) for dx, dy in ((0, 1), (1, 0))]
        rim = min(int(2 * _BAND[1]), min(detail.shape) // 4)  # the wide blur is mirrored there
        inner = (detail.shape[0] - 2 * rim, detail.shape[1] - 2 * rim)
        inside = covered(inner, start - rim, detail.shape) & covered(inner, np.full(2, -rim), detail.shape)
        shift = start.copy()
        for _ in range(_ROUNDS if inside.any() else 0):
            moved = window(detail, shift, detail.shape, cv2.INTER_LINEAR)
            error = self.mean - moved
            unrest = cv2.blur(error * error, (9, 9)) + self.unrest
            weight = inside / (unrest + 2 * np.median(unrest[::4, ::4]) + np.float32(1e-6)) ** 2
            weighted = [weight * slope for slope in slopes]
            # Each image's own slope on one side, so that the noise in neither shortens the step.
            own = [cv2.Sobel(moved, -1, dx, dy, scale=1 / 8) for dx, dy in ((0, 1), (1, 0))]
            normal = np.array([[np.einsum("yx,yx", a, b) for b in own] for a in weighted], float)
            pull = np.array([np.einsum("yx,yx", a, error) for a in weighted], float)
            change = np.clip(np.linalg.lstsq(normal, pull, rcond=1e-3)[0], -1, 1)
            shift += change
            if np.abs(change).max() < _SETTLED:
                break
        return shift

    def _take_in(self, detail: np.ndarray, shift: np.ndarray) -> None:
        whole, shape = np.round(shift), detail.shape
        moved = window(detail, shift - whole, shape, cv2.INTER_LINEAR)
        known = covered(shape, -whole, shape)
        mean = np.where(known, window(self.mean, -whole, shape, cv2.INTER_NEAREST), moved)
        unrest = window(self.unrest, -whole, shape, cv2.INTER_NEAREST)
        self.count += 1
        share = max(1 / self.count, 1 - _MEMORY)
        self.mean = mean + share * (moved - mean)
        self.unrest = unrest + share * (cv2.blur((moved - mean) ** 2, (9, 9)) - unrest)
        self.corner = self.corner + whole
