"""What a microscope and its camera make of the simulated nuclei."""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from napari_vtl.model.movie import Movie
from napari_vtl.simulate.parameters import Parameters, vary
from napari_vtl.simulate.shapes import paint_nuclei
from napari_vtl.simulate.transmitted import transmission
from napari_vtl.simulate.truth import rows_of_frame

SECTIONS = 3  # depths sampled per plane, so that a nucleus fades in and out along z
HAZE = 0.15  # the share of the light that is scattered far, or comes from out of focus
CACHED_PIXELS = 100_000_000


def film(history: np.ndarray, parameters: Parameters, seed: int) -> Movie:
    """A movie whose frames are made when they are read, and are the same in whatever order."""
    illumination = _illumination(parameters, seed)

    @lru_cache(maxsize=CACHED_PIXELS // int(np.prod(parameters.shape)))
    def expose(frame: int) -> np.ndarray:
        cells = history[rows_of_frame(history, frame)]
        _, light, _ = paint_nuclei(cells, parameters, seed, sections=SECTIONS, glow=True)
        _add_debris(light, frame, parameters, seed)
        if parameters.optics == "fluorescence":
            signal = parameters.brightness * (1 - parameters.bleaching) ** frame * _blur(light, parameters)
        else:
            signal = parameters.brightness * transmission(_in_planes(light, parameters), parameters)
        rng = np.random.default_rng([seed, 2, frame])
        photons = rng.poisson(illumination * (signal + parameters.background))
        grey = parameters.offset + parameters.gain * rng.normal(photons, parameters.read_noise)
        dtype = np.uint8 if parameters.bit_depth <= 8 else np.uint16
        return np.clip(np.rint(grey), 0, 2**parameters.bit_depth - 1).astype(dtype)

    return Movie(grid=parameters.grid, read=lambda frame: expose(frame).copy())


def _illumination(parameters: Parameters, seed: int) -> np.ndarray:
    """Brightest somewhere near the middle."""
    centre = np.random.default_rng([seed, 3]).uniform(0.3, 0.7, 2)
    y, x = (np.linspace(0, 1, n) - c for n, c in zip(parameters.shape[-2:], centre, strict=True))
    squared = y[:, None] ** 2 + x**2
    return 1 - parameters.uneven_light * squared / squared.max()


def _add_debris(light: np.ndarray, frame: int, parameters: Parameters, seed: int) -> None:
    """Specks of a few pixels that stick to the dish and drift with it."""
    rng = np.random.default_rng([seed, 4])
    count = round(parameters.debris * parameters.cell_count)
    position = rng.random((count, light.ndim)) * light.shape
    position[:, -2:] += np.multiply(parameters.drift, frame)
    for corner, level in zip(position.astype(int) % light.shape, vary(rng, 0.5, count), strict=True):
        side = max(round(parameters.diameter * rng.uniform(0.08, 0.2)), 1)
        light[tuple(slice(at, at + side) for at in corner)] += 1.2 * level


def _in_planes(light: np.ndarray, parameters: Parameters) -> np.ndarray:
    if parameters.ndim == 3:
        sigma = (parameters.z_blur * SECTIONS / parameters.z_step, 0, 0)
        light = ndimage.gaussian_filter(light, sigma, mode="constant")[SECTIONS // 2 :: SECTIONS]
    return light


def _blur(light: np.ndarray, parameters: Parameters) -> np.ndarray:
    light = _in_planes(light, parameters)
    sharp = ndimage.gaussian_filter(light, parameters.blur, axes=(-2, -1))
    haze = ndimage.gaussian_filter(light, 0.4 * parameters.diameter / parameters.grid.aspect)
    return (1 - HAZE) * sharp + HAZE * haze
