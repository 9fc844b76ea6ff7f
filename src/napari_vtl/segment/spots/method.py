"""Spot detection as a segmentation method: its steps, and the values of its `auto` settings."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.look import Look, tidy
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.spots.classifier import MOST, least_true_significance
from napari_vtl.segment.spots.deconvolve import deconvolve, peaks
from napari_vtl.segment.spots.fit import Spots, fit_spots
from napari_vtl.segment.spots.flatten import Flat, flatten
from napari_vtl.segment.spots.psf import HALF_HEIGHT, Psf, measure_psf
from napari_vtl.segment.step import Segmenter, Step

_CANDIDATE = 2.5  # the least significance of a peak that is fitted
_NOISE_GAIN = 1.2  # the median of how much better two spots fit than one, through noise alone
_ANY_SIZE, _ONE_SIZE = 0.5, 0.15  # spreads of sizes: one that leaves them free, and one not worth fitting
_SIZE_NOISE = 4.5  # the most that photon noise spreads the sizes, times the spots' significance
_FEW = 20  # spots, which say little about the spread
_SHAPE = ("spots.elongation", "spots.depth")


def psf_of(settings: SegmentSettings, scale: Scale) -> Psf:
    return Psf(
        width=scale.diameter / HALF_HEIGHT,
        elongation=scale.value(settings.spots.elongation),
        depth=scale.value(settings.spots.depth),
        aspect=scale.aspect,
    )


def _flatten(frame: Frame, settings: SegmentSettings, scale: Scale) -> Flat:
    return flatten(frame, psf_of(settings, scale).sigma, dark=settings.spots.polarity == "dark")


def _significance(flat: Flat, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return flat.significance


def _deconvolve(filtered: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return deconvolve(filtered, psf_of(settings, scale).sigma, settings.spots.sparsity)


def _fit(flat: Flat, density: np.ndarray, settings: SegmentSettings, scale: Scale) -> Spots:
    candidates = peaks(density, (flat.significance > _CANDIDATE) & (density > 0))
    psf = replace(psf_of(settings, scale), size_spread=scale.value(settings.spots.size_spread))
    return fit_spots(flat.image, candidates, psf, scale.value(settings.spots.misfit))


def _points(spots: Spots, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return spots.position[spots.significance > scale.value(settings.threshold)]


def _discs(filtered: np.ndarray, points: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    """For whoever wants label images: a disc of the spots' width around each point."""
    radii = np.maximum(psf_of(settings, scale).sigma * HALF_HEIGHT / 2, 0.5)
    reach = radii.astype(int)
    offsets = np.indices(2 * reach + 1).reshape(filtered.ndim, -1).T - reach
    distance = np.linalg.norm(offsets / radii, axis=1)
    labels, centres = np.zeros(filtered.shape, np.int32), np.rint(points).astype(int)
    for index in np.argsort(-distance):  # from the rim inwards, so that the nearest point gets each pixel
        if distance[index] <= 1:
            pixels = centres + offsets[index]
            inside = np.flatnonzero(np.all((pixels >= 0) & (pixels < labels.shape), axis=1))
            labels[tuple(pixels[inside].T)] = inside + 1
    return labels


def _detections(points: np.ndarray, grid: Grid, frame: int) -> Detections:
    return Detections.from_points(grid, np.full(len(points), frame), points)


def _frames(sample: Sample) -> list[int]:
    """Enough of the sample for a few hundred spots, if they are as dense as usual."""
    numbers = list(sample.frames)
    return numbers[::2] if sample.frames[numbers[0]].image.size > 200_000 else numbers


def _see(sample: Sample, polarity: str) -> tuple[Psf, bool]:
    frames = [sample.frames[number] for number in _frames(sample)]
    return sample.once(("spots", polarity), lambda: measure_psf(frames, sample.grid.aspect, polarity))


def _look(sample: Sample, given: SegmentSettings, job: Job) -> Look:
    job.progress("Measuring spots", 0, 1)
    if not isinstance(given.cell_diameter, str):
        return Look(diameter=given.cell_diameter)
    return Look(diameter=tidy(HALF_HEIGHT * _see(sample, given.spots.polarity)[0].width))


def _estimate(sample: Sample, settings: SegmentSettings, look: Look) -> dict[str, Any]:
    psf, dark = _see(sample, settings.spots.polarity)
    values: dict[str, Any] = {
        "spots.polarity": "dark" if dark else "bright",
        "spots.elongation": tidy(psf.elongation),
        "spots.depth": tidy(float(np.clip(psf.depth, 0.05, 100))),
    }
    settings = settings.changed({key: value for key, value in values.items() if settings.value(key) == AUTO})
    fitting, border, typical = sample.once(
        ("spot classes", settings.cell_diameter, settings.spots), lambda: _classes(sample, settings)
    )
    return values | fitting | {"threshold": tidy(max(border, settings.faintest * typical))}


def _classes(sample: Sample, settings: SegmentSettings) -> tuple[dict[str, float], float, float]:
    """The fit's settings, the significance that parts true spots from false, and a typical true one's."""
    prepared = []
    for number in _frames(sample):
        scale = Scale.of_frame(sample.grid, number, settings)
        flat = _flatten(sample.frames[number], settings, scale)
        prepared.append((flat, _deconvolve(flat.significance, settings, scale), scale))

    def fitted(size_spread: float, misfit: float) -> Spots:
        trial = settings.changed({"spots.size_spread": size_spread, "spots.misfit": misfit})
        parts = [_fit(flat, density, trial, scale) for flat, density, scale in prepared]
        return Spots(*map(np.concatenate, zip(*parts, strict=True)))

    size_spread, misfit = settings.spots.size_spread, settings.spots.misfit
    if isinstance(size_spread, str):
        size_spread = _size_spread(fitted(_ANY_SIZE, 0.0))
    if isinstance(misfit, str):
        whole = fitted(size_spread, 0.05)  # so high that hardly any spot is parted
        excess = ((whole.split_gain / _NOISE_GAIN - 1) / whole.significance**2)[np.isfinite(whole.split_gain)]
        misfit = tidy(float(np.clip(np.median(excess), 0, 1))) if len(excess) else 0.0
    significance = fitted(size_spread, misfit).significance
    clear = significance[significance > MOST]
    fitting = {"spots.size_spread": size_spread, "spots.misfit": misfit}
    return fitting, least_true_significance(significance), float(np.median(clear)) if len(clear) else 0.0


def _size_spread(spots: Spots) -> float:
    """How much the widths differ, or 0 if noise may explain that."""
    clear = spots.significance > MOST
    if clear.sum() < _FEW:
        return 0.0
    low, high = np.quantile(spots.size[clear], [0.25, 0.75])
    spread, by_noise = float(high - low) / 1.35, _SIZE_NOISE / np.median(spots.significance[clear])
    return tidy(spread) if spread > max(by_noise, _ONE_SIZE) else 0.0


SPOTS = Segmenter(
    steps=(
        Step("flat", "", _flatten, ("frame",), ("spots.polarity", *_SHAPE)),
        Step("filtered", "Significance", _significance, ("flat",), ()),
        Step("deconvolved", "Deconvolved", _deconvolve, ("filtered",), ("spots.sparsity",)),
        Step("spots", "", _fit, ("flat", "deconvolved"), ("spots.size_spread", "spots.misfit")),
        Step("points", "", _points, ("spots",), ("threshold",)),
        Step("labels", "", _discs, ("filtered", "points"), ()),
    ),
    look=_look,
    estimate=_estimate,
    tunable=("threshold", "spots.misfit", "spots.sparsity"),
    detections=_detections,
)
