"""Naming a project, and leaving it without losing an edit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QMessageBox, QWidget

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.widgets.controls.parts import ask_new_file

if TYPE_CHECKING:
    from napari_vtl.correct.editor import Editor
    from napari_vtl.widgets.app.workspace import Workspace


def save_as(parent: QWidget, workspace: Workspace) -> None:
    editor = workspace.require_editor()
    path = ask_new_file(parent, "Save project", workspace.proposed_path(".vtl"))
    if path is None:
        return

    def work(job: Job) -> None:
        editor.save_as(path, overwrite=True)
        if editor.project.images is None:
            job.note("The project names no image file, so it will open without its images.")

    workspace.runner.start("Saving", work, lambda _: workspace.project_changed.emit())


def secure_edits(editor: Editor) -> None:
    """Put edits that could not be written in the recovery folder. Raises if that fails too."""
    from napari_vtl.io.projects import recovery

    if editor.unsaved and editor.save():
        try:
            editor.save_as(recovery.new_path(editor.project))
        except VtlError:
            raise VtlError(
                "The last edits could not be written anywhere: use Save As on another drive first."
            ) from None
        editor.path = None  # it has no name there


class QuitGuard(QObject):
    """Asks before the window closes on edits that are in memory only."""

    def __init__(self, workspace: Workspace, window: Any) -> None:
        super().__init__()
        self._workspace = workspace
        window.installEventFilter(self)
        window.destroyed.connect(self._unlock)

    def _unlock(self) -> None:
        """Python may live on, with other windows that want the file."""
        if self._workspace.editor is not None:
            self._workspace.editor.close()

    def eventFilter(self, window: QObject | None, event: QEvent | None) -> bool:
        if event is None or event.type() != QEvent.Type.Close or self._workspace.editor is None:
            return False
        try:
            secure_edits(self._workspace.editor)
        except VtlError:
            buttons = QMessageBox.StandardButton
            question = "The last edits could not be written anywhere. Close, and lose them?"
            if QMessageBox.question(None, "napari-vtl", question, defaultButton=buttons.No) != buttons.Yes:
                event.ignore()
                return True
        return False
