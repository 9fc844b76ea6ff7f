"""A movie in, its cells out."""

from dataclasses import replace

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.preprocess.clean import clean_movie
from napari_vtl.segment.choice import ready_for_frames, said_of_choice
from napari_vtl.segment.doubt import doubt_about
from napari_vtl.segment.normalise import Frame, normalise
from napari_vtl.segment.other_channels import OtherChannels
from napari_vtl.segment.registry import SEGMENTERS
from napari_vtl.segment.resize import parts, widened
from napari_vtl.segment.sample import take_sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import FrameSteps, crop_margin


def find_cells(movie: Movie, settings: Settings, job: Job) -> Detections:
    """Segment every frame, after estimating whatever is `auto`. A warning comes before the long work."""
    movie = clean_movie(movie, settings.preprocess, job)
    sample = take_sample(movie, job, white_level=settings.preprocess.white_level)
    grid, levels, resolved = movie.grid, sample.levels, ready_for_frames(sample, settings.segment, job)
    if automatic := settings.segment.with_implied_method().method == AUTO:
        job.note(said_of_choice(resolved))
    if doubt := doubt_about(sample, resolved, job, automatic=automatic):
        job.warn(doubt)
    del sample  # its frames need not outlive the estimate
    others = OtherChannels(movie)

    def cells_in(number: int) -> Detections:
        frame = others.attached(normalise(movie.read(number), levels), number)
        return cells_of_frame(frame, grid, number, resolved)

    return Detections.concatenate(grid, job.spread("Finding cells", cells_in, range(len(movie))))


def cells_of_frame(frame: Frame, grid: Grid, number: int, settings: SegmentSettings) -> Detections:
    segmenter, scale = SEGMENTERS[settings.method], Scale.of_frame(grid, number, settings)
    if segmenter.detections:
        return segmenter.detections(FrameSteps(frame).result("points", settings, scale), grid, number)
    side = segmenter.part_side(settings, scale) if segmenter.part_side else np.inf
    if max(grid.shape[-2:]) <= side:
        return _outlines(frame, grid, number, settings, scale)
    return _outlines_in_parts(frame, grid, number, settings, scale, side)


def _outlines(frame: Frame, grid: Grid, number: int, settings: SegmentSettings, scale: Scale) -> Detections:
    steps = FrameSteps(frame)
    found, labels = Detections.from_labels(grid, number, steps.labels(settings, scale))
    if sifted := SEGMENTERS[settings.method].confidence:
        found.confidence[:] = steps.result(sifted, settings, scale).confidence[labels]
    return found


def _outlines_in_parts(
    frame: Frame, grid: Grid, number: int, settings: SegmentSettings, scale: Scale, side: float
) -> Detections:
    """Each part keeps the cells whose centres lie in it or just beside it, unless an earlier one has them."""
    whole, margin = Detections(grid), 2 * crop_margin(settings, scale)
    for core in parts(grid.shape, side):
        box = widened(core, margin, grid.shape)
        crop, corner = frame.crop(box), np.array([side.start for side in box])
        own = replace(grid, shape=crop.image.shape)
        found = _outlines(crop, own, number, settings, scale)
        first, last = np.transpose([(side.start, side.stop) for side in core]) - corner
        near = ((found.position >= first - scale.diameter) & (found.position < last + scale.diameter)).all(
            axis=1
        )
        rows = np.flatnonzero(near)
        labels = found.render(rows, rows + 1)
        taken = whole.render(np.arange(len(whole)), np.ones(len(whole)), box) > 0
        repeated = np.bincount(labels[taken], minlength=len(found) + 1)[1:] > found.size / 2
        labels[taken | np.insert(repeated, 0, False)[labels]] = 0
        kept, values = Detections.from_labels(own, number, labels)
        kept.confidence[:] = found.confidence[values - 1]
        for column in ("position", "start", "stop"):
            kept.rows[column] += corner
        whole.append(kept)
    return whole
