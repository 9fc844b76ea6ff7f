"""Measurements that follow the open project. They are made on a thread, so correcting never waits."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from napari.layers import Image
from qtpy.QtCore import QObject, QTimer, Signal

from napari_vtl.model.analysis import Analysis
from napari_vtl.model.job import Job
from napari_vtl.model.tags import Tag, tags_of
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.state.layer_facts import layer_shape
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari_vtl.analyze.movie_tables import MovieTables
    from napari_vtl.correct.change import Change
    from napari_vtl.correct.editor import Editor
    from napari_vtl.measure.outlines import OutlineMeasures
    from napari_vtl.model.movie import Movie
    from napari_vtl.model.project import Project

SETTLING_MS = 700  # a run of quick edits is measured once, and not while the user is at it


class Needs(NamedTuple):
    """What takes long to measure, and so is left out until it is asked for."""

    light: bool
    doubt: bool
    correct_bleaching: bool

    def cover(self, other: Needs) -> bool:
        same_light = not other.light or (self.light and self.correct_bleaching == other.correct_bleaching)
        return same_light and self.doubt >= other.doubt


class LiveMeasurements(QObject):
    measured = Signal()  # or the tables have gone with their project, or measuring has failed

    def __init__(self, opened: Opened, display: Display) -> None:
        super().__init__()
        self._opened, self._display = opened, display
        self.runner = JobRunner()
        self.editor: Editor | None = None  # of the project that is measured
        self.tables: MovieTables | None = None  # of all tracks; after an edit, the last ones for a moment
        self.fault = ""  # why there are none
        self._wanted: Needs | None = None
        self._met: Needs | None = None  # by the tables, and None if those are out of date
        self._asked: Needs | None = None  # of the running job
        self._tags: list[Tag] = []
        self._origin: tuple = ()
        # By whether they have the light. Only the one running job touches it.
        self._outlines: dict[bool, OutlineMeasures] = {}
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._measure_or_fail)
        self.runner.finished.connect(self._schedule)
        self.runner.failed.connect(self._fail)
        opened.project_changed.connect(self._on_project)
        opened.changed_by.connect(self._on_change)

    def has(self, needs: Needs) -> bool:
        return self._met is not None and self._met.cover(needs)

    @property
    def is_current(self) -> bool:
        return self._wanted is None or self._opened.project is None or self.has(self._wanted)

    def want(self, needs: Needs | None) -> None:
        """With None, nothing is measured."""
        self._wanted = needs
        if needs is None:
            self._give_up()
        self._schedule()

    def _schedule(self) -> None:
        if not self.is_current and not self._timer.isActive():
            self._timer.start(0)

    def _give_up(self) -> None:
        self._asked = None
        self.runner.cancel()

    def _on_project(self) -> None:
        project = self._opened.project
        origin = (self._opened.editor, project and project.images, self._opened.project_image)
        if origin != self._origin:
            self._give_up()
            self._origin, self._outlines, self._met = origin, {}, None
            self.editor, self.tables, self.fault = self._opened.editor, None, ""
            self.measured.emit()

    def _on_change(self, change: Change) -> None:
        project, tables = self._opened.require_editor().project, self.tables
        if tables is not None and self._met and not len(change.nodes) and tables.grid == project.lineage.grid:
            if (tags := tags_of(project)) != self._tags:
                self._give_up()
                self.tables, self._tags = tables.with_tags(project.lineage, tags), tags
                self.measured.emit()
            return
        self._give_up()
        self._met = None
        if change.everything:  # the nodes' indices mean other cells now
            self.tables = None
            self.measured.emit()
        self._timer.start(SETTLING_MS if self._display.hand.active else 0)

    def _measure_or_fail(self) -> None:
        if not (self.runner.busy or self.is_current):
            self.runner.attempt(self._measure)

    def _measure(self) -> None:
        assert self._wanted is not None
        kept = self._outlines
        self._asked = needs = self._wanted._replace(light=self._wanted.light or self._has_light())
        project = snapshot(self._opened.require_editor().project)
        channels, tags = channel_loader(self._display, project), tags_of(project)

        def work(job: Job) -> MovieTables:
            from napari_vtl.analyze.movie_tables import MovieTables
            from napari_vtl.measure.outlines import OutlineMeasures
            from napari_vtl.pipeline.review_need import assess, track_doubts

            for module in ("filters", "colouring"):  # here, and not under the user's hand
                importlib.import_module(f"napari_vtl.analyze.{module}")
            if needs.light not in kept:
                kept[needs.light] = OutlineMeasures(channels(job) if needs.light else ())
            name = project.images.path.stem if project.images else "movie"
            analysis = Analysis(correct_bleaching=needs.correct_bleaching)
            tables = MovieTables.measure(name, "", project.lineage, kept[needs.light], job, analysis, tags)
            if needs.doubt:
                return tables.with_doubt(track_doubts(project.lineage, assess(project, job)))
            return tables

        def done(tables: MovieTables) -> None:
            if self._asked is needs:  # and nothing has changed meanwhile
                self.tables, self.fault, self._met, self._tags = tables, "", needs, tags
                self.measured.emit()

        self.runner.start("Measuring", work, done)

    def _has_light(self) -> bool:
        """Then only the frames that an edit has changed are read again."""
        return self.tables is not None and "intensity_c0" in self.tables.cells

    def _fail(self, sentence: str) -> None:
        if self._asked is not None:  # it is not tried again until something changes
            self.tables, self.fault, self._met = None, sentence, self._asked
            self.measured.emit()


def snapshot(project: Project) -> Project:
    """A copy as it is now, which edits cannot change under a job."""
    from napari_vtl.model.detections import Detections
    from napari_vtl.model.lineage import Lineage

    found = project.lineage.detections
    lineage = Lineage(Detections(found.grid, found.rows, found.bits), project.lineage.nodes.copy())
    lineage.detections.found_range = found.found_range
    lineage.refused, lineage.findings = set(project.lineage.refused), dict(project.lineage.findings)
    return replace(project, lineage=lineage, state=dict(project.state))


def channel_loader(display: Display, project: Project) -> Callable[[Job], Sequence[Movie]]:
    """The channels of the project's image file, or without one the image layers of its size, lowest first."""
    grid = project.lineage.grid
    layers = [] if project.images else reversed(display.input_layers(Image))
    loaders = [
        movie_loader(layer) for layer in layers if layer_shape(layer) == (grid.frame_count, *grid.shape)
    ]

    def load(job: Job) -> Sequence[Movie]:
        from napari_vtl.io.images.channels import project_channels

        return project_channels(project, job) or [loader(job) for loader in loaders]

    return load
