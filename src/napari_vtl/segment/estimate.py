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
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment import morphology
from napari_vtl.segment.bandpass import ceiling_hides_cells
from napari_vtl.segment.blobs import blob_diameter, blob_votes
from napari_vtl.segment.blur import blur
from napari_vtl.segment.lighting import lighting
from napari_vtl.segment.look import FALLBACK_DIAMETER, Look, diameter_over_time, tidy, typical
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.registry import SEGMENTERS
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import FrameSteps, relevant_keys

_OVERSHOOT = 1.5
_MOST_ROUNDS = 5
_SETTLED = 0.1  # the change of diameter at which the rounds end
_EMPTY_MARGIN = 5.0  # for the threshold when the sample shows no cell, and so only noise is at stake
_SMOOTHING = (0.04, 0.15)  # the least and the most, in cell diameters
_LEAST_SMOOTHING = 0.7  # px
_WANTED_CONTRAST = 40  # of a typical cell after smoothing, in standard deviations of the noise
_CLEARLY = 1.25  # by how much dark must outweigh bright
_USUAL = {
    "min_peak": 2.0,
    "edge_level": 0.0,
    "opening": 0.0,
    "erosion": 0.0,
}  # unless the method knows better

_CELL = np.dtype([(name, float) for name in ("elapsed", "width", "contrast", "background")])


def estimate_from(sample: Sample, given: SegmentSettings, job: Job) -> SegmentSettings:
    """A number for every `auto` that the method reads. Only the first call for a diameter takes long."""
    if not _automatic(given):
        return given
    if own_look := SEGMENTERS[given.method].look:
        look = own_look(sample, given, job)
    else:
        polarity = given.polarity if given.polarity != AUTO else _polarity(sample, given.method)
        question = ("look", given.cell_diameter, given.even_light, polarity)
        look = sample.once(question, lambda: _look_of_cells(sample, given, polarity, job))
    resolved = _filled_in(given, look, sample)
    if given.threshold == AUTO and ceiling_hides_cells(resolved, look):
        job.note(
            "The soft ceiling is too low for a movie this noisy, so cells will be missed: "
            "raise it, set it to 0, or choose the preset fluorescent-nuclei."
        )
    for key in _automatic(given):
        value = resolved.value(key)
        if not isinstance(value, str):
            job.estimates[f"segment.{key}"] = np.mean(value).item() if isinstance(value, tuple) else value
    return resolved


def widened_for_noise(sample: Sample, given: SegmentSettings, resolved: SegmentSettings) -> SegmentSettings:
    """With wider blurs if the movie is noisier than the one that they were tuned on.

    A blur divides the noise by its width, so the tuned levels then stand as far above the noise as they did.
    """
    if sample.excess_noise == 1 or given.method != "bandpass":
        return resolved

    def widened(blur: float) -> float:
        return max(blur, tidy(min(blur * sample.excess_noise, _SMOOTHING[1])))

    blurs = {key: given.value(key) for key in ("smoothing", "bandpass.smoothing") if given.value(key) != AUTO}
    return resolved.changed(
        {
            key: tuple(map(widened, old)) if isinstance(old, tuple) else widened(old)
            for key, old in blurs.items()
        }
    )


def _polarity(sample: Sample, method: str) -> str:
    """Dark if the dark blobs outweigh the bright. Fluorescence is the rule, so there it takes more proof."""
    frames = list(sample.frames.values())[::2]

    def dark_tail() -> bool:
        even = [blur(frame.image - lighting(frame), (0, 2, 2)[-frame.image.ndim :]) for frame in frames]
        low, middle, high = np.percentile(
            np.concatenate([e[..., ::4, ::4].ravel() for e in even]), [1, 50, 99]
        )
        return bool(middle - low > _CLEARLY * (high - middle))

    def dark_blobs() -> bool:
        bright, dark = (blob_votes(each, sample.noise).sum() for each in (frames, _inverted(frames)))
        return bool(dark > _CLEARLY * bright)

    may_be_dark = SEGMENTERS[method].transmitted or sample.once("dark tail", dark_tail)
    return "dark" if may_be_dark and sample.once("dark blobs", dark_blobs) else "bright"


def _inverted(frames: list[Frame]) -> list[Frame]:
    return [Frame(-frame.image) for frame in frames]


def _look_of_cells(sample: Sample, given: SegmentSettings, polarity: str, job: Job) -> Look:
    frames = list(sample.frames.values())[::2]
    if not isinstance(given.cell_diameter, str):
        look = Look(diameter=given.cell_diameter)
    elif blobs := blob_diameter(_inverted(frames) if polarity == "dark" else frames, sample.noise):
        # Too large a guess is put right in one round, but too small a one finds the speckles in a nucleus.
        look = Look(diameter=tidy(_OVERSHOOT * blobs))
    else:
        look = Look(diameter=FALLBACK_DIAMETER)
    # The user's filters stay out of this, so that moving one does not shift the estimates.
    # Cells are measured at half their brightness, and only those that noise cannot have made.
    plain = SegmentSettings(
        method="bandpass", even_light=given.even_light, closing=0.0, edge_level=0.5, min_peak=2.5
    )
    plain = plain.changed({"polarity": polarity})
    numbers = list(sample.frames)
    for round_ in range(_MOST_ROUNDS):
        trial = plain if round_ else plain.changed({"bandpass.background_scale": 1.0})
        measure = partial(_measure_cells, sample, _filled_in(trial, look, sample))
        chosen = numbers if round_ else numbers[::2]
        found, masks = zip(*job.map("Measuring cells", measure, chosen), strict=True)
        cells = np.concatenate(found)
        if not len(cells):
            if round_:
                break
            continue
        before = np.mean(look.diameter)
        look = Look(
            diameter=diameter_over_time(cells["elapsed"], cells["width"], _weights(cells))
            if given.cell_diameter == AUTO
            else look.diameter,
            contrast=typical(cells["contrast"], _weights(cells)),
            dim_contrast=_dimmest(cells),
            background=float(np.quantile(cells["background"], 0.95)),
            polarity=polarity,
            masks=dict(zip(chosen, masks, strict=True)),
        )
        if round_ and abs(np.mean(look.diameter) - before) < _SETTLED * before:
            break
    if look.contrast is None:  # whatever blobs there were, they were noise
        diameter = FALLBACK_DIAMETER if isinstance(given.cell_diameter, str) else given.cell_diameter
        return Look(diameter=diameter, polarity=polarity, margin=_EMPTY_MARGIN)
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
    smoothing = look.smoothing or max(least, min(needed, _SMOOTHING[1] * diameter))
    settings = fill(
        {
            "cell_diameter": look.diameter,
            "polarity": look.polarity,
            "watershed.virtual_planes": planes,
            "second_watershed.virtual_planes": planes,
            "smoothing": tidy(smoothing / diameter),
        }
    )
    return fill(_USUAL | SEGMENTERS[settings.method].estimate(sample, settings, look))


def _measure_cells(sample: Sample, settings: SegmentSettings, number: int) -> tuple[np.ndarray, np.ndarray]:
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
    return np.array(cells, _CELL), labels > 0


def _weights(cells: np.ndarray) -> np.ndarray:
    """By which specks and faint smudges, however many, count for little."""
    return cells["width"] * np.sqrt(cells["contrast"])


def _dimmest(cells: np.ndarray) -> float:
    """The contrast of the dimmest twentieth of the cells, by area."""
    return float(np.quantile(cells["contrast"], 0.05, weights=cells["width"] ** 2, method="inverted_cdf"))
