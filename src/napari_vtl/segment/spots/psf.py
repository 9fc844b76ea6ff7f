"""The point spread function: a Gaussian, measured on the movie's own spots (after thesis §6.5)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from napari_vtl.segment.blur import blur
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.spots.deconvolve import peaks
from napari_vtl.segment.spots.flatten import Flat, flatten

HALF_HEIGHT = 2 * math.sqrt(2 * math.log(2))  # a Gaussian's width at half its height, in σ
_NARROWEST = 0.6  # σ in pixels: a narrower spot is all in one pixel
_SCALES = 0.8 * math.sqrt(2) ** np.arange(8)
_USUAL = 1.5  # σ in pixels, when no spot shows
CLEAR = 4.5  # the significance of a peak that noise seldom makes
_FEW = 10  # clear peaks, which say little about polarity
_MOST_SPOTS = 150  # measured in each frame
_ROUNDS, _SETTLED = 8, 0.04
_RIM = 3.0  # in σ: this far from a spot, the background shows
_ROUND = 1.5  # noise and neighbours make round spots look up to this long


@dataclass(frozen=True, kw_only=True)
class Psf:
    width: float  # σ across the spot, in pixel widths
    elongation: float = 1.0
    depth: float = 1.0  # σ along z, in widths
    size_spread: float = 0.0  # the standard deviation of the spots' log widths
    aspect: tuple[float, ...]

    @property
    def sigma(self) -> np.ndarray:
        """In pixels along each axis, for the round spot of the same area."""
        mean = self.width * math.sqrt(self.elongation)
        return np.array([self.width * self.depth, mean, mean])[-len(self.aspect) :] / self.aspect

    def for_kernels(self) -> np.ndarray:
        """σ along z in planes, σ along and across the spot, the height of a pixel, and the size spread."""
        planes = max(self.sigma[0], _NARROWEST) if len(self.aspect) == 3 else 1.0
        width = max(self.width, _NARROWEST)
        return np.array([planes, width * self.elongation, width, self.aspect[-2], self.size_spread])


def measure_psf(frames: Sequence[Frame], aspect: np.ndarray, polarity: str) -> tuple[Psf, bool]:
    """The spots' shape, and whether they are dark."""
    width, dark = _rough_look(frames, polarity)
    psf = Psf(
        width=width, depth=aspect[0] / width if len(aspect) == 3 else 1.0, aspect=tuple(aspect.tolist())
    )
    for round_ in range(_ROUNDS):
        earlier, psf = psf, _refined(frames, psf, dark)
        if round_ and np.allclose(psf.sigma, earlier.sigma, rtol=_SETTLED):
            break
    return psf, dark


