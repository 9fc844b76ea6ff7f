"""Plots of the open movie or of the batch. They follow edits, and a click in one selects the cell."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDialog, QDockWidget, QMainWindow, QMessageBox, QVBoxLayout

from napari_vtl.analyze.choices import ALIGNMENTS, GROUPS, SCOPES, STYLES, TRACKS, Choices
from napari_vtl.io.quantities import quantity
from napari_vtl.model.errors import VtlError
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import ask_file, ask_new_file, menu_button, row, text_label, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.layers.viewpoint import keeping_whole_image
from napari_vtl.widgets.results.batch_session import BatchSession
from napari_vtl.widgets.results.chosen import Chosen
from napari_vtl.widgets.results.live_measurements import channel_loader
from napari_vtl.widgets.results.plot_data import PlotData
from napari_vtl.widgets.results.reporting import make_report
from napari_vtl.widgets.results.selecting_tab import SelectingTab
from napari_vtl.widgets.results.shared_rows import UnitsRow
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari_vtl.analyze.measurements import Measurements
    from napari_vtl.widgets.results.plot_canvas import PlotCanvas

# By field of `Choices`, the values and their titles. The empty ones depend on the data.
OPTIONS: dict[str, dict[str, str]] = {
    "measurement": {},
    "against": {},
    "scope": SCOPES,
    "align": ALIGNMENTS,
    "style": STYLES,
    "group": {},
    "tracks": TRACKS,
}
HOW_TO_GET_TRACKS = "press Track on the Track tab, or run a batch"
PLOT_WIDTH, MOST_OF_WINDOW = 580, 0.43  # of the panel while it shows plots
GESTURES = "Click a point or curve to select its cell. Scroll to zoom, and right-click to zoom out."


class AnalyzeTab(SelectingTab):
    title = "Analyze"

    def __init__(
        self,
        opened: Opened,
        runner: JobRunner,
        display: Display,
        tools: ToolState,
        chosen: Chosen,
        batch: BatchSession,
    ) -> None:
        super().__init__(runner, tools)
        self._opened, self._display, self._chosen = opened, display, chosen
        self.session = batch
        self.live = PlotData(opened, chosen, self)
        self.units = UnitsRow(runner, self._choose_units)
        self._group: str | None = None  # the user's choice, which not every plot offers
        self._widths: tuple[int, int] | None = None  # of the panel, before and after it was widened
        self.canvas: PlotCanvas | None = None  # made with the first plot, since Matplotlib is slow to load
        self.enlarged: QDialog | None = None
        self.plot_box, self.source_box = ChoiceBox(), ChoiceBox()
        self.boxes = {field: ChoiceBox() for field in OPTIONS}
        for field, values in OPTIONS.items():
            self.boxes[field].set_choices([(title, value) for value, title in values.items()])
            self.boxes[field].chosen.connect(self._plot_soon)
        self.about = text_label()
        self.plot_place = QVBoxLayout()
        saving = {f"{kind.upper()}…": partial(self._save, f".{kind}") for kind in ("svg", "pdf", "png")}
        self.save_button = menu_button(runner, "Save", "The plot, with its data as CSV.", saving)
        self.enlarge_button = self.button("Enlarge", "Show the plot in a window of its own.", self._enlarge)
        self.report_button = self.button("Report…", "A web page of plots, and all the tables.", self._report)
        self.own_button = self.button("Add plot…", "Run a Python file that adds your own plots.", self._add)

        measurement, *options = self.boxes.values()
        self.column.addLayout(row(self.plot_box, measurement))
        self.column.addLayout(row(*options, self.source_box))
        self.column.addLayout(self.plot_place, 100)
        self.column.addWidget(self.about)
        self.column.addStretch(1)
        self.column.addWidget(self.units)
        self.column.addLayout(row(self.save_button, self.enlarge_button, self.report_button, self.own_button))

        self.plot_timer = QTimer(self)
        self.plot_timer.setSingleShot(True)
        self.plot_timer.setInterval(30)
        self.plot_timer.timeout.connect(self._plot)
        self.boxes["group"].chosen.connect(self._remember_group)
        self.plot_box.chosen.connect(self._plot_soon)
        self.source_box.chosen.connect(self.live.follow)
        self.live.ready.connect(self._plot_soon)
        for measuring in (self.live.runner, chosen.live.runner):
            measuring.progressed.connect(self._show_progress)
        self.live.runner.noted.connect(self._pass_on)
        self.live.runner.failed.connect(self._show_failure)
        self.session.changed.connect(self._show_sources)
        opened.selection_changed.connect(self._show_selection)
        self._show_sources()
        self._plot()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.live.set_wanted(True)
        self._plot_soon()  # a plot may have been added in the console
        if not event.spontaneous():  # as it is when the window comes back from being minimised
            self._fit_panel(wide=True)

    def hideEvent(self, event: Any) -> None:
        super().hideEvent(event)
        self.live.set_wanted(self.enlarged is not None)
        if not event.spontaneous():
            self._fit_panel(wide=False)

    def _fit_panel(self, *, wide: bool) -> None:
        """Plots need more room than the other tabs. A width that the user has chosen since stays."""
        dock: Any = self
        while dock is not None and not isinstance(dock, QDockWidget):
            dock = dock.parentWidget()
        widths, self._widths = self._widths, None
        if dock is None or not dock.isVisible() or not isinstance(window := dock.window(), QMainWindow):
            return
        before = dock.width()
        if wide:
            width = max(before, min(PLOT_WIDTH, round(MOST_OF_WINDOW * window.width())))
        else:
            width = widths[0] if widths and widths[1] == before else before
        if width != before:
            with keeping_whole_image(self._display.viewer):
                window.resizeDocks([dock], [width], Qt.Orientation.Horizontal)
            self._widths = (before, width) if wide else None

    def _remember_group(self, group: str) -> None:
        self._group = group

    def _choose_units(self, **choices: Any) -> None:
        if self.source_box.value and not self.session.has_open_movie:
            self.session.choose(**choices)
        else:
            self._chosen.choose(**choices)

    def _show_sources(self) -> None:
        batch = self.session.batch if self.session.is_saved else None
        was_batch = self.source_box.currentIndex() > 0
        self.source_box.set_choices([("This movie", None), *([("The batch", batch.folder)] if batch else [])])
        self.source_box.setCurrentIndex(
            int(batch is not None and (was_batch or self._opened.project is None))
        )
        self.source_box.setVisible(batch is not None)
        self.live.follow(self.source_box.value)

    def _show_progress(self, stage: str, done: int, total: int) -> None:
        if total > 1:
            self.about.setText(f"{stage}: {done} of {total}")

    def _pass_on(self, sentence: str) -> None:
        if sentence != "Cancelled.":  # by us, to measure something else
            self._runner.noted.emit(sentence)

    def _show_failure(self, sentence: str) -> None:
        self.live.data = None
        self._plot()
        self.about.setText(sentence)

    def _plot_soon(self) -> None:
        self.plot_timer.start()

    def _plot(self) -> None:
        data = self.live.data
        for widget in (self.plot_box, self.save_button, self.enlarge_button, self.report_button):
            widget.setEnabled(data is not None)
        if self.canvas is not None:
            self.canvas.setVisible(data is not None)
        self.units.setVisible(data is not None)
        if data is None:
            self._show_options(())
            no_tracks = self._opened.why_no_tracks(HOW_TO_GET_TRACKS)
            self.about.setText(no_tracks if self.live.is_current else "Measuring…")
        else:
            self._runner.attempt(lambda: self._draw(data))

    def _draw(self, data: Measurements) -> None:
        from napari_vtl.analyze.drawing import NothingToPlot
        from napari_vtl.analyze.plots import PLOTS, draw_plot

        self.plot_box.set_choices([(title, title) for title in PLOTS])
        self.plot_box.setMaxVisibleItems(len(PLOTS))
        parts = data.parts
        self.units.show_units([part.grid for part in parts], data.units, parts[0].analysis.correct_bleaching)
        plot, has_tags = PLOTS[self.plot_box.value], any(part.tagged for part in parts)
        if "measurement" in plot.choices:
            names = [(quantity(name).title, name) for name in data.measured(plot.table)]
            colours = [("Tag", "tags")] * (has_tags and self.plot_box.value == "Lineage trees")
            self.boxes["measurement"].set_choices(names + colours)
            self.boxes["against"].set_choices([(f"against {t.lower()}", n) for t, n in names[1:] + names[:1]])
        # One movie has one condition, so only what differs is offered.
        differs = {name: data.movies[name].nunique() > 1 for name in ("condition", "movie")} | {
            "tags": has_tags
        }
        groups = [(f"By {GROUPS[name].lower()}", name) for name in GROUPS if differs.get(name, True)]
        if plot.of_cultures:
            whole = ("By condition" if differs["condition"] else "All cells", "condition")
            groups = [whole, *[("By tag", "tags")] * has_tags]
        wanted = self._group or ("tags" if has_tags and not differs["condition"] else None)
        self.boxes["group"].set_choices(groups, wanted if wanted in dict(groups).values() else groups[0][1])
        self._show_options(tuple(field for field in plot.choices if field != "group" or len(groups) > 1))
        shown = data.only(self.live.open_name).parts[0].name
        one_of_many = [f"The movie is {shown}."] if plot.one_movie and len(data.parts) > 1 else []
        self.about.setText(" ".join([plot.about, *one_of_many, *data.unit_notes()]))
        with suppress(NothingToPlot):
            draw_plot(self._canvas().figure, self.plot_box.value, data, self._choices())
        self._ring()

    def _canvas(self) -> PlotCanvas:
        from napari_vtl.widgets.results.plot_canvas import PlotCanvas

        if self.canvas is None:
            self.canvas = PlotCanvas()
            self.canvas.setToolTip(tooltip(GESTURES))
            self.canvas.cell_clicked.connect(self._select)
            self.canvas.needs_plotting.connect(self._plot_soon)
            self.plot_place.addWidget(self.canvas)
        return self.canvas

    def _show_options(self, fields: tuple[str, ...]) -> None:
        for field, box in self.boxes.items():
            box.setVisible(field in fields)

    def _selected(self) -> tuple[int | None, int | None]:
        """The selected cell's track and frame."""
        project, node = self._opened.project, self._opened.selected_node
        if project is None or node is None or self.live.open_name is None:
            return None, None
        if (view := self._display.view) is not None and view.current_node is not None:
            node = view.current_node
        return int(project.lineage.track[node]), int(project.lineage.frame[node])

    def _choices(self) -> Choices:
        chosen = {field: box.value for field, box in self.boxes.items() if box.value is not None}
        return Choices(**chosen, movie=self.live.open_name, selected_track=self._selected()[0])

    def _ring(self) -> None:
        self._canvas().ring(self.live.open_name, *self._selected())

    def _show_selection(self) -> None:
        if self.canvas is not None and self.canvas.isVisible():
            if not self.boxes["scope"].isHidden() and self.boxes["scope"].value != "all":
                self._plot_soon()
            else:
                self._ring()

    def _select(self, cell: Any) -> None:
        def select() -> None:
            if self._opened.project is not None:
                lineage = self._opened.project.lineage
                nodes = lineage.select()[lineage.track[lineage.select()] == cell["track_id"]]
                if len(nodes):  # an edit may just have removed it
                    frame = lineage.frame[nodes].mean() if math.isnan(cell["t"]) else cell["t"]
                    self._opened.select_node(nodes[abs(lineage.frame[nodes] - frame).argmin()])

        if cell["movie"] != self.live.open_name and cell["movie"] in self.live.paths:
            self.session.open(self.live.paths[cell["movie"]], select)
        else:
            select()

    def _enlarge(self) -> None:
        if self.enlarged is not None:
            self.enlarged.close()
            return
        self.enlarged = QDialog(self, Qt.WindowType.Window)
        self.enlarged.setWindowTitle("Plot")
        self.enlarged.resize(720, 540)
        QVBoxLayout(self.enlarged).addWidget(self._canvas())
        self.enlarged.finished.connect(self._take_back)
        self.enlarged.show()
        self.enlarge_button.setText("Put back")

    def _take_back(self) -> None:
        self.plot_place.addWidget(self._canvas())
        if self.enlarged is not None:
            self.enlarged.deleteLater()
        self.enlarged = None
        self.enlarge_button.setText("Enlarge")
        self.live.set_wanted(self.isVisible())

    def _save(self, suffix: str) -> None:
        from napari_vtl.analyze.plots import data_path, save_plot

        data, title, choices, runner = (
            self.live.data,
            self.plot_box.value,
            self._choices(),
            self._runner,
        )
        ending = "_" + re.sub(r"\W+", "_", title.lower()) + suffix
        path = ask_new_file(self, "Save the plot", self._opened.proposed_path(ending))
        if data is None or path is None:
            return
        if data_path(path).exists() and not path.exists():
            answer = QMessageBox.question(
                self, "Save the plot", "The name for its data is taken. Replace that?"
            )
            if answer != QMessageBox.StandardButton.Yes:
                return
        save_plot(path, title, data, choices)
        runner.noted.emit(f"Saved {path.name} and {data_path(path).name}.")

    def _report(self) -> None:
        project = self._opened.project
        if folder := self.source_box.value:
            make_report(self, self._runner, folder, folder / "report")
        elif project is None:
            raise VtlError(self._opened.why_no_tracks(HOW_TO_GET_TRACKS))
        else:
            proposal = self._opened.proposed_path("_report")
            make_report(
                self, self._runner, self._chosen.project, proposal, channel_loader(self._display, project)
            )

    def _add(self) -> None:
        from napari_vtl.analyze.plots import PLOTS, add_plots_from

        if path := ask_file(self, "Add plots", self._opened.proposed_path().parent, "Python (*.py)"):
            first = add_plots_from(path)[0]
            self.plot_box.set_choices([(title, title) for title in PLOTS], first)
            self._plot_soon()
