"""Several methods' outlines on one part of a frame, for the user to choose from (thesis §5.2.1)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from napari_vtl.io.projects.presets import load_preset
from napari_vtl.model.job import Job
from napari_vtl.model.masks import as_stack
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO, Varying
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.optimize.prepared import PreparedMovie
from napari_vtl.optimize.preview_request import Box
from napari_vtl.segment.look import tidy
from napari_vtl.segment.resize import widened
from napari_vtl.segment.sample import busy_window, detail_of
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import FrameSteps, crop_margin

_SIZES = {"Network": 1.0, "Network, smaller cells": 0.55, "Network, larger cells": 1.8}
_PRESETS = {
    "Fluorescent nuclei": "fluorescent-nuclei",
    "Cytoplasm": "cytoplasm",
    "Phase contrast": "phase-contrast",
    "Bright field": "bright-field",
    "DIC": "dic",
}
TITLES = (*_SIZES, *_PRESETS)
_SHOWN = 7  # cell diameters


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidate:
    """The picture and its labels are of one plane."""

    title: str
    settings: SegmentSettings  # which give these outlines
    diameter: float
    picture: np.ndarray  # bytes, the same for all candidates
    labels: np.ndarray


def candidates(
    movie: Movie, settings: Settings, job: Job, *, number: int, plane: int = 0, view: Box | None = None
) -> Iterator[Candidate]:
    """In the order of `TITLES`, for the busiest part of what is in `view` of a frame."""
    prepared, given = PreparedMovie(movie, settings.preprocess, job), settings.segment
    grid, frame = movie.grid, prepared.frame(number)
    network = SegmentSettings(
        method="network", cell_diameter=given.cell_diameter, edge_margin=given.edge_margin
    )
    found = prepared.resolved(network, job.unheard(progress=True))
    offers = {title: _resized(network, found, factor) for title, factor in _SIZES.items()}
    for title, preset in _PRESETS.items():
        # Their own estimates of the size take seconds, and are the likelier to be wrong.
        shared = {"cell_diameter": found.cell_diameter, "edge_margin": given.edge_margin}
        offers[title] = load_preset(preset).segment.changed(shared)

    depth = tuple(slice(0, n) for n in grid.shape[:-2])
    plane = min(max(plane, 0), len(as_stack(frame.image)) - 1)
    shown = _busiest_in_view(
        as_stack(frame.image)[plane], view, _SHOWN * Scale.of_frame(grid, number, found).diameter
    )
    low, high = np.percentile(pixels := as_stack(frame.image)[plane][shown], [0.2, 99.8])
    picture = np.clip(255 * (pixels - low) / max(high - low, 1e-9), 0, 255).astype(np.uint8)
    for done, (title, offer) in enumerate(offers.items()):
        job.progress("Comparing methods", done, len(offers))
        resolved = prepared.resolved(offer, job.unheard())
        scale = Scale.of_frame(grid, number, resolved)
        crop = widened(shown, crop_margin(resolved, scale), grid.shape[-2:])
        labels = as_stack(FrameSteps(frame.crop((*depth, *crop))).labels(resolved, scale))[plane]
        inner = tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(shown, crop, strict=True))
        yield Candidate(
            title=title, settings=offer, diameter=scale.diameter, picture=picture, labels=labels[inner]
        )


def _resized(network: SegmentSettings, found: SegmentSettings, factor: float) -> SegmentSettings:
    if factor == 1:
        return network
    assert found.cell_diameter != AUTO
    ends = [tidy(max(factor * end, 1)) for end in np.ravel(found.cell_diameter)]
    diameter: Varying = ends[0] if len(ends) == 1 else (ends[0], ends[1])
    return network.changed({"cell_diameter": diameter})


def _busiest_in_view(image: np.ndarray, view: Box | None, side: float) -> Box:
    seen = widened(view, 0, image.shape) if view else ()
    if not seen or any(part.stop - part.start < 8 for part in seen):  # the movie is off the screen
        seen = tuple(slice(0, n) for n in image.shape)
    window = busy_window(detail_of(image[seen]), image[seen].shape, side)
    return tuple(slice(a.start + b.start, a.start + b.stop) for a, b in zip(seen, window, strict=True))
