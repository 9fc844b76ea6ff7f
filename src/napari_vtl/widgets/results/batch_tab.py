"""The same settings over many movies, with a row for each."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from qtpy.QtWidgets import (
    QAbstractItemView,
    QFileDialog,
    QHeaderView,
    QInputDialog,
    QLabel,
    QLineEdit,
    QMessageBox,
    QSpinBox,
    QTreeWidget,
    QTreeWidgetItem,
)

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job, available_cores
from napari_vtl.widgets.controls.parts import ask_file, ask_folder, menu_button, row, text_label, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.controls.status import Status
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.results.batch_session import BatchSession
from napari_vtl.widgets.results.reporting import make_report
from napari_vtl.widgets.shared.tab import SettingsTab
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

if TYPE_CHECKING:
    from napari_vtl.pipeline.batch_folder import BatchMovie

HINT = "Track many movies with the settings of the other tabs. Double-click a row to open and correct it."


class BatchTab(SettingsTab):
    title = "Batch"

    def __init__(self, opened: Opened, setup: Setup, runner: JobRunner, batch: BatchSession) -> None:
        super().__init__(setup, runner)
        self._opened = opened
        self.session = session = batch
        self.add_button = menu_button(
            runner,
            "Add",
            "Add movies to the list.",
            {
                "Movie files…": self._add_files,
                "A folder of movies or of frames…": self._add_folder,
                "A table of movies, conditions and settings…": self._add_table,
                "Label images from another segmenter…": lambda: self._add_files(labels=True),
                "A folder of label images…": lambda: self._add_folder(labels=True),
            },
        )
        self.change_button = menu_button(
            runner,
            "Selected",
            "Change the selected rows. Shift-click selects many.",
            {
                "Set the condition…": self._set_condition,
                "Read like the open movie": self._read_like_open_movie,
                "Find the images of these labels…": self._find_images,
                "Remove from the list": self._remove,
            },
        )
        self.folder_button = self.button(
            "Folder…", "Choose where the results go, or open an earlier batch.", self._choose_folder
        )
        self.folder_label, self.detail = text_label(), text_label()
        self.rows = QTreeWidget()
        self.rows.setHeaderLabels(["Movie", "Condition", "State"])
        self.rows.setRootIsDecorated(False)
        self.rows.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        if header := self.rows.header():
            header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.workers = QSpinBox()
        self.workers.setRange(1, available_cores())
        self.workers.setValue(available_cores())
        self.workers.setToolTip(tooltip("How many movies are tracked at once. Fewer need less memory."))
        self.scheduler = QLineEdit()
        self.scheduler.setPlaceholderText("on this computer")
        self.scheduler.setToolTip(tooltip("To use a cluster, type the address of its Dask scheduler."))
        self.run_button = self.main_button("Track all", "Track what is missing or out of date.", self._run)
        self.report_button = self.button("Report…", "A web page that compares the movies.", self._report)
        self.status = Status(session.runner)

        self.column.addLayout(row(self.add_button, self.change_button, self.folder_button))
        self.column.addWidget(self.folder_label)
        self.column.addWidget(self.rows, 1)
        self.column.addWidget(self.detail)
        self.column.addLayout(row(QLabel("Workers"), self.workers, self.scheduler))
        self.column.addLayout(row(self.run_button, self.report_button))
        self.column.addWidget(self.status)
        self.rows.itemSelectionChanged.connect(self._show_detail)
        self.rows.itemDoubleClicked.connect(self._open)
        session.changed.connect(self._show_batch)
        session.state_changed.connect(self._show_state)
        self._items: dict[str, QTreeWidgetItem] = {}
        self._show_batch()

    def _show_batch(self) -> None:
        batch, idle = self.session.batch, not self.session.runner.busy
        movies = batch.movies if batch else []
        if list(self._items) != [movie.name for movie in movies]:
            self._items = {}
            self.rows.clear()
            self._items = {movie.name: QTreeWidgetItem(self.rows, [movie.name]) for movie in movies}
        for movie in movies:
            own = "".join(f"; {key} = {value}" for key, value in movie.changes.items())
            if movie.is_labels:
                own = f", the labels of {movie.outlined or 'unknown images'}{own}"
            self._items[movie.name].setText(1, movie.condition)
            self._items[movie.name].setToolTip(0, tooltip(f"{movie.images}{own}"))
            self._show_state(movie.name)
        keep = f"\nThe filter of all movies: {batch.analysis.keep}" if batch and batch.analysis.keep else ""
        self.folder_label.setText(f"Results go to {batch.folder}{keep}" if batch else "")
        self.folder_label.setVisible(batch is not None)
        for widget in (self.add_button, self.folder_button, self.workers, self.scheduler):
            widget.setEnabled(idle)
        for widget in (self.change_button, self.run_button):
            widget.setEnabled(idle and bool(movies))
        self.report_button.setEnabled(self.session.is_saved)
        self._show_detail()

    def _show_state(self, name: str) -> None:
        if item := self._items.get(name):
            item.setText(2, self.session.state_of(name)[0])
            if item.isSelected():
                self._show_detail()

    def _show_detail(self) -> None:
        chosen = self.rows.selectedItems()
        detail = self.session.state_of(chosen[0].text(0))[1] if chosen else ""
        # The readers' advice names the command line's flags.
        if re.search("--(axes|channel|pixel-size)", detail):
            detail += " Here: open one movie, press Details on the Segment tab, then Selected > Read like…"
        self.detail.setText(detail or HINT)

    def _selected(self) -> list[BatchMovie]:
        movies = self.session.require_batch().movies
        if chosen := [movie for movie in movies if self._items[movie.name].isSelected()]:
            return chosen
        raise VtlError("Select one or more movies in the list first.")

    def _start_folder(self) -> Path:
        batch = self.session.batch
        return batch.folder.parent if batch else self._opened.proposed_path().parent

    def _add(self, paths: list[Path], labels: bool) -> None:
        listed = {movie.identity for movie in self.session.batch.movies} if self.session.batch else set()

        def work(job: Job) -> list[BatchMovie]:
            from napari_vtl.pipeline.batch_folder import BatchMovie
            from napari_vtl.pipeline.batch_inputs import single_movies
            from napari_vtl.pipeline.batch_labels import as_labels

            found = single_movies([BatchMovie(images=path) for path in paths])
            found = as_labels(found, [], job) if labels else found
            return [movie for movie in found if movie.identity not in listed]

        self._runner.start("Looking for movies", work, self.session.add)

    def _add_files(self, *, labels: bool = False) -> None:
        names, _ = QFileDialog.getOpenFileNames(self, "Add movies", str(self._start_folder()))
        self._add([Path(name) for name in names], labels)

    def _add_folder(self, *, labels: bool = False) -> None:
        if folder := ask_folder(self, "Add a folder of movies or of frames", self._start_folder()):
            self._add([folder], labels)

    def _add_table(self) -> None:
        from napari_vtl.io.reading import Reading
        from napari_vtl.pipeline.batch_table import apply_table

        if path := ask_file(self, "Add a table", self._start_folder(), "Tables (*.csv *.tsv *.txt)"):
            listed = self.session.batch.movies if self.session.batch else []
            self._runner.start(
                "Reading the table", lambda job: apply_table(path, listed, Reading(), job), self.session.add
            )

    def _choose_folder(self) -> None:
        if folder := ask_folder(self, "The folder for the results", self._start_folder()):
            self.session.use_folder(folder)

    def _set_condition(self) -> None:
        movies = self._selected()
        known = dict.fromkeys(
            [movies[0].condition, *(m.condition for m in self.session.require_batch().movies)]
        )
        text, accepted = QInputDialog.getItem(self, "Condition", "Such as control or drug:", list(known))
        if accepted:
            for movie in movies:
                movie.condition = text.strip()
            self.session.update()

    def _read_like_open_movie(self) -> None:
        from napari_vtl.pipeline.batch_inputs import read_like

        movies, load = self._selected(), movie_loader(self._opened.require_image())

        def work(job: Job) -> None:
            model = load(job)
            for movie in movies:
                movie.reading, movie.fault = read_like(model, movie.reading), ""

        self._runner.start("Reading", work, lambda _: self.session.update(movies))

    def _find_images(self) -> None:
        from napari_vtl.pipeline.batch_labels import as_labels

        if not (movies := [replace(movie, outlined=None) for movie in self._selected() if movie.is_labels]):
            raise VtlError("These are not label images: add such with Add > Label images.")
        if folder := ask_folder(self, "The folder with their images", self._start_folder()):
            self._runner.start(
                "Looking for images", lambda job: as_labels(movies, [folder], job), self.session.add
            )

    def _remove(self) -> None:
        for movie in self._selected():
            self.session.require_batch().movies.remove(movie)
        self.session.update()

    def _run(self) -> None:
        batch = self.session.require_batch()
        if batch.settings != self._setup.settings and any(
            batch.project_path(m).exists() for m in batch.movies
        ):
            question = "The settings have changed. Track all movies again, except those with corrections?"
            if QMessageBox.question(self, "Batch", question) != QMessageBox.StandardButton.Yes:
                return
        self.session.run(self.workers.value(), self.scheduler.text().strip() or None)

    def _report(self) -> None:
        folder = self.session.require_batch().folder
        make_report(self, self._runner, folder, folder / "report")

    def _open(self, item: QTreeWidgetItem) -> None:
        batch = self.session.require_batch()
        movie = next(movie for movie in batch.movies if movie.name == item.text(0))
        project = batch.project_path(movie)
        if project.exists():
            self.session.open(project, lambda: self.tab_wanted.emit("Correct"))
        else:
            self.session.open(movie.outlined or movie.images)
