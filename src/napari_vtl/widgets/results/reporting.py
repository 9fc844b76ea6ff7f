"""The Report button of the Analyze and Batch tabs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QMessageBox, QWidget

from napari_vtl.model.job import Job
from napari_vtl.widgets.controls.parts import ask_new_folder
from napari_vtl.widgets.controls.runner import JobRunner

if TYPE_CHECKING:
    from napari_vtl.model.movie import Movie
    from napari_vtl.model.project import Project


def make_report(
    parent: QWidget,
    runner: JobRunner,
    source: Project | Path,
    proposal: Path,
    channels: Callable[[Job], Sequence[Movie] | None] = lambda job: None,
) -> None:
    """Ask where, write it, and show it in the browser."""
    folder = ask_new_folder(parent, "Write the report to a new folder", proposal)
    if folder is None:
        return
    if folder.is_dir() and any(folder.iterdir()):
        answer = QMessageBox.question(parent, "Report", "That folder is in use. Replace any report in it?")
        if answer != QMessageBox.StandardButton.Yes:
            return

    def work(job: Job) -> Path:
        from napari_vtl.pipeline.report import write_report

        return write_report([source], folder, job, overwrite=True, channels=channels(job))

    def show(page: Path) -> None:
        runner.noted.emit(f"Saved the report as {page}.")
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(page.absolute())))

    runner.start("Writing the report", work, show)
