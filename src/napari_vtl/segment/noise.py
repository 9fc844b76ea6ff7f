"""How much of an image is noise, judged where it is quietest."""

from collections.abc import Callable
from functools import cache

import numpy as np

from napari_vtl.model.masks import as_stack
from napari_vtl.segment.blur import blur
from napari_vtl.segment.normalise import Frame

_QUIET = 0.25  # the share of tiles taken to hold no cell
_LEAST_TURNS = 0.08  # the share of a noisy tile's pixels that are peaks or dips along x
_MOST_CORRELATION = 4  # more than this between fine and coarse noise is the cells' own structure


def pixel_noise(frame: Frame) -> float:
    """The standard deviation of single pixels."""
    return _noise_in_band(frame, 0.0, 1.0)


def noise_at(frame: Frame, sigma: float, fine: float) -> float:
    """The pixel noise that, were it independent, would leave what is left after a blur of this width.

    Resampling, compression and deconvolution tie neighbouring pixels together, and such noise
    survives a blur far better than their `pixel_noise`, `fine`, suggests.
    """
    sigma = max(sigma, 0.7)
    return min(max(_noise_in_band(frame, sigma, 2 * sigma), fine), _MOST_CORRELATION * fine)


def noise_gain(linear_filter: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...]) -> float:
    """The standard deviation that a filter leaves of independent noise of 1. `shape` must hold its kernel."""
    impulse = np.zeros(shape, np.float32)
    # In a stack, the first plane: mirroring leaves most noise there, and thin stacks are mostly edge.
    as_stack(impulse)[0, shape[-2] // 2, shape[-1] // 2] = 1
    return float(np.linalg.norm(linear_filter(impulse)))


@cache
def band_gain(narrow: float, wide: float) -> float:
    """`noise_gain` for a difference of Gaussians in a plane."""
    side = 8 * int(wide + 1) + 1
    return noise_gain(lambda image: blur(image, narrow) - blur(image, wide), (side, side))


def _noise_in_band(frame: Frame, narrow: float, wide: float) -> float:
    stack = as_stack(frame.image)
    planes = slice(None, None, max(len(stack) // 4, 1))
    side = max(16, int(5 * wide))
    stack = stack[planes]
    band = blur(stack, (0, narrow, narrow)) - blur(stack, (0, wide, wide))
    spread = np.sqrt(_tile_means(band**2, side))
    usable = np.ones(len(spread), bool)
    if frame.missing is not None:
        usable = _tile_means(as_stack(frame.missing)[planes], side) == 0
    slope = np.diff(stack, axis=-1, prepend=stack[..., :1], append=stack[..., -1:])
    live = usable & (_tile_means(slope[..., 1:] != 0, side) > 0.05)
    restless = _tile_means(slope[..., 1:] * slope[..., :-1] < 0, side) > _LEAST_TURNS
    # Masked and saturated patches say nothing about the noise, unless the rest has none either.
    noisy = live.any() and restless[live].mean() > 0.1
    chosen = spread[live if noisy else usable if usable.any() else slice(None)]
    return float(np.quantile(chosen, _QUIET)) / band_gain(narrow, wide)


def _tile_means(stack: np.ndarray, side: int) -> np.ndarray:
    height, width = (min(side, n) for n in stack.shape[1:])
    rows, columns = stack.shape[1] // height, stack.shape[2] // width
    tiles = stack[:, : rows * height, : columns * width].reshape(-1, height, columns, width)
    return tiles.sum(axis=1, dtype=np.float32).sum(axis=2).ravel() / (height * width)
