"""Values for the segmentation settings that are `auto`.

Blobs give a rough diameter. A few frames are then segmented with it, the cells found there are measured,
and the other settings follow from their size, their brightness and the noise.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO, Varying
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.preprocess.clean import clean_movie
from napari_vtl.segment import morphology
from napari_vtl.segment.blobs import blob_diameter
from napari_vtl.segment.look import Look, tidy
from napari_vtl.segment.registry import SEGMENTERS
from napari_vtl.segment.sample import Sample, take_sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import FrameSteps, relevant_keys

_FALLBACK_DIAMETER = 20.0  # px, when the sample shows no cell
_OVERSHOOT = 1.5
_MOST_ROUNDS = 5
_SETTLED = 0.1  # the change of diameter at which the rounds end
_EMPTY_MARGIN = 5.0  # for the threshold when the sample shows no cell, and so only noise is at stake
_SMOOTHING = (0.04, 0.15)  # the least and the most, in cell diameters
_LEAST_SMOOTHING = 0.7  # px
_WANTED_CONTRAST = 40  # of a typical cell after smoothing, in standard deviations of the noise
_REAL_CHANGE = 0.15  # a smaller change of diameter over the movie is taken for chance
_ENOUGH_CELLS = 8  # in a frame, to speak for its time

_CELL = np.dtype([(name, float) for name in ("elapsed", "width", "contrast", "background")])


def estimate_settings(movie: Movie, settings: Settings, job: Job) -> Settings:
    """The settings with a number for every `auto` that their segmentation method reads."""
    if not _automatic(settings.segment):
        return settings
    sample = take_sample(clean_movie(movie, settings.preprocess, job), job)
    return settings.model_copy(update={"segment": estimate_from(sample, settings.segment, job)})


def estimate_from(sample: Sample, given: SegmentSettings, job: Job) -> SegmentSettings:
    """The same for a sample of a cleaned movie. Only the first call for a cell diameter takes long."""
    if not _automatic(given):
        return given
    look = sample.once(
        ("look", given.cell_diameter, given.even_light), lambda: _look_of_cells(sample, given, job)
    )
    resolved = _filled_in(given, look, sample)
    for key in _automatic(given):
        value = resolved.value(key)
        if not isinstance(value, str):
            job.estimates[f"segment.{key}"] = np.mean(value).item() if isinstance(value, tuple) else value
    return resolved


def _look_of_cells(sample: Sample, given: SegmentSettings, job: Job) -> Look:
    if not isinstance(given.cell_diameter, str):
        look = Look(diameter=given.cell_diameter)
    elif blobs := blob_diameter(list(sample.frames.values())[::2], sample.noise):
        # Too large a guess is put right in one round, but too small a one finds the speckles in a nucleus.
        look = Look(diameter=tidy(_OVERSHOOT * blobs))
    else:
        look = Look(diameter=_FALLBACK_DIAMETER)
    # The user's filters stay out of this, so that moving one does not shift the estimates.
    # Cells are measured at half their brightness, and only those that noise cannot have made.
    plain = SegmentSettings(even_light=given.even_light, closing=0.0, edge_level=0.5, min_peak=2.5)
    numbers = list(sample.frames)
    for round_ in range(_MOST_ROUNDS):
        trial = plain if round_ else plain.changed({"bandpass.background_scale": 1.0})
        measure = partial(_measure_cells, sample, _filled_in(trial, look, sample))
        found = job.map("Measuring cells", measure, numbers if round_ else numbers[::2])
        cells = np.concatenate(list(found))
        if not len(cells):
            if round_:
                break
            continue
        before = np.mean(look.diameter)
        look = Look(
            diameter=_diameter(cells) if given.cell_diameter == AUTO else look.diameter,
            contrast=_typical(cells, "contrast"),
            dim_contrast=_dimmest(cells),
            background=float(np.quantile(cells["background"], 0.95)),
        )
        if round_ and abs(np.mean(look.diameter) - before) < _SETTLED * before:
            break
    if look.contrast is None:  # whatever blobs there were, they were noise
        diameter = _FALLBACK_DIAMETER if isinstance(given.cell_diameter, str) else given.cell_diameter
        return Look(diameter=diameter, margin=_EMPTY_MARGIN)
    return look


def _automatic(settings: SegmentSettings) -> list[str]:
    return [key for key in relevant_keys(settings) if settings.value(key) == AUTO]


def _filled_in(settings: SegmentSettings, look: Look, sample: Sample) -> SegmentSettings:
    def fill(values: dict[str, Any]) -> SegmentSettings:
        return settings.changed({key: value for key, value in values.items() if settings.value(key) == AUTO})

    grid = sample.grid
    planes = int(np.clip(round(grid.aspect[0]) - 1, 0, 9)) if grid.ndim == 3 else 0
    diameter = float(np.mean(look.diameter))
    least = max(_SMOOTHING[0] * diameter, _LEAST_SMOOTHING)
    # A blur of σ in a plane divides the noise by 2σ√π.
    needed = _WANTED_CONTRAST * sample.noise / (look.contrast or 0.5) / (2 * math.sqrt(math.pi))
    smoothing = max(least, min(needed, _SMOOTHING[1] * diameter))
    settings = fill(
        {
            "cell_diameter": look.diameter,
            "watershed.virtual_planes": planes,
            "second_watershed.virtual_planes": planes,
            "smoothing": tidy(smoothing / diameter),
        }
    )
    return fill(SEGMENTERS[settings.method].estimate(sample, settings, look))


def _measure_cells(sample: Sample, settings: SegmentSettings, number: int) -> np.ndarray:
    frame, scale = sample.frames[number], Scale.of_frame(sample.grid, number, settings)
    steps = FrameSteps(frame)
    labels, image = steps.labels(settings, scale), steps.image("smoothed", settings, scale)
    reach = np.ceil(scale.per_axis(0.25)).astype(int)
    cells = []
    for label, tight in enumerate(ndimage.find_objects(labels), 1):
        # A cell cut by the frame's side has the wrong size, and mirroring doubles the noise in corners.
        if any(
            side.start == 0 or side.stop == n for side, n in zip(tight[-2:], labels.shape[-2:], strict=True)
        ):
            continue
        box = tuple(
            slice(max(side.start - n, 0), side.stop + n) for side, n in zip(tight, reach, strict=True)
        )
        mask, around = labels[box] == label, image[box][labels[box] == 0]
        if around.size:
            background = np.median(around)
            contrast = np.median(image[box][mask]) - background
            if contrast > 0:
                cells.append((scale.elapsed, morphology.width(mask), contrast, background))
    return np.array(cells, _CELL)


def _typical(cells: np.ndarray, measure: str) -> float:
    """A median in which specks and faint smudges, however many, count for little."""
    weights = cells["width"] * np.sqrt(cells["contrast"])
    return float(np.quantile(cells[measure], 0.5, weights=weights, method="inverted_cdf"))


def _dimmest(cells: np.ndarray) -> float:
    """The contrast of the dimmest twentieth of the cells, by area."""
    return float(np.quantile(cells["contrast"], 0.05, weights=cells["width"] ** 2, method="inverted_cdf"))


def _diameter(cells: np.ndarray) -> Varying:
    """One diameter, or the first and the last frame's if the cells clearly grow or shrink."""
    overall = _typical(cells, "width")
    times, counts = np.unique(cells["elapsed"], return_counts=True)
    times = times[counts >= _ENOUGH_CELLS]
    if len(times) >= 3:
        widths = [_typical(cells[cells["elapsed"] == time], "width") for time in times]
        line = np.polyfit(times, widths, 1)
        scatter = float(np.std(widths - np.polyval(line, times), ddof=2))
        first, last = np.clip(np.polyval(line, [0, 1]), 0.8 * min(widths), 1.25 * max(widths))
        if abs(last - first) > max(_REAL_CHANGE * overall, 3 * scatter):
            return tidy(max(first, 1)), tidy(max(last, 1))
    return tidy(overall)
