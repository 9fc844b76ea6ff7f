"""A second channel: a reporter in the cytoplasm, which a drug drives into the nuclei of some clones."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_vtl.model.lineage import chain_starts
from napari_vtl.model.movie import Movie
from napari_vtl.simulate.parameters import Parameters, vary
from napari_vtl.simulate.shapes import paint_nuclei
from napari_vtl.simulate.truth import rows_of_frame

CYTOPLASM = 0.45  # how far it reaches beyond the nucleus, in diameters
LEVEL = 110.0  # photons in the cytoplasm of a typical cell at rest
RESTING, ANSWERING = 0.5, 2.2  # the nucleus over the cytoplasm
DRUG_AT = 0.3  # of the movie
RISE = 2.0  # frames
BLEACHING = 0.015  # the share that is lost per frame
BACKGROUND, SLOPE = 30.0, 60.0  # photons in the darkest corner, and how many more in the brightest
GAIN = 0.4  # grey levels per photon


class Reporter(NamedTuple):
    """In grey levels above the background and before any bleaching, for each row of the history."""

    nucleus: np.ndarray
    cytoplasm: np.ndarray


def plant_reporter(history: np.ndarray, parameters: Parameters, seed: int) -> Reporter:
    rng = np.random.default_rng([seed, 5])
    clone = chain_starts(
        np.where(history["predecessor"] < 0, np.arange(len(history)), history["predecessor"])
    )
    amount, delay = vary(rng, 0.2, clone.max() + 1)[clone], rng.uniform(0, 2, clone.max() + 1)[clone]
    since = np.maximum(history["frame"] - DRUG_AT * parameters.frame_count - delay, 0)
    ratio = RESTING + (ANSWERING - RESTING) * (clone % 2) * -np.expm1(-since / RISE)
    cytoplasm = GAIN * LEVEL * amount * (RESTING + 2.6) / (ratio + 2.6)  # of 2.6 times the nucleus's area
    return Reporter(ratio * cytoplasm, cytoplasm)


def film_reporter(history: np.ndarray, parameters: Parameters, seed: int, *, blur: float = 0.0) -> Movie:
    """Without `blur`, the light within an outline is exactly what was planted there, and noise."""
    planted = plant_reporter(history, parameters, seed)
    y, x = (np.linspace(0, 1, n) for n in parameters.shape[-2:])
    background = BACKGROUND + SLOPE * (0.3 * y[:, None] + 0.7 * x)

    def expose(frame: int) -> np.ndarray:
        rows = rows_of_frame(history, frame)
        labels = paint_nuclei(history[rows], parameters, seed)[0]
        distance, nearest = ndimage.distance_transform_edt(
            labels == 0, parameters.grid.aspect, return_indices=True
        )
        nucleus, cytoplasm = (np.r_[0, levels[rows]] / GAIN for levels in planted)
        around = cytoplasm[labels[tuple(nearest)]] * (distance <= CYTOPLASM * parameters.diameter)
        light = ndimage.gaussian_filter(np.where(labels > 0, nucleus[labels], around), blur, axes=(-2, -1))
        photons = np.random.default_rng([seed, 6, frame]).poisson(
            light * (1 - BLEACHING) ** frame + background
        )
        grey = np.rint(parameters.offset + GAIN * photons).clip(0, 2**parameters.bit_depth - 1)
        return grey.astype(np.uint8 if parameters.bit_depth <= 8 else np.uint16)

    return Movie(grid=parameters.grid, read=expose)
