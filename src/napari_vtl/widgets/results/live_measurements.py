"""Measurements that follow the open project. They are made on a thread, so correcting never waits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from napari.layers import Image
from qtpy.QtCore import QObject, QTimer, Signal

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.state.layer_facts import layer_shape
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari_vtl.analyze.measurements import Measurements
    from napari_vtl.analyze.movie_tables import MovieTables
    from napari_vtl.measure.outlines import OutlineMeasures
    from napari_vtl.model.movie import Movie
    from napari_vtl.model.project import Project
    from napari_vtl.pipeline.report import Source

    Result = tuple[Measurements | None, str | None, dict[str, Path]]  # `data`, `open_name` and `paths`

SETTLING_MS = 200  # a run of quick edits is measured once


class LiveMeasurements(QObject):
    measured = Signal()

    def __init__(self, opened: Opened, display: Display, parent: QObject) -> None:
        super().__init__(cast(Any, parent))
        self._opened, self._display = opened, display
        self.runner = JobRunner()
        self.data: Measurements | None = None
        self.open_name: str | None = None  # what the open project is called in `data`
        self.paths: dict[str, Path] = {}  # of a batch's projects, by name
        self._folder: Path | None = None
        self._wanted, self._stale = False, True
        # Only the one running job touches these two.
        self._outlines: tuple[object, OutlineMeasures] | None = None
        self._saved: dict[Path, tuple[int, MovieTables]] = {}
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(SETTLING_MS)
        self._timer.timeout.connect(self._measure)
        self.runner.busy_changed.connect(self._schedule)
        opened.project_changed.connect(self.invalidate)
        opened.lineage_edited.connect(self.invalidate)

    @property
    def is_current(self) -> bool:
        return not self._stale and not self.runner.busy

    def follow(self, folder: Path | None) -> None:
        """A batch, or with None the open project alone."""
        if folder != self._folder:
            self._folder = folder
            self.runner.cancel()
        self.invalidate()

    def set_wanted(self, wanted: bool) -> None:
        """Nothing is measured while no plot is on show."""
        self._wanted = wanted
        self._schedule()

    def invalidate(self) -> None:
        self._stale = True
        self._schedule()

    def _schedule(self) -> None:
        if self._stale and self._wanted:
            self._timer.start()

    def _measure(self) -> None:
        if self.runner.busy or not self._wanted:
            return
        self._stale = False
        project, path, folder = self._opened.project, self._opened.project_path, self._folder
        item = folder or project
        if item is None:
            self._show((None, None, {}))
            return
        measure_open = self._open_project_measurer(project) if project else None

        def work(job: Job) -> Result:
            from napari_vtl.analyze.measurements import Measurements
            from napari_vtl.pipeline.report import find_sources

            sources = find_sources([item], job)
            parts, open_name = [], None
            for done, source in enumerate(sources):
                job.progress("Measuring movies", done, len(sources))
                if measure_open and (not source.path or (path and path.resolve() == source.path.resolve())):
                    open_name = path.stem if path else source.name
                    parts.append(measure_open(open_name, source.condition, job.quiet() if folder else job))
                elif tables := self._measure_saved(source, job):
                    parts.append(tables)
            if not parts:
                raise VtlError("None of the movies could be measured.")
            data = Measurements(parts)
            _ = data.cells, data.tracks, data.movies  # here, and not when the first plot asks for them
            return data, open_name, {source.name: source.path for source in sources if source.path}

        self.runner.start("Measuring", work, self._show)

    def _measure_saved(self, source: Source, job: Job) -> MovieTables | None:
        """A project is measured again only when its file has changed."""
        from napari_vtl.pipeline.report import measure_source

        assert source.path is not None
        saved_at = source.path.stat().st_mtime_ns
        if source.path not in self._saved or self._saved[source.path][0] != saved_at:
            if (measured := measure_source(source, job)) is None:
                return None
            self._saved[source.path] = saved_at, measured[0]
        tables = self._saved[source.path][1]
        tables.condition = source.condition
        return tables

    def _open_project_measurer(self, project: Project) -> Callable[[str, str, Job], MovieTables]:
        """It works on a copy of the lineage as it is now, which edits cannot change under it."""
        from napari_vtl.model.detections import Detections
        from napari_vtl.model.lineage import Lineage

        found, channels = project.lineage.detections, channel_loader(self._display, project)
        lineage = Lineage(Detections(found.grid, found.rows, found.bits), project.lineage.nodes.copy())

        def measure(name: str, condition: str, job: Job) -> MovieTables:
            from napari_vtl.analyze.movie_tables import MovieTables
            from napari_vtl.measure.outlines import OutlineMeasures

            if self._outlines is None or self._outlines[0] is not found:
                self._outlines = found, OutlineMeasures(channels(job))
            return MovieTables.measure(name, condition, lineage, self._outlines[1], job)

        return measure

    def _show(self, result: Result) -> None:
        self.data, self.open_name, self.paths = result
        self.measured.emit()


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
