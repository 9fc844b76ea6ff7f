"""The cells of one view of a movie, found again and again while the user tries settings."""

import math

import numpy as np

from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.optimize.prepared import PreparedMovie
from napari_vtl.optimize.preview_request import Box, Glimpse, Request, follows_view
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.registry import SEGMENTERS
from napari_vtl.segment.resize import widened
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import FrameSteps, crop_margin, steps_of

_MOST_PIXELS = {2: 2_500_000, 3: 8_000_000}  # of a wider view, only the middle is done
_SNAP = 32  # px; a small pan keeps the same crop


class Previewer:
    """Keeps the last result of every step, so only those after a changed setting run. For one thread."""

    def __init__(self, movie: Movie) -> None:
        self._movie = movie
        self._prepared: PreparedMovie | None = None
        self._resolved: SegmentSettings | None = None
        self._frame: tuple[int, Frame] | None = None
        self._steps: tuple[Box, FrameSteps] | None = None

    def sketch(self, request: Request, job: Job) -> Glimpse | None:
        """A first answer when the diameter has changed: estimating for a new one takes a second or two."""
        given, last = request.settings.segment, self._resolved
        if last is None or given.cell_diameter in (AUTO, last.cell_diameter):
            return None
        if given.with_implied_method().method not in (AUTO, last.method):
            return None
        if self._prepared is None or self._prepared.preprocess != request.settings.preprocess:
            return None
        held = {info.key: last.value(info.key) for info in given.describe() if given.value(info.key) == AUTO}
        return self._glimpse(request, given.changed(held), job)

    def look(self, request: Request, job: Job) -> Glimpse:
        """Just what segmenting the whole movie would give."""
        return self._glimpse(request, request.settings.segment, job)

    def _glimpse(self, request: Request, given: SegmentSettings, job: Job) -> Glimpse:
        if self._prepared is None or self._prepared.preprocess != request.settings.preprocess:
            self._prepared = PreparedMovie(self._movie, request.settings.preprocess, job)
            self._frame = None
        grid, number = self._movie.grid, request.frame
        settings = self._resolved = self._prepared.resolved(given, job)
        scale = Scale.of_frame(grid, number, settings)
        if self._frame is None or self._frame[0] != number:
            self._frame, self._steps = (number, self._prepared.frame(number)), None
        shown, whole_view = _shown_part(grid, request.view)
        crop = widened(shown, -(-crop_margin(settings, scale) // _SNAP) * _SNAP, grid.shape)
        if self._steps is None or self._steps[0] != crop:
            self._steps = crop, FrameSteps(self._frame[1].crop(crop))
        steps = self._steps[1]
        job.check()

        inner = tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(shown, crop, strict=True))
        points = None
        if as_detections := SEGMENTERS[settings.method].detections:
            found = as_detections(steps.result("points", settings, scale), grid, number)
            points = found.position + [side.start for side in crop]
            for axis, side in enumerate(shown):
                points = points[(points[:, axis] >= side.start - 0.5) & (points[:, axis] < side.stop - 0.5)]
        names = [name for name in image_titles(settings) if name in request.images]
        labels = steps.labels(settings, scale)[inner]
        count = labels.max() if crop == shown else np.count_nonzero(np.bincount(labels.ravel())[1:])
        return Glimpse(
            grid=grid,
            frame=number,
            box=shown,
            labels=labels,
            count=int(count) if points is None else len(points),
            points=points,
            images={name: _image(steps, name, settings, scale)[inner] for name in names},
            diameter=scale.diameter,
            estimates=dict(job.estimates),
            whole_view=whole_view,
        )


def image_titles(settings: SegmentSettings) -> dict[str, str]:
    """The intermediate images of a method, by the names of their steps."""
    titles = {step.name: step.title for step in steps_of(settings) if step.title and step.name != "labels"}
    return {"frame": "Cleaned"} | titles


def _image(steps: FrameSteps, name: str, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return steps.frame.image if name == "frame" else steps.image(name, settings, scale)


def _shown_part(grid: Grid, view: Box | None) -> tuple[Box, bool]:
    """The box to segment, and whether all of the view lies in it."""
    whole = tuple(slice(0, n) for n in grid.shape)
    if not follows_view(grid.shape):
        return whole, True
    first, last = np.transpose([(side.start, side.stop) for side in view or whole[-2:]])
    first = np.clip(first, 0, np.array(grid.shape[-2:]) - 1)
    last = np.clip(last, first + 1, grid.shape[-2:])
    share = min(math.sqrt(_MOST_PIXELS[grid.ndim] / math.prod([*grid.shape[:-2], *(last - first)])), 1)
    trim = ((last - first) * (1 - share) / 2).astype(int)
    first, last = (
        (first + trim) // _SNAP * _SNAP,
        np.minimum(-((trim - last) // _SNAP) * _SNAP, grid.shape[-2:]),
    )
    return (*whole[:-2], *map(slice, first.tolist(), last.tolist())), share == 1
