"""The last step: save the project, or write the tracks for other programs."""

from __future__ import annotations

from typing import Any

from qtpy.QtWidgets import QLabel

from napari_vtl.model.summary import describe_tracks
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import ask_new_file, ask_new_folder, may_replace, row, text_label
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.results.chosen import Chosen
from napari_vtl.widgets.results.live_measurements import channel_loader
from napari_vtl.widgets.results.shared_rows import UnitsRow
from napari_vtl.widgets.shared.saving import save_as
from napari_vtl.widgets.shared.tab import Tab
from napari_vtl.widgets.state.opened import Opened


class ExportTab(Tab):
    title = "Save and export"

    def __init__(self, opened: Opened, runner: JobRunner, display: Display, chosen: Chosen) -> None:
        super().__init__(runner)
        self._opened, self._display, self._chosen = opened, display, chosen
        self.about, self.filtered, self.units = text_label(), text_label(), UnitsRow(runner, chosen.choose)
        self.save_button = self.button(
            "Save project…", "One file with the tracks, outlines and settings, to open again.", self._save
        )
        self.format_box = ChoiceBox()
        self.export_button = self.main_button(
            "Export…", "Write the tracks for another program.", self._export
        )
        self.column.addWidget(self.about)
        self.column.addWidget(self.save_button)
        self.column.addSpacing(16)
        self.column.addLayout(row(QLabel("Format"), self.format_box))
        self.column.addWidget(self.units)
        self.column.addWidget(self.filtered)
        self.column.addWidget(self.export_button)
        self.column.addStretch()
        opened.project_changed.connect(self._show_project)
        chosen.changed.connect(self._show_choices)
        self._show_project()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._show_project()  # the tracks may have been corrected
        self._show_choices()

    def _show_choices(self) -> None:
        chosen, project = self._chosen, self._opened.project
        if self.isVisible():
            grids = [project.lineage.grid] if project else []
            self.units.show_units(grids, chosen.units, chosen.analysis.correct_bleaching)
            sentence = f"{chosen.count} Only what passes the filter of the Choose tab is exported.".strip()
            self.filtered.setText(sentence)
            self.filtered.setVisible(bool(chosen.keep.parts))

    def _show_project(self) -> None:
        project, path = self._opened.project, self._opened.project_path
        for widget in (self.save_button, self.format_box, self.export_button):
            widget.setEnabled(project is not None)
        if not self.isVisible():  # counting the tracks of a large project takes a moment
            return
        if project is None:
            self.about.setText(self._opened.why_no_tracks())
            return
        from napari_vtl.io.tracks.formats import EXPORT_FORMATS

        self.format_box.set_choices([(format.title, name) for name, format in EXPORT_FORMATS.items()])
        layer = self._opened.project_layer
        source = "" if layer is None else f" of “{layer.name}”"
        saved = f"Saved as {path.name}." if path else "Not saved."
        contents = describe_tracks(project.lineage)
        self.about.setText(f"{contents}{source}.\n{saved}")

    def _save(self) -> None:
        save_as(self, self._opened, self._runner)

    def _export(self) -> None:
        from napari_vtl.io.tracks.formats import EXPORT_FORMATS
        from napari_vtl.pipeline.choosing import export_chosen

        project, name, runner = self._chosen.project, self.format_box.value, self._runner
        # Without a file, the table has the intensities of the layers.
        channels = (
            channel_loader(self._display, project) if name == "csv" or self._chosen.keep.parts else None
        )
        if suffix := EXPORT_FORMATS[name].suffix:
            path = ask_new_file(self, "Export", self._opened.proposed_path(suffix))
        else:
            ending = ".geff" if name == "geff" else f"_{name}"
            path = ask_new_folder(self, "Export to a new folder", self._opened.proposed_path(ending))
            if path is not None and not may_replace(self, path):
                return
        if path is not None:
            runner.start(
                "Exporting",
                lambda job: export_chosen(
                    project, name, path, job, overwrite=True, channels=channels and channels(job)
                ),
                lambda _: runner.noted.emit(f"Exported to {path}."),
            )
