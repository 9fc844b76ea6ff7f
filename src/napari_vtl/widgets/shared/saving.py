"""Giving the project a name."""

from qtpy.QtWidgets import QWidget

from napari_vtl.model.job import Job
from napari_vtl.widgets.controls.parts import ask_new_file
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.state.opened import Opened


def save_as(parent: QWidget, opened: Opened, runner: JobRunner) -> None:
    editor = opened.require_editor()
    path = ask_new_file(parent, "Save project", opened.proposed_path(".vtl"))
    if path is None:
        return

    def work(job: Job) -> None:
        editor.save_as(path, overwrite=True)
        if editor.project.images is None:
            job.note("The project names no image file, so it will open without its images.")

    runner.start("Saving", work, lambda _: opened.project_changed.emit())
