"""Choosing a trained model for the linker, and training one."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QFormLayout, QLabel, QSpinBox, QWidget

from napari_vtl.io.reading import Reading
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.trained import TrainedModel
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import ask_file, ask_folder, ask_new_file, menu_button, row, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup
from napari_vtl.widgets.track import track_inputs

if TYPE_CHECKING:
    from napari_vtl.pipeline.train import Lesson

MODEL_KEY = "link.model"
_NONE, _OPEN = "", "open"


class ModelRow(QWidget):
    def __init__(self, opened: Opened, setup: Setup, runner: JobRunner) -> None:
        super().__init__()
        self._opened, self._setup, self._runner = opened, setup, runner
        self._titles = {_NONE: "Built-in scores"}  # by the setting's text: models used before stay on offer
        self.box = ChoiceBox()
        self.box.setToolTip(tooltip("A trained model knows the look of your cells, debris and divisions."))
        self.box.chosen.connect(self._choose)
        self.train_button = menu_button(
            runner,
            "Train",
            "Make a model from tracks that are right, to track similar movies with.",
            {
                "On these corrected tracks…": self._train_here,
                "On saved projects…": self._train_on_projects,
                "On CTC ground truth…": self._train_on_truth,
            },
        )
        self.setLayout(row(QLabel("Model"), self.box, self.train_button))
        setup.settings_changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        settings = self._setup.settings
        if (text := settings.link.model) not in self._titles:
            title = TrainedModel.from_text(text).name or "Trained model"
            self._titles = {old: name for old, name in self._titles.items() if name != title or not old}
            self._titles[text] = title
        choices = [(title, model) for model, title in self._titles.items()]
        self.box.set_choices([*choices, ("Open a model…", _OPEN)], text)
        self.setHidden(settings.tracker != "viterbi")

    def _choose(self, choice: str) -> None:
        if choice != _OPEN:
            self._setup.change_setting(MODEL_KEY, choice)
        elif path := ask_file(
            self, "A trained model", self._opened.proposed_path().parent, "Models (*.json)"
        ):
            self._runner.attempt(lambda: self._use(path))
        self._show()

    def _use(self, path: Path) -> None:
        from napari_vtl.link.learning.model_file import read_model

        self._setup.change_setting(MODEL_KEY, read_model(path).text())

    def _train_here(self) -> None:
        from napari_vtl.model.lineage import Lineage

        if (project := self._opened.project) is None:
            raise VtlError("There are no tracks to learn from yet: track a movie and correct it first.")
        if (frames := self._ask_frames(project.lineage.grid.frame_count - 1)) is None:
            return
        cells, settings = track_inputs.from_project(self._opened, self._setup), self._setup.settings
        outlines = project.lineage.detections  # copied, since the user may go on correcting
        truth = Lineage(outlines.take(np.arange(len(outlines))), project.lineage.nodes.copy())

        def lessons(job: Job) -> Iterable[Lesson]:
            from napari_vtl.pipeline.train import Lesson

            return [Lesson(*cells.load(job), settings, truth)]

        self._train(lessons, frames)

    def _train_on_projects(self) -> None:
        folder = str(self._opened.proposed_path().parent)
        names = QFileDialog.getOpenFileNames(self, "Corrected projects", folder, "Projects (*.vtl)")[0]

        def lessons(job: Job) -> Iterable[Lesson]:
            from napari_vtl.pipeline.train import open_lessons

            return open_lessons([Path(name) for name in names], None, None, None, Reading(), job)

        if names:
            self._train(lessons, None)

    def _train_on_truth(self) -> None:
        image, settings = self._opened.image, self._setup.settings
        folder = ask_folder(self, "Ground truth, such as 01_GT", self._opened.proposed_path().parent)
        if folder is None:
            return
        load_shown = None if image is None else movie_loader(image)

        def lessons(job: Job) -> Iterable[Lesson]:
            from napari_vtl.pipeline.train import images_beside, open_lessons

            movies = None
            if load_shown is not None and images_beside(folder) is None:
                job.note(f"There are no images beside {folder.name}, so the movie on show is used.")
                movies = [load_shown(job)]
            return open_lessons([folder], movies, None, settings, Reading(), job)

        self._train(lessons, None)

    def _train(self, lessons: Callable[[Job], Iterable[Lesson]], frames: tuple[int, int] | None) -> None:
        runner = self._runner
        if (path := ask_new_file(self, "Save the model", self._opened.proposed_path("-model.json"))) is None:
            return

        def work(job: Job) -> list[str]:
            from napari_vtl.link.learning.model_file import model_output, write_model
            from napari_vtl.pipeline.train import train

            model_output(path, overwrite=True).check()
            result = train(lessons(job), frames, job)
            write_model(result.model, path, overwrite=True)
            return result.report()

        def done(report: list[str]) -> None:
            self._use(path)
            runner.noted.emit("\n".join(["The model is saved and chosen. Cross-validated:", *report]))

        runner.start("Training", work, done)

    def _ask_frames(self, last: int) -> tuple[int, int] | None:
        dialog = QDialog(self)
        dialog.setWindowTitle("Train")
        form, boxes = QFormLayout(dialog), [QSpinBox(), QSpinBox()]
        form.addRow(QLabel("In which frames have you corrected all the tracks?"))
        for box, title, value in zip(boxes, ("From frame", "To frame"), (0, last), strict=True):
            box.setRange(0, last)
            box.setValue(value)
            form.addRow(title, box)
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(dialog.accept)
        buttons.rejected.connect(dialog.reject)
        form.addRow(buttons)
        frames = (boxes[0].value(), boxes[1].value()) if dialog.exec() else None
        dialog.deleteLater()
        return frames
