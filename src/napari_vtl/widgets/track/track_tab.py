"""The second step: link the cells into tracks."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari.layers import Labels, Points
from qtpy.QtWidgets import QLabel

from napari_vtl.model.job import Job
from napari_vtl.trackers.registry import TRACKERS, relevant_keys, uses_detections
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import ask_file, row
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.result_layers import prepare_drawing
from napari_vtl.widgets.shared.opening import Opener
from napari_vtl.widgets.shared.tab import SettingsTab
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup
from napari_vtl.widgets.track import track_inputs
from napari_vtl.widgets.track.model_row import MODEL_KEY, ModelRow

if TYPE_CHECKING:
    from napari_vtl.model.project import Project

SEGMENTATION, PROJECT = "Segmentation", "Opened project"
_GENERAL = ("tracker", "seed")
_POSTPROCESS = "segment.postprocess"  # for a layer of labels
_SECTIONS = {*_GENERAL, *(tracker.section for tracker in TRACKERS.values())}


class TrackTab(SettingsTab):
    title = "Track"

    def __init__(
        self, opened: Opened, setup: Setup, runner: JobRunner, display: Display, opener: Opener
    ) -> None:
        super().__init__(setup, runner)
        self._opened, self._display, self._opener = opened, display, opener
        self._table: Path | None = None
        self._from_file = False
        self.source_box = ChoiceBox()
        self.table_button = self.button(
            "Table…", "Track a table of points, with the columns t, (z,) y and x.", self._ask_table
        )
        self.form = self.settings_form(
            lambda key: key == _POSTPROCESS or (key.partition(".")[0] in _SECTIONS and key != MODEL_KEY)
        )
        self.model_row = ModelRow(opened, setup, runner)
        self.suits_label = QLabel()
        self.suits_label.setWordWrap(True)
        self.track_button = self.main_button(
            "Track", "Link the cells from frame to frame, after segmenting if that is needed.", self.track
        )
        self.column.addLayout(row(QLabel("Cells from"), self.source_box, self.table_button))
        self.column.addWidget(self.suits_label)
        self.column.addWidget(self.form, 1)
        self.column.addWidget(self.model_row)
        self.column.addWidget(self.track_button)
        display.layers_changed.connect(self._list_sources)
        setup.detections_changed.connect(self._on_detections)
        opened.project_changed.connect(self._list_sources)
        opened.project_opened.connect(self._on_project_opened)
        setup.settings_changed.connect(self._show_tracker)
        self.source_box.chosen.connect(self._list_sources)
        self._list_sources()

    def track(self) -> None:
        source = self.source_box.value
        settings, inputs, cells = self._setup.settings, self._setup.segmentation_inputs(), self._input(source)
        editor = self._opened.corrected_on(cells.layer)
        corrected = editor.lineage if editor else None

        def work(job: Job) -> tuple[Project, str, str]:
            from napari_vtl.model.summary import describe_tracks
            from napari_vtl.pipeline.run import track_detections, track_labels

            detections, movie = cells.load(job)
            early = job.warning
            track = track_labels if isinstance(source, Labels) else track_detections
            project = track(detections, movie, settings, job)
            if corrected is not None and corrected.grid == project.lineage.grid:
                from napari_vtl.review.keeping_corrections import keep_corrections

                keep_corrections(corrected, project, movie, job)
                job.note("The new tracks keep what you have corrected, confirmed and drawn.")
            prepare_drawing()
            job.check()  # a Cancel in the last stage must not replace the tracks either
            return project, describe_tracks(project.lineage), early

        def done(result: tuple[Project, str, str]) -> None:
            from napari_vtl.pipeline.run import teaches_itself

            project, sentence, early = result
            if source == SEGMENTATION and uses_detections(settings) and not teaches_itself(settings):
                self._setup.set_detections(
                    project.lineage.detections.found(), inputs, project.automatic, early
                )
            is_still_there = cells.layer in (*self._display.viewer.layers, *self._display.movies())
            self._opened.set_project(project, cells.layer if is_still_there else None)
            self._runner.noted.emit(f"Found {sentence}.")

        self._runner.start("Tracking", work, done)

    def _show_tracker(self) -> None:
        settings = self._setup.settings
        self.suits_label.setText(f"{settings.tracker}: {TRACKERS[settings.tracker].suits}")
        for_labels = [_POSTPROCESS] * isinstance(self.source_box.value, Labels)
        self.form.show_only({*_GENERAL, *for_labels, *relevant_keys(settings)})

    def _input(self, source: Any) -> track_inputs.TrackInput:
        if isinstance(source, Labels):
            return track_inputs.from_labels(self._opened, source)
        if isinstance(source, Points):
            return track_inputs.from_points(self._opened, source)
        if isinstance(source, Path):
            return track_inputs.from_table(self._opened, self._runner, self._opener, source)
        if source == PROJECT:
            return track_inputs.from_project(self._opened, self._setup)
        return track_inputs.from_segmentation(self._opened, self._setup)

    def _list_sources(self, current: Any = None) -> None:
        choices: list[tuple[str, Any]] = (
            [(SEGMENTATION, SEGMENTATION)] if self._opened.image is not None else []
        )
        if self._from_file and self._opened.project is not None:
            choices.append((PROJECT, PROJECT))
        choices += [(f"Layer: {layer.name}", layer) for layer in self._display.input_layers(Labels, Points)]
        if self._table:
            choices.append((f"Table: {self._table.name}", self._table))
        self.source_box.set_choices(choices, current)
        self._show_tracker()

    def _on_detections(self) -> None:
        """A new segmentation is what the user means to track; so is a new movie's, not an old project."""
        if self._setup.detections is not None or self._from_file:
            self._from_file = False
            self._list_sources(SEGMENTATION)

    def _on_project_opened(self) -> None:
        self._from_file = True
        self._list_sources(PROJECT)

    def _ask_table(self) -> None:
        folder = self._opened.proposed_path().parent
        if path := ask_file(
            self, "A table of points", folder, "Tables and ROIs (*.csv *.tsv *.txt *.xls *.zip)"
        ):
            self._table = path
            self._list_sources(path)
