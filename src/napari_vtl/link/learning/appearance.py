"""The shape and the looks of each region (after Appendix 3.B), relative to a typical cell of its movie."""

import cv2
import edt
import numpy as np
from scipy import ndimage

from napari_vtl.link import constants
from napari_vtl.link.scores.regions import Regions, frame_bounds
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie

Columns = dict[str, np.ndarray]


class _Pixels:
    """The pixels of one frame's regions, region after region."""

    def __init__(self, labels: np.ndarray, aspect: np.ndarray, stride: int) -> None:
        flat = np.flatnonzero(labels)
        flat = flat[np.argsort(labels.ravel()[flat], kind="stable")]
        owner = labels.ravel()[flat]
        sampled = (np.arange(len(flat)) - np.searchsorted(owner, owner)) % stride == 0
        self.flat, self.aspect = flat[sampled], aspect.astype(np.float32)
        self.present, self.first, self.owner, self.count = np.unique(
            owner[sampled] - 1, return_index=True, return_inverse=True, return_counts=True
        )
        self.at = np.array(np.unravel_index(self.flat, labels.shape))
        steps = np.cumprod([1, *labels.shape[:0:-1]])[::-1, None]
        self._below = self.flat - steps * (self.at > 0)
        self._above = self.flat + steps * (self.at < np.array(labels.shape)[:, None] - 1)

    def of(self, image: np.ndarray) -> np.ndarray:
        return image.ravel()[self.flat]

    def beside(self, image: np.ndarray) -> np.ndarray:
        """The values before and after each pixel, along each axis."""
        return np.stack([image.ravel()[self._below], image.ravel()[self._above]])

    def derivatives(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the Laplacian."""
        (below, above), step = self.beside(image), self.aspect[:, None]
        return (above - below) / (2 * step), ((above + below - 2 * self.of(image)) / step**2).sum(axis=0)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.first) / self.count

    def summary(self, name: str, values: np.ndarray, *, deviation: bool = False) -> Columns:
        mean = self.mean(values).astype(np.float32)
        apart = values - mean[self.owner]
        spread = np.sqrt(self.mean(apart * apart))
        standard = apart / np.where(spread > 0, spread, 1).astype(np.float32)[self.owner]
        return {
            f"{name} min": np.minimum.reduceat(values, self.first),
            f"{name} max": np.maximum.reduceat(values, self.first),
            f"{name} mean": mean,
            f"{name} spread": spread,
            f"{name} skew": self.mean(standard * standard * standard),
        } | ({f"{name} deviation": self.mean(np.abs(apart))} if deviation else {})


def measure_appearance(
    detections: Detections, regions: Regions, movie: Movie | None, cells: np.ndarray, job: Job
) -> Columns:
    """`cells` marks the detections that set the scale. What cannot be measured is NaN."""
    radius, aspect = float(np.median(regions.radius[cells])), detections.grid.aspect
    stride = max(1, int(np.median(detections.size[cells])) // constants.ENOUGH_PIXELS)
    bounds = frame_bounds(regions.frame, detections.grid.frame_count)

    def measure(frame: int) -> tuple[np.ndarray, Columns, Columns]:
        rows = np.arange(bounds[frame], bounds[frame + 1])
        labels = detections.render(rows, np.arange(1, len(rows) + 1))
        pixels = _Pixels(labels, aspect, stride)
        if not len(pixels.flat):
            return rows[:0], {}, {}
        depth = np.ascontiguousarray(edt.edt(labels, anisotropy=tuple(aspect), black_border=True))
        rows = rows[pixels.present]
        shape = _shape(pixels, labels, depth, regions.take(rows))
        return rows, shape, {} if movie is None else _looks(pixels, movie, frame, depth, radius)

    shape: Columns = {}
    looks: Columns = {}
    for rows, *parts in job.map("Describing cells", measure, np.flatnonzero(np.diff(bounds)).tolist()):
        for columns, part in zip((shape, looks), parts, strict=True):
            for name, values in part.items():
                if name not in columns:
                    columns[name] = np.full(len(regions), np.nan, np.float32)
                columns[name][rows] = values
    if looks:
        contrast = np.nanmedian(np.hypot(looks["intensity mean"], looks["intensity spread"])[cells]) or 1
        for name, values in looks.items():
            looks[name] = np.arcsinh(values if name.endswith("skew") else 4 * values / contrast)
    return shape | looks


def _shape(pixels: _Pixels, labels: np.ndarray, depth: np.ndarray, regions: Regions) -> Columns:
    """Nothing here changes when a region is moved, turned or enlarged."""
    owner, radius = pixels.owner, regions.radius
    variances, axes = np.linalg.eigh(regions.covariance)
    offset = pixels.at.T * pixels.aspect - regions.position[owner]
    columns = {"flatness": np.log(variances[:, -1] / variances[:, 0])}
    along, across = ((offset * axes[owner, :, k]).sum(axis=1) / variances[owner, k] ** 0.5 for k in (-1, -2))
    for p, q in ((3, 0), (2, 1), (1, 2), (0, 3), (4, 0), (3, 1), (2, 2), (1, 3), (0, 4)):
        columns[f"moment {p}{q}"] = np.arcsinh(np.abs(pixels.mean(np.prod([along] * p + [across] * q, 0))))

    beside = pixels.beside(labels)
    other = beside != pixels.of(labels)
    rim = other.any(axis=(0, 1))
    rim_share = pixels.mean(rim.astype(np.float32)) + 1e-3
    reach = np.linalg.norm(offset, axis=1) / radius[owner]
    rim_reach = pixels.mean(reach * rim) / rim_share
    surface = pixels.mean((other / pixels.aspect[:, None]).sum(axis=(0, 1)))
    columns |= {
        "boundary length": np.log(surface * radius + 0.1),
        "boundary reach": rim_reach,
        "boundary roughness": np.sqrt(pixels.mean((reach - rim_reach[owner]) ** 2 * rim) / rim_share),
        "boundary farthest": np.maximum.reduceat(reach, pixels.first),
        "boundary nearest": np.minimum.reduceat(np.where(rim, reach, 1), pixels.first),
        "boundary shared": pixels.mean(1.0 * (other & (beside > 0)).any(axis=(0, 1))) / rim_share,
    }
    return columns | pixels.summary("depth", pixels.of(depth) / radius[owner].astype(np.float32))


def _looks(pixels: _Pixels, movie: Movie, frame: int, depth: np.ndarray, radius: float) -> Columns:
    """In the image's own units, but for the skews."""
    image, last = _above_background(movie, frame), len(movie) - 1
    here = pixels.of(image)
    columns = pixels.summary("intensity", here, deviation=True)
    # At either end of the movie, the one neighbour stands in for both.
    for name, other in (("before", abs(frame - 1)), ("after", last - abs(last - frame - 1))):
        there = pixels.of(_above_background(movie, min(max(other, 0), last)))
        columns |= pixels.summary(f"change {name}", there - here, deviation=True)
    for name, share in constants.BLUR_SCALES.items():
        sigma = share * radius
        gradient, laplacian = pixels.derivatives(_blurred(image, sigma / pixels.aspect))
        columns |= pixels.summary(f"{name} gradient", sigma * np.linalg.norm(gradient, axis=0))
        columns |= pixels.summary(f"{name} laplacian", sigma**2 * laplacian)
        if name == "fine":  # (3.20) and (3.21), the second as what the first leaves, which holds in 3D too
            inward = pixels.derivatives(depth)[0]
            normal = np.abs((gradient * inward).sum(axis=0)) / (np.linalg.norm(inward, axis=0) + 1e-6)
            tangent = np.sqrt(np.maximum((gradient**2).sum(axis=0) - normal**2, 0))
            columns["gradient across boundary"] = radius * pixels.mean(normal)
            columns["gradient along boundary"] = radius * pixels.mean(tangent)
    return columns


def _above_background(movie: Movie, frame: int) -> np.ndarray:
    image = np.array(movie.read(frame), np.float32, order="C")
    sample = image[..., ::7, ::7]
    sample = sample[np.isfinite(sample)]
    image -= np.percentile(sample, constants.BACKGROUND_PERCENTILE) if len(sample) else 0
    image[~np.isfinite(image)] = 0
    return image


def _blurred(image: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    planes = image.reshape(-1, *image.shape[-2:])
    blurred = np.stack(
        [cv2.GaussianBlur(p, (0, 0), float(sigma[-1]), None, float(sigma[-2])) for p in planes]
    )
    return ndimage.gaussian_filter1d(blurred, sigma[0], axis=0) if image.ndim == 3 else blurred[0]
