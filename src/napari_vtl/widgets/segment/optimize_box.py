"""Settings that tune themselves against the user's examples."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QLabel, QSpinBox, QVBoxLayout, QWidget

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import WARNING, Job
from napari_vtl.optimize.ascent import ROUNDS
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import main_button, row, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.segment.example_picker import ExamplePicker
from napari_vtl.widgets.segment.progress_plot import ProgressPlot
from napari_vtl.widgets.segment.setting_list import SettingList
from napari_vtl.widgets.state.setup import Setup

if TYPE_CHECKING:
    from napari_vtl.optimize.ascent import Trial
    from napari_vtl.optimize.tuning import Outcome

_GOALS = [
    ("Outlines, and missed or fused cells", "seg+det"),
    ("Outlines alone", "seg"),
    ("Links between frames", "link"),
]


class OptimizeBox(QWidget):
    learned = Signal(object)  # the better settings
    _tried = Signal(object)  # from the job's thread

    def __init__(self, setup: Setup, runner: JobRunner, examples: ExamplePicker) -> None:
        super().__init__()
        self._setup, self._runner, self._examples = setup, runner, examples
        self.goal_box = ChoiceBox()
        self.goal_box.set_choices(_GOALS)
        self.goal_box.setToolTip(tooltip("The score to raise: SEG with DET, SEG alone, or TRA."))
        self.goal_box.chosen.connect(self._on_goal)
        self.rounds = QSpinBox()
        self.rounds.setRange(1, 100)
        self.rounds.setValue(ROUNDS)
        self.rounds.setToolTip(tooltip("How often to go through the settings."))
        self.settings_list = SettingList()
        self.plot = ProgressPlot()
        self.optimize_button = main_button(
            runner, "Optimize", "Search for the ticked settings' best values.", self.optimize
        )

        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(row(QLabel("Improve"), self.goal_box))
        column.addWidget(self.settings_list, 1)
        column.addWidget(self.plot)
        last = row(QLabel("Rounds"), self.rounds, self.optimize_button)
        last.setStretch(2, 1)
        column.addLayout(last)
        self._tried.connect(self._show_trial, Qt.ConnectionType.QueuedConnection)
        setup.settings_changed.connect(self._list_settings)

    def showEvent(self, event: Any) -> None:
        self._list_settings()

    def optimize(self) -> None:
        keys = self.settings_list.ticked()
        chosen, is_linking = self._examples.chosen(), self.goal_box.value == "link"
        settings = self._setup.settings if is_linking else self._setup.chosen_settings  # as the list has it
        if not keys:
            raise VtlError("Tick the settings that may be changed.")
        detection, rounds = self.goal_box.value != "seg", self.rounds.value()

        def work(job: Job) -> tuple[Outcome, str]:
            from napari_vtl.pipeline.optimize import optimize_settings

            annotated = [one.load(job) for one in chosen]
            outcome = optimize_settings(
                annotated,
                settings,
                job,
                keys=keys,
                detection=detection,
                rounds=rounds,
                on_trial=self._tried.emit,
            )[-1]
            return outcome, job.warning

        def done(result: tuple[Outcome, str]) -> None:
            outcome, warning = result
            if outcome.changes:
                self.learned.emit(outcome.settings)
            advice = "The new settings are in use." if outcome.changes else "No better settings were found."
            self._runner.cleared.emit()  # the words on Cancel
            self._runner.noted.emit(outcome.summary() + f" {advice}" * (outcome.trials > 0))
            if warning:
                self._runner.noted.emit(WARNING + warning)

        self._examples.click_button.setChecked(False)
        self._runner.start("Optimizing", work, done)
        self._runner.noted.emit("Cancel stops the search, and keeps the best settings so far.")

    def _on_goal(self, goal: str) -> None:
        if goal == "link":
            self._examples.prefer_tracks()
        self._list_settings()

    def _list_settings(self) -> None:
        if self.isVisible():  # listing them loads the segmenters
            self.settings_list.offer(self._setup.chosen_settings, linking=self.goal_box.value == "link")

    def _show_trial(self, trial: Trial) -> None:
        self.plot.add(trial)
        self.settings_list.show_trial(trial, moved=self.plot.setting_curves)
