"""Measurements that follow the open project. They are made on a thread, so correcting never waits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from napari.layers import Image
from qtpy.QtCore import QObject, QTimer, Signal

from napari_vtl.model.job import Job
from napari_vtl.widgets.layer_movies import layer_shape, movie_loader
from napari_vtl.widgets.runner import JobRunner
from napari_vtl.widgets.workspace import Workspace

if TYPE_CHECKING:
    from napari_vtl.analyze.measurements import Measurements
    from napari_vtl.analyze.movie_tables import MovieTables
    from napari_vtl.measure.outlines import OutlineMeasures
    from napari_vtl.model.movie import Movie
    from napari_vtl.model.project import Project

SETTLING_MS = 200  # a run of quick edits is measured once


class LiveMeasurements(QObject):
    measured = Signal()

    def __init__(self, workspace: Workspace, parent: QObject) -> None:
        super().__init__(parent)
        self.workspace = workspace
        self.runner = JobRunner()
        self.data: Measurements | None = None
        self.open_name: str | None = None  # what the open project is called in `data`
        self.paths: dict[str, Path] = {}  # of a batch's projects, by name
        self._folder: Path | None = None
        self._wanted, self._stale = False, True
        # Only the one running job touches these two.
        self._outlines: tuple[object, OutlineMeasures] | None = None
        self._saved: dict[tuple[Path, int], MovieTables] = {}
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(SETTLING_MS)
        self._timer.timeout.connect(self._measure)
        self.runner.busy_changed.connect(self._schedule)
        workspace.project_changed.connect(self.invalidate)
        workspace.lineage_edited.connect(self.invalidate)

    @property
    def is_current(self) -> bool:
        return not self._stale and not self.runner.busy

    def follow(self, folder: Path | None) -> None:
        """A batch, or with None the open project alone."""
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
        project, path, folder = self.workspace.project, self.workspace.project_path, self._folder
        if project is None and folder is None:
            self._show((None, None, {}))
            return
        measure_open = self._open_project_measurer(project) if project else None

        def work(job: Job) -> tuple[Measurements, str | None, dict[str, Path]]:
            from napari_vtl.analyze.measurements import Measurements
            from napari_vtl.pipeline.report import find_sources, measure_sources

            if folder is None and project and measure_open:
                name = path.stem if path else find_sources([project], job)[0].name
                return Measurements([measure_open(name, "", job)]), name, {}
            assert folder is not None
            parts, open_name, kept = [], None, {}
            sources = find_sources([folder], job)
            for done, source in enumerate(sources):
                job.progress("Measuring movies", done, len(sources))
                assert source.path is not None
                if measure_open and path and path.resolve() == source.path.resolve():
                    parts.append(measure_open(open_name := source.name, source.condition, job.quiet()))
                    continue
                key = (source.path, source.path.stat().st_mtime_ns)
                for part in (
                    [self._saved[key]] if key in self._saved else measure_sources([source], job.quiet())
                ):
                    part.name, part.condition = source.name, source.condition
                    parts.append(part)
                    kept[key] = self._saved[key] = part
            self._saved = kept
            paths = {source.name: source.path for source in sources if source.path}
            return Measurements(parts), open_name, paths

        self.runner.start("Measuring", lambda job: _with_tables(work(job)), self._show)

    def _open_project_measurer(self, project: Project) -> Callable[[str, str, Job], MovieTables]:
        """It works on a copy of the lineage as it is now, which edits cannot change under it."""
        from napari_vtl.model.detections import Detections
        from napari_vtl.model.lineage import Lineage

        found, channels = project.lineage.detections, channel_loader(self.workspace, project)
        lineage = Lineage(Detections(found.grid, found.rows, found.bits), project.lineage.nodes.copy())

        def measure(name: str, condition: str, job: Job) -> MovieTables:
            from napari_vtl.analyze.movie_tables import MovieTables
            from napari_vtl.measure.outlines import OutlineMeasures

            if self._outlines is None or self._outlines[0] is not found:
                self._outlines = found, OutlineMeasures(channels(job))
            return MovieTables.measure(name, condition, lineage, self._outlines[1], job)

        return measure

    def _show(self, result: tuple[Measurements | None, str | None, dict[str, Path]]) -> None:
        self.data, self.open_name, self.paths = result
        self.measured.emit()


def _with_tables(result: tuple) -> tuple:
    """Have the thread make the large tables, and not the first plot that asks for them."""
    for table in ("cells", "tracks", "movies"):
        getattr(result[0], table)
    return result


def channel_loader(workspace: Workspace, project: Project) -> Callable[[Job], Sequence[Movie]]:
    """The channels of the project's image file, or without one the image layers of its size, lowest first."""
    grid = project.lineage.grid
    layers = [] if project.images else reversed(workspace.input_layers(Image))
    loaders = [
        movie_loader(layer) for layer in layers if layer_shape(layer) == (grid.frame_count, *grid.shape)
    ]

    def load(job: Job) -> Sequence[Movie]:
        from napari_vtl.io.channels import project_channels

        return project_channels(project, job) or [loader(job) for loader in loaders]

    return load