def spot_shapes(image: np.ndarray, positions: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The covariance, in pixels, of the Gaussian that best fits each spot of an image without background.

    It is NaN where there is no spot of about the size `sigma`.
    """
    offsets = _window(sigma, image.shape)
    return _moments(_patches(image, positions, offsets), offsets, sigma)


def _rough_look(frames: Sequence[Frame], polarity: str) -> tuple[float, bool]:
    """The width (σ) at which most clear peaks stand out, and whether they are dark."""
    widths = _SCALES[: max(np.count_nonzero(min(frames[0].image.shape[-2:]) > 8 * _SCALES), 1)]
    scores, energies = np.zeros((2, len(widths), 2))
    for frame in frames:
        for row, width in enumerate(widths):
            sigma = np.array([0.7, width, width])[-frame.image.ndim :]
            band = blur(frame.image, sigma) - blur(frame.image, sigma * [1, 3, 3][-frame.image.ndim :])
            band -= np.median(band[..., ::2, ::2])
            band /= max(1.48 * float(np.median(np.abs(band[..., ::2, ::2]))), 0.003)
            margin = math.ceil(width)  # mirroring doubles the noise at the sides
            band = np.ascontiguousarray(band[..., margin:-margin, margin:-margin])
            for column, signed in enumerate((band, -band) if band.size else ()):
                clear = signed[tuple(peaks(signed, signed > CLEAR).T)] / CLEAR
                scores[row, column] += np.log(clear).sum()  # so that a few bright blobs count for little
                energies[row, column] += np.square(clear).sum()
    # The filter leaves a ring of the other sign around each spot, with more peaks but far less energy.
    brighter = np.sum((energies[:, 0] - energies[:, 1]) / (energies.sum(axis=1) + _FEW))
    dark = polarity == "dark" or (polarity == "auto" and brighter < 0)
    best = scores[:, int(dark)]
    return float(widths[best.argmax()]) if best.any() else _USUAL, bool(dark)


def _refined(frames: Sequence[Frame], psf: Psf, dark: bool) -> Psf:
    """The shape of the clear spots that stand alone, or `psf` if there are none."""
    offsets = _window(psf.sigma, frames[0].image.shape)
    parts = [_lone_spots(flatten(frame, psf.sigma, dark=dark), psf.sigma, offsets) for frame in frames]
    significance, patches = map(np.concatenate, zip(*parts, strict=True))
    scale = np.outer(psf.aspect, psf.aspect)
    each = _moments(patches, offsets, psf.sigma) * scale
    fitted = np.isfinite(each[:, 0, 0])
    if not fitted.any():
        return psf
    across, along = np.sqrt(np.linalg.eigvalsh(each[fitted, -2:, -2:])).T
    # Noise lengthens a round spot: the median square of the log ratio is 5.5 over its energy, and more
    # with photon noise.
    squared, by_noise = np.median(np.log(along / across) ** 2), np.median(5.5 / significance[fitted] ** 2)
    elongation = min(math.exp(math.sqrt(squared - by_noise)), 10) if squared > 2.7 * by_noise else 1.0
    # The mean of all spots has far less noise than any one, but has lost their directions.
    mean = _moments(np.mean(patches / significance[:, None], axis=0)[None], offsets, psf.sigma)[0] * scale
    variances = np.diag(mean - scale / 12 if np.isfinite(mean).all() else np.median(each[fitted], axis=0))
    if elongation > _ROUND:
        width = float(np.median(np.sqrt(along * across))) / math.sqrt(elongation)
    else:
        width, elongation = math.sqrt(variances[-2:].mean()), 1.0
    width = max(width, _NARROWEST)
    depth = math.sqrt(variances[0]) / width if len(variances) == 3 else 1.0
    return replace(psf, width=width, elongation=elongation, depth=depth)


def _lone_spots(flat: Flat, sigma: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The significance and the pixels of the spots that are least disturbed by neighbours and sides."""
    found = peaks(flat.significance, flat.significance > CLEAR)
    room = KDTree(found / sigma).query(found / sigma, k=2)[0][:, 1]
    side = np.minimum(found, np.array(flat.image.shape) - 1 - found) / sigma
    faults = np.sum([room < 5, side[:, -2:].min(axis=1) < 2, side[:, 0] < 1.5], axis=0)
    found = found[faults == faults.min(initial=3)]
    found = found[:: max(math.ceil(len(found) / _MOST_SPOTS), 1)]
    patches = _patches(flat.image, found, offsets)
    # Any background that is left under a spot would make it seem wider, and wider again in the next round.
    rim = np.linalg.norm((offsets / sigma)[:, -2:], axis=1) > _RIM
    if rim.any():
        patches = patches - np.median(patches[:, rim], axis=1, keepdims=True)
    return flat.significance[tuple(found.T)], patches


def _window(sigma: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    reach = np.ceil(np.minimum(4.5 * sigma, shape)).astype(int)
    stride = np.maximum(sigma // 2, 1).astype(int)  # wide spots need not be sampled at every pixel
    axes = [np.arange(-(r // s), r // s + 1) * s for r, s in zip(reach, stride, strict=True)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(shape))


def _patches(image: np.ndarray, positions: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    pixels = np.rint(positions).astype(int)[:, None] + offsets
    inside = np.all((pixels >= 0) & (pixels < image.shape), axis=-1)
    return image[tuple(np.moveaxis(pixels * inside[..., None], -1, 0))] * inside


def _moments(patches: np.ndarray, offsets: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """Weigh each patch by a Gaussian, and adapt that until it has the patch's own shape."""
    centre, covariance = (
        np.zeros((len(patches), len(sigma))),
        np.tile(np.diag(sigma**2), (len(patches), 1, 1)),
    )
    lost = np.zeros(len(patches), bool)
    for _ in range(12):
        away = offsets - centre[:, None]
        weights = patches * np.exp(-0.5 * ((away @ np.linalg.inv(covariance)) * away).sum(axis=-1))
        lost |= weights.sum(axis=1) <= 0
        weights /= np.where(lost, np.inf, weights.sum(axis=1))[:, None]
        shift = (weights[:, None] @ away)[:, 0]
        # A Gaussian times itself has half its covariance.
        spread = 2 * ((away * weights[..., None]).mT @ away - shift[:, :, None] * shift[:, None])
        variances, directions = np.linalg.eigh(spread)
        covariance = (directions * np.maximum(variances, 0.5**2)[:, None]) @ directions.mT
        centre += shift
        lost |= np.any(np.diagonal(covariance, axis1=1, axis2=2) > (4 * sigma) ** 2, axis=1)
    covariance[lost | np.any(np.abs(centre) > 2 * sigma, axis=1)] = np.nan
    return covariance
