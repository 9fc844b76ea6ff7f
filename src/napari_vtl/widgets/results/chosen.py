"""The filter, the units and the colours of the open project, which the viewer and the results share."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from napari_vtl.analyze.filter_text import Joined, columns_in, parse_filter, with_units
from napari_vtl.io.quantities import Units, needs_images
from napari_vtl.model.analysis import ANALYSIS, AS_SAVED, Analysis
from napari_vtl.model.errors import VtlError
from napari_vtl.model.summary import counted
from napari_vtl.model.tags import tags_of
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.results.batch_session import BatchSession
from napari_vtl.widgets.results.live_measurements import LiveMeasurements, Needs
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari_vtl.analyze.colouring import Colouring
    from napari_vtl.analyze.movie_tables import MovieTables
    from napari_vtl.model.project import Project

OWN_COLOURS = "track"
UNIT_CHOICES = {"time_unit", "length_unit"}


class Chosen(QObject):
    """While the user corrects, the filter hides nothing: an edit must not make its cells vanish."""

    changed = Signal()  # any of the attributes

    def __init__(self, opened: Opened, runner: JobRunner, display: Display, batch: BatchSession) -> None:
        super().__init__()
        self._opened, self._runner, self._display, self._batch = opened, runner, display, batch
        self.live = LiveMeasurements(opened, display)
        self.analysis = AS_SAVED  # the project's, under those of its batch
        self.units = Units("px", "frame")
        self.keep = parse_filter("")  # with its units spelt out
        self.kept: np.ndarray | None = None  # for each row of `tables.tracks`, once that is known
        self.fault = ""  # why the filter or the colours cannot be shown
        self.colour_by = OWN_COLOURS  # or "tags", or a column
        self.colouring: Colouring | None = None
        self._coloured: tuple = ()  # what that was made from
        self._tried: Joined | None = None  # the filter under the user's hand, which is not stored yet
        self._watchers: dict[int, set[str]] = {}
        self._last: tuple[Any, Analysis] = None, AS_SAVED  # the movie's layer, and the last choices for it
        self.live.measured.connect(self._update)
        self.live.runner.noted.connect(self._pass_on)
        opened.project_replaced.connect(self._carry_over)
        opened.project_changed.connect(self._update)
        display.view_replaced.connect(self._update)
        display.correcting_changed.connect(self._update)
        batch.changed.connect(self._update)

    @property
    def tables(self) -> MovieTables | None:
        """Of all tracks, with the choices."""
        return self.live.tables and replace(self.live.tables, analysis=self.analysis)

    @property
    def project(self) -> Project:
        """As it is to be written."""
        from napari_vtl.pipeline.choosing import with_analysis

        return with_analysis(self._opened.require_editor().project, self.analysis)

    @property
    def count(self) -> str:
        """A sentence on how many tracks the filter keeps."""
        if self.kept is None or not self.keep.parts:
            return ""
        return f"The filter keeps {self.kept.sum():,} of {counted(len(self.kept), 'track')}."

    @property
    def is_for_batch(self) -> bool:
        """Whether the filter is that of all the batch's movies."""
        return "keep" in self._batch.analysis_of_open_movie().chosen()

    @property
    def is_ready(self) -> bool:
        """Whether what the filter and the colours need has been measured."""
        needs = self._needs(columns_in(self.keep) | {self.colour_by})
        return self.live.has(needs) or (not self.keep.parts and self.colour_by == OWN_COLOURS)

    def watch(self, watcher: object, columns: Iterable[str] = ()) -> None:
        """Keep everything measured for a tab that is on show. `doubt` is, only if it is among `columns`."""
        if self._watchers.get(id(watcher)) != set(columns):
            self._watchers[id(watcher)] = set(columns)
            self._update()

    def stop_watching(self, watcher: object) -> None:
        if self._watchers.pop(id(watcher), None) is not None:
            self._update()

    def choose(self, **choices: Any) -> None:
        """Store fields of `Analysis`. A batch has its units in common, and its filter if the user says so."""
        editor, self._tried = self._opened.require_editor(), None
        if choices.keys() & UNIT_CHOICES and self.keep.parts:  # bare numbers must keep their meaning
            choices.setdefault("keep", str(self.keep))
        editor.set_state(ANALYSIS, Analysis(**choices).over(Analysis.of(editor.project)).chosen())
        if self._batch.has_open_movie:
            self._batch.choose(**{k: v for k, v in choices.items() if k != "keep" or self.is_for_batch})
        self._update()
        self._last = self._opened.project_layer, self.analysis

    def set_filter(self, keep: Joined) -> None:
        """One that is wrong is refused, if that can be told without measuring more."""
        from napari_vtl.analyze.filters import passes

        keep = with_units(keep, self.units)
        if self.live.tables is not None and self.live.has(self._needs(columns_in(keep))):
            passes(keep, self.live.tables)
        self.choose(keep=str(keep))

    def try_filter(self, keep: Joined) -> None:
        """Show it without writing to the project's file, which may lie on a slow drive."""
        self._tried = keep
        self._update()

    def colour(self, column: str) -> None:
        self.colour_by = column
        self._update()

    def _pass_on(self, sentence: str) -> None:
        if self._watchers and sentence != "Cancelled.":  # by us, to measure something else
            self._runner.noted.emit(sentence)

    def _carry_over(self) -> None:
        """New tracks get the units that the user chose last, and those of the same movie the filter too."""
        editor, (layer, last), self._tried = self._opened.editor, self._last, None
        is_same_movie = layer is not None and layer is self._opened.project_layer
        if not is_same_movie:
            self.colour_by = OWN_COLOURS
        if editor is None or editor.path or ANALYSIS in editor.project.state:
            return
        choices = {key: value for key, value in last.chosen().items() if is_same_movie or key in UNIT_CHOICES}
        with suppress(VtlError):  # this movie lacks the calibration
            Units.shared_by([editor.lineage.grid], last.time_unit, last.length_unit)
            editor.set_state(ANALYSIS, choices or None)

    def _needs(self, columns: set[str]) -> Needs:
        return Needs(any(map(needs_images, columns)), "doubt" in columns, self.analysis.correct_bleaching)

    def _update(self) -> None:
        if self.live.editor is not self._opened.editor:  # it is about to hear of the new project, and say so
            return
        self.kept, self.fault = None, self.live.fault
        try:
            self._read_choices()
            self._ask_for_measurements()
            self._colour()
            self._filter()
        except VtlError as error:
            self.fault = str(error)
        tables, view = self.live.tables, self._display.view
        if view is not None and view.editor is self._opened.editor:
            left_out = np.zeros(0, int)
            if tables is not None and self.kept is not None and not self._display.hand.active:
                left_out = tables.tracks["track_id"].to_numpy()[~self.kept]
            view.show_choice(left_out, self.colouring)
        self.changed.emit()

    def _read_choices(self) -> None:
        self.analysis, self.keep = AS_SAVED, parse_filter("")
        if (project := self._opened.project) is not None:
            self.analysis = analysis = self._batch.analysis_of_open_movie().over(Analysis.of(project))
            self.units = Units.shared_by([project.lineage.grid], analysis.time_unit, analysis.length_unit)
            self.keep = self._tried or with_units(parse_filter(analysis.keep), self.units)

    def _ask_for_measurements(self) -> None:
        filtered = self.keep.parts and not self._display.hand.active
        columns = {self.colour_by}.union(columns_in(self.keep) if filtered else (), *self._watchers.values())
        needs = self._needs(columns)
        if self._watchers and self.live.tables is not None:  # the light follows what needs no images
            needs = needs._replace(light=True)
        self.live.want(needs if self._watchers or filtered or self.colour_by != OWN_COLOURS else None)

    def _can_show(self, columns: set[str]) -> bool:
        """Not before they have been measured. After that, one that is missing is a fault to be named."""
        tables = self.live.tables
        return tables is not None and (columns <= set(tables.tracks) or self.live.has(self._needs(columns)))

    def _colour(self) -> None:
        tables, project, column = self.live.tables, self._opened.project, self.colour_by
        if (tables, self.units, column) == self._coloured:
            return
        self.colouring, self._coloured = None, ()
        if tables is not None and project and column != OWN_COLOURS and self._can_show({column}):
            from napari_vtl.analyze.colouring import by_measurement, by_tag

            if column == "tags":
                self.colouring = by_tag(project.lineage, tags_of(project))
            else:
                self.colouring = by_measurement(tables, self.units, column)
            self._coloured = tables, self.units, column

    def _filter(self) -> None:
        if self.live.tables is not None and self._can_show(columns_in(self.keep)):
            from napari_vtl.analyze.filters import passes

            self.kept = passes(self.keep, self.live.tables)
