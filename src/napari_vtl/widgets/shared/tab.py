"""What every tab of the panel starts from."""

from collections.abc import Callable
from typing import Any

from qtpy.QtWidgets import QPushButton, QVBoxLayout, QWidget

from napari_vtl.model.settings import Settings
from napari_vtl.widgets.app.workspace import Workspace
from napari_vtl.widgets.controls.parts import action_button
from napari_vtl.widgets.controls.settings_form import SettingsForm


class Tab(QWidget):
    """Connect the workspace's signals to methods, not lambdas: Qt disconnects those with the widget."""

    title: str
    uses_settings = True  # or else the panel's buttons for them make room

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace = workspace
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(4, 6, 4, 4)
        self._forms: list[SettingsForm] = []
        workspace.settings_changed.connect(self._show_settings)

    def button(self, title: str, help: str, action: Callable[[], object]) -> QPushButton:
        return action_button(self.workspace.runner, title, help, action)

    def main_button(self, title: str, help: str, action: Callable[[], object]) -> QPushButton:
        """The button that does the tab's step."""
        button = self.button(title, help, action)
        button.setStyleSheet("QPushButton { font-weight: bold; padding: 8px; }")
        return button

    def settings_form(self, wanted: Callable[[str], bool]) -> SettingsForm:
        """A form for the workspace's settings whose keys are wanted."""
        form = SettingsForm(info for info in Settings.describe() if wanted(info.key))
        form.edited.connect(self._change_setting)
        self._forms.append(form)
        self._show_settings()
        return form

    def _show_settings(self) -> None:
        for form in self._forms:
            form.show_values(self.workspace.settings, self.workspace.estimates)

    def _change_setting(self, key: str, value: Any) -> None:
        self.workspace.runner.attempt(lambda: self.workspace.change_setting(key, value))
