"""The tables behind the plots: the chosen tracks of the open movie, or those of a whole batch."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from qtpy.QtCore import QObject, QTimer, Signal

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.results.chosen import Chosen
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari_vtl.analyze.measurements import Measurements
    from napari_vtl.analyze.movie_tables import MovieTables
    from napari_vtl.pipeline.report import Source

    Result = tuple[Measurements | None, str | None, dict[str, Path]]  # `data`, `open_name` and `paths`


class PlotData(QObject):
    """They are put together on a thread, since a batch has millions of rows."""

    ready = Signal()

    def __init__(self, opened: Opened, chosen: Chosen, parent: QObject) -> None:
        super().__init__(cast(Any, parent))
        self._opened, self._chosen = opened, chosen
        self.runner = JobRunner()
        self.data: Measurements | None = None
        self.open_name: str | None = None  # what the open project is called in `data`
        self.paths: dict[str, Path] = {}  # of a batch's projects, by name
        self._folder: Path | None = None
        self._wanted, self._stale = False, True
        self._saved: dict[Path, tuple[tuple, MovieTables]] = {}  # only the one running job touches it
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(30)
        self._timer.timeout.connect(self._gather)
        self.runner.finished.connect(self._schedule)
        chosen.changed.connect(self._invalidate)

    @property
    def is_current(self) -> bool:
        return not self._stale and not self.runner.busy and self._chosen.live.is_current

    def follow(self, folder: Path | None) -> None:
        """A batch, or with None the open project alone."""
        if folder != self._folder:
            self._folder = folder
            self.runner.cancel()
        self._invalidate()

    def set_wanted(self, wanted: bool) -> None:
        """Nothing is measured while no plot is on show."""
        self._wanted = wanted
        (self._chosen.watch if wanted else self._chosen.stop_watching)(self)
        self._schedule()

    def _invalidate(self) -> None:
        self._stale = True
        self._schedule()

    def _schedule(self) -> None:
        if self._stale and self._wanted:
            self._timer.start()

    def _gather(self) -> None:
        chosen, path, folder = self._chosen, self._opened.project_path, self._folder
        is_waiting = self._opened.project is not None and chosen.kept is None and not chosen.fault
        if self.runner.busy or not self._wanted or is_waiting:
            return
        self._stale, tables = False, chosen.tables
        if folder is None and chosen.live.fault:
            self.runner.failed.emit(chosen.live.fault)
        elif folder is None and tables is None:
            self._show((None, None, {}))
        else:
            self.runner.start("Measuring", lambda job: self._work(folder, path, tables, job), self._show)

    def _work(self, folder: Path | None, path: Path | None, tables: MovieTables | None, job: Job) -> Result:
        from napari_vtl.analyze.measurements import Measurements
        from napari_vtl.pipeline.report import find_sources

        if tables is not None and path is not None:
            tables = replace(tables, name=path.stem)
        sources = find_sources([folder], job) if folder else []
        parts, open_name = ([tables], tables.name) if tables and not folder else ([], None)
        for done, source in enumerate(sources):
            job.progress("Measuring movies", done, len(sources))
            if tables and path and source.path and path.resolve() == source.path.resolve():
                parts.append(replace(tables, condition=source.condition))
                open_name = tables.name
            elif saved := self._measure_saved(source, job):
                parts.append(saved)
        if not parts:
            raise VtlError("None of the movies could be measured.")
        data = Measurements.filtered(parts)
        _ = data.cells, data.tracks, data.movies  # here, and not when the first plot asks for them
        return data, open_name, {source.name: source.path for source in sources if source.path}

    def _measure_saved(self, source: Source, job: Job) -> MovieTables | None:
        """A project is measured again only when its file has changed, or more is to be measured."""
        from napari_vtl.analyze.filter_text import columns_in, parse_filter
        from napari_vtl.model.analysis import AS_SAVED, Analysis
        from napari_vtl.pipeline.report import measure_source

        assert source.path is not None
        asked = source.analysis.chosen()
        doubt = "doubt" in columns_in(parse_filter(source.analysis.keep)) or None
        key = source.path.stat().st_mtime_ns, asked.get("correct_bleaching"), doubt
        if source.path not in self._saved or self._saved[source.path][0] != key:
            bleaching = AS_SAVED if key[1] is None else Analysis(correct_bleaching=key[1])
            if (measured := measure_source(replace(source, analysis=bleaching), job, doubt=doubt)) is None:
                return None
            self._saved[source.path] = key, measured[0]
        tables = self._saved[source.path][1]
        return replace(tables, condition=source.condition, analysis=source.analysis.over(tables.analysis))

    def _show(self, result: Result) -> None:
        self.data, self.open_name, self.paths = result
        self.ready.emit()
