"""What every tab of the panel starts from."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QPushButton, QVBoxLayout, QWidget

from napari_vtl.model.settings import Settings
from napari_vtl.widgets.controls.parts import action_button, main_button
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.controls.settings_form import SettingsForm
from napari_vtl.widgets.state.setup import Setup


class Tab(QWidget):
    """Connect events to methods, not lambdas, so that they are disconnected when the widget goes."""

    title: str
    uses_settings = False  # the panel then has its button for them
    tab_wanted = Signal(str)  # another, by its title

    def __init__(self, runner: JobRunner) -> None:
        super().__init__()
        self._runner = runner
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(4, 6, 4, 4)

    def button(self, title: str, help: str, action: Callable[[], object]) -> QPushButton:
        return action_button(self._runner, title, help, action)

    def main_button(self, title: str, help: str, action: Callable[[], object]) -> QPushButton:
        return main_button(self._runner, title, help, action)


class SettingsTab(Tab):
    uses_settings = True

    def __init__(self, setup: Setup, runner: JobRunner) -> None:
        super().__init__(runner)
        self._setup = setup
        self._forms: list[SettingsForm] = []
        setup.settings_changed.connect(self._show_settings)

    def settings_form(self, wanted: Callable[[str], bool]) -> SettingsForm:
        """A form for the settings whose keys are wanted."""
        form = SettingsForm(info for info in Settings.describe() if wanted(info.key))
        form.edited.connect(self._change_setting)
        self._forms.append(form)
        self._show_settings()
        return form

    def _show_settings(self) -> None:
        for form in self._forms:
            form.show_values(self._setup.settings, self._setup.estimates)

    def _change_setting(self, key: str, value: Any) -> None:
        self._runner.attempt(lambda: self._setup.change_setting(key, value))
