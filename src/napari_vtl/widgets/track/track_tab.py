"""The second step: link the cells into tracks."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Labels, Points
from qtpy.QtWidgets import QLabel

from napari_vtl.model.job import Job
from napari_vtl.trackers.registry import TRACKERS, relevant_keys, uses_detections
from napari_vtl.widgets.app.workspace import Workspace
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import ask_file, counted, row
from napari_vtl.widgets.layers.result_layers import prepare_drawing
from napari_vtl.widgets.shared.tab import Tab
from napari_vtl.widgets.track import track_inputs
from napari_vtl.widgets.track.model_row import MODEL_KEY, ModelRow

if TYPE_CHECKING:
    from napari_vtl.model.project import Project

SEGMENTATION, PROJECT = "Segmentation", "Opened project"
_GENERAL = ("tracker", "seed")
_SECTIONS = {*_GENERAL, *(tracker.section for tracker in TRACKERS.values())}


class TrackTab(Tab):
    title = "Track"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._table: Path | None = None
        self._opened = False
        self.source_box = ChoiceBox()
        self.table_button = self.button(
            "Table…", "Track a table of points, with the columns t, (z,) y and x.", self._ask_table
        )
        self.form = self.settings_form(lambda key: key.partition(".")[0] in _SECTIONS and key != MODEL_KEY)
        self.model_row = ModelRow(workspace)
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
        workspace.layers_changed.connect(self._list_sources)
        workspace.detections_changed.connect(self._on_detections)
        workspace.project_opened.connect(self._on_project_opened)
        workspace.settings_changed.connect(self._show_tracker)
        self._list_sources()
        self._show_tracker()

    def track(self) -> None:
        workspace, source = self.workspace, self.source_box.value
        settings, inputs, cells = workspace.settings, workspace.segmentation_inputs(), self._input(source)
        editor = workspace.editor if cells.layer is workspace.project_layer else None
        corrected = editor.lineage if editor is not None and editor.has_corrections else None

        def work(job: Job) -> tuple[Project, str, str]:
            from napari_vtl.pipeline.run import track_detections

            detections, movie = cells.load(job)
            early = job.warning
            project = track_detections(detections, movie, settings, job)
            if corrected is not None and corrected.grid == project.lineage.grid:
                from napari_vtl.review.keeping_corrections import honour_corrections

                honour_corrections(corrected, project, movie, job)
                job.note("The new tracks keep what you have corrected, confirmed and drawn.")
            prepare_drawing()
            return project, summary(project.lineage.tracks(), project.lineage.grid.frame_count), early

        def done(result: tuple[Project, str, str]) -> None:
            project, sentence, early = result
            if source == SEGMENTATION and uses_detections(settings):
                workspace.set_detections(project.lineage.detections.found(), inputs, project.automatic, early)
            workspace.set_project(project, cells.layer)
            workspace.runner.noted.emit(f"Found {sentence}.")

        workspace.runner.start("Tracking", work, done)

    def _show_tracker(self) -> None:
        settings = self.workspace.settings
        self.suits_label.setText(f"{settings.tracker}: {TRACKERS[settings.tracker].suits}")
        self.form.show_only({*_GENERAL, *relevant_keys(settings)})

    def _input(self, source: Any) -> track_inputs.TrackInput:
        if isinstance(source, Labels):
            return track_inputs.from_labels(self.workspace, source)
        if isinstance(source, Points):
            return track_inputs.from_points(self.workspace, source)
        if isinstance(source, Path):
            return track_inputs.from_table(self.workspace, source)
        if source == PROJECT:
            return track_inputs.from_project(self.workspace)
        return track_inputs.from_segmentation(self.workspace)

    def _list_sources(self, current: Any = None) -> None:
        choices: list[tuple[str, Any]] = (
            [(SEGMENTATION, SEGMENTATION)] if self.workspace.image is not None else []
        )
        if self._opened:
            choices.append((PROJECT, PROJECT))
        choices += [(f"Layer: {layer.name}", layer) for layer in self.workspace.input_layers(Labels, Points)]
        if self._table:
            choices.append((f"Table: {self._table.name}", self._table))
        self.source_box.set_choices(choices, current)

    def _on_detections(self) -> None:
        """A new segmentation is what the user means to track; so is a new movie's, not an old project."""
        if self.workspace.detections is not None or self._opened:
            self._opened = False
            self._list_sources(SEGMENTATION)

    def _on_project_opened(self) -> None:
        self._opened = True
        self._list_sources(PROJECT)

    def _ask_table(self) -> None:
        folder = self.workspace.proposed_path().parent
        if path := ask_file(self, "A table of points", folder, "Tables (*.csv *.tsv *.txt)"):
            self._table = path
            self._list_sources(path)


def summary(tracks: np.ndarray, frames: int) -> str:
    _, daughters = np.unique(tracks["parent"][tracks["parent"] > 0], return_counts=True)
    divisions = int((daughters > 1).sum())
    return (
        f"{counted(len(tracks), 'track')} with {counted(divisions, 'division')} in {counted(frames, 'frame')}"
    )
