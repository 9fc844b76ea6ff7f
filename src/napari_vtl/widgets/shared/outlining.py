"""Outlines from clicks in the current movie, for the examples and for the tools that correct."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from napari_vtl.model.job import Job
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

if TYPE_CHECKING:
    from napari_vtl.model.outline import Outline
    from napari_vtl.segment.click.outliner import Outliner

_LEAST_REACH = 20  # px, for an outline that is only a crumb of its cell


class Outlining:
    """It keeps the `Outliner`, which takes a second to make, for as long as the movie and settings stay."""

    def __init__(self, opened: Opened, setup: Setup, runner: JobRunner) -> None:
        self._opened, self._setup, self._runner = opened, setup, runner
        self._made: tuple[tuple, Outliner] | None = None
        opened.image_changed.connect(self._forget)

    @property
    def suits_project(self) -> bool:
        """Not without its movie, nor among particles, which are points and are to stay so."""
        from napari_vtl.model.detections import Made

        project = self._opened.project
        if project is None or self._opened.project_image is None:
            return False
        found = project.lineage.detections
        return found.has_outlines or Made.FOUND not in found.made

    def loader(self) -> Callable[[Job], Outliner]:
        """Look at the movie and the settings now, and return the part of the work that may be slow."""
        load_movie, settings = movie_loader(self._opened.require_image()), self._setup.settings
        inputs = self._inputs()

        def load(job: Job) -> Outliner:
            from napari_vtl.segment.click.outliner import Outliner

            made = self._made
            if made is None or made[0] != inputs:
                made = self._made = inputs, Outliner(load_movie(job), settings, job)
            return made[1]

        return load

    def get_ready(self) -> None:
        """In a job, so that the first click does not hold up the window."""
        is_ready = self._made is not None and self._made[0] == self._inputs()
        if not (is_ready or self._runner.busy or self._opened.image is None):
            self._runner.start("Getting ready for clicks", self.loader(), lambda _: None, unasked=True)

    def outliner(self) -> Outliner:
        return self.loader()(Job())

    def _inputs(self) -> tuple:
        image = self._opened.image
        return id(None if image is None else image.data), *self._setup.segmentation_inputs()

    def _forget(self) -> None:
        self._made = None


def is_beside(outline: Outline, pixel: np.ndarray) -> bool:
    """Near enough to be of the same cell. Adding a far pixel would take in all the background between."""
    distance = np.linalg.norm(outline.pixels() - pixel, axis=1).min()
    return bool(distance <= max(*outline.mask.shape, _LEAST_REACH))
