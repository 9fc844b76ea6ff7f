"""The last step: save the project, or write the tracks for other programs."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from qtpy.QtWidgets import QLabel, QMessageBox

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.widgets.choice_box import ChoiceBox
from napari_vtl.widgets.parts import ask_new_file, ask_new_folder, row, text_label
from napari_vtl.widgets.tab import Tab
from napari_vtl.widgets.track_tab import summary
from napari_vtl.widgets.workspace import Workspace

if TYPE_CHECKING:
    from napari_vtl.model.project import Project


class ExportTab(Tab):
    title = "Export"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.about = text_label()
        self.save_button = self.button(
            "Save project…", "One file with the tracks, outlines and settings, to open again.", self._save
        )
        self.format_box = ChoiceBox()
        self.export_button = self.button("Export…", "Write the tracks for another program.", self._export)
        self.column.addWidget(self.about)
        self.column.addWidget(self.save_button)
        self.column.addSpacing(16)
        self.column.addLayout(row(QLabel("Format"), self.format_box))
        self.column.addWidget(self.export_button)
        self.column.addStretch()
        workspace.project_changed.connect(self._show_project)
        self._show_project()

    def _show_project(self) -> None:
        project, path = self.workspace.project, self.workspace.project_path
        for widget in (self.save_button, self.format_box, self.export_button):
            widget.setEnabled(project is not None)
        if project is None:
            self.about.setText("There are no tracks yet: press Track on the Track tab.")
            return
        from napari_vtl.io.formats import EXPORT_FORMATS

        self.format_box.set_choices([(format.title, name) for name, format in EXPORT_FORMATS.items()])
        layer = self.workspace.project_layer
        source = "" if layer is None else f" of “{layer.name}”"
        saved = f"Saved as {path.name}." if path else "Not saved."
        self.about.setText(f"{summary(project.lineage)}{source}.\n{saved}")

    def _project(self) -> Project:
        if self.workspace.project is None:
            raise VtlError("There are no tracks yet.")
        return self.workspace.project

    def _save(self) -> None:
        from napari_vtl.io.project_file import save_project

        project, workspace = self._project(), self.workspace
        path = ask_new_file(self, "Save project", workspace.proposed_path(".vtl"))
        if path is None:
            return

        def work(job: Job) -> None:
            save_project(project, path, overwrite=True)
            if project.images is None:
                job.note("The project names no image file, so it will open without its images.")

        workspace.runner.start("Saving", work, lambda _: workspace.set_saved(path))

    def _export(self) -> None:
        from napari_vtl.io.formats import EXPORT_FORMATS, export

        project, name, runner = self._project(), self.format_box.value, self.workspace.runner
        if suffix := EXPORT_FORMATS[name].suffix:
            path = ask_new_file(self, "Export", self.workspace.proposed_path(suffix))
        else:
            path = ask_new_folder(self, "Export to a new folder", self.workspace.proposed_path(f"_{name}"))
            if path is not None and not self._may_replace(path):
                return
        if path is not None:
            runner.start(
                "Exporting",
                lambda job: export(project, name, path, job, overwrite=True),
                lambda _: runner.noted.emit(f"Exported to {path}."),
            )

    def _may_replace(self, path: Path) -> bool:
        if not path.exists() or (path.is_dir() and not any(path.iterdir())):
            return True
        answer = QMessageBox.question(self, "Export", "That name is taken. Replace what is there?")
        return answer == QMessageBox.StandardButton.Yes
