"""The dock widget: a tab for each step of the work, over the status of the running job."""

from typing import Any, TypeVar

import napari
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy, QStackedWidget, QVBoxLayout, QWidget

from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.first_run import compile_in_background
from napari_vtl.widgets.app.notices import Notices
from napari_vtl.widgets.app.quit_guard import QuitGuard
from napari_vtl.widgets.app.steps import make_steps, next_step
from napari_vtl.widgets.app.tab_bar import TabBar
from napari_vtl.widgets.app.workspace import workspace_of
from napari_vtl.widgets.controls.parts import action_button, ask_file, ask_new_file, menu_button, row
from napari_vtl.widgets.controls.status import Status
from napari_vtl.widgets.layers.canvas_guard import find_canvas, guard_canvas
from napari_vtl.widgets.layers.new_label import NewLabelButtons
from napari_vtl.widgets.results.colour_key import ColourKey
from napari_vtl.widgets.shared.tab import Tab
from napari_vtl.widgets.shared.view_menu import ViewMenu

SomeTab = TypeVar("SomeTab", bound=Tab)


class Panel(QWidget):
    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        compile_in_background()
        self.workspace = workspace = workspace_of(napari_viewer)
        self._opened, self._setup, self._runner = workspace.opened, workspace.setup, workspace.runner
        steps, runner = make_steps(workspace), workspace.runner
        self.tabs = [tab for tabs in steps.values() for tab in tabs]
        self._pages = QStackedWidget()
        for tab in self.tabs:
            self._pages.addWidget(tab)
            tab.tab_wanted.connect(self._show_titled)
        self.tab_bar = TabBar(self._pages, steps)
        self.notices = Notices(workspace.opened, runner, workspace.display, workspace.opener)
        self.status = Status(runner)
        self.settings_button = menu_button(
            runner,
            "Settings",
            "Keep all settings in a file, for other movies or for `vtl run`.",
            {
                "Load…": self._load,
                "Save…": self._save,
                "Defaults": lambda: self._setup.set_settings(Settings()),
            },
        )
        self.view_button = ViewMenu(
            workspace.opened, runner, workspace.display, workspace.tools, workspace.channels
        )
        self.next_button = action_button(runner, "", "Go on to the next step.", self._go_on)
        self.next_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)

        layout, foot = QVBoxLayout(self), row(self.view_button, self.settings_button, self.next_button)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addWidget(self.tab_bar)
        layout.addWidget(self._pages, 1)
        layout.addWidget(self.notices)
        layout.addWidget(self.status)
        layout.addLayout(foot)
        foot.insertStretch(2)
        self.setMinimumWidth(370)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.tab_bar.leaving.connect(self.status.forget_notes)
        for event in (self._pages.currentChanged, workspace.opened.project_changed, runner.busy_changed):
            event.connect(self._show_foot)
        runner.busy_changed.connect(self._lock)
        self._lock(runner.busy)
        self._show_foot()

    def show_tab(self, kind: type[SomeTab]) -> SomeTab:
        tab = next(tab for tab in self.tabs if isinstance(tab, kind))
        self._pages.setCurrentWidget(tab)
        return tab

    def showEvent(self, event: Any) -> None:
        viewer = self.workspace.display.viewer
        guard_canvas(viewer, self)
        super().showEvent(event)
        dock = self.parentWidget()
        if (window := dock and dock.parentWidget()) and self.workspace.quit_guard is None:
            self.workspace.quit_guard = QuitGuard(self._opened, window)
            if canvas := find_canvas(self):
                ColourKey(self.workspace.chosen, self.workspace.display, canvas)
            if window.findChild(NewLabelButtons) is None:
                NewLabelButtons(viewer, window)

    def _show_titled(self, title: str) -> None:
        self._pages.setCurrentWidget(next(tab for tab in self.tabs if tab.title == title))

    def _show_foot(self, *_: object) -> None:
        self.settings_button.setVisible(self.tabs[self._pages.currentIndex()].uses_settings)
        following = next_step(self.tab_bar.step, self._opened)
        self.next_button.setVisible(following is not None)
        self.next_button.setText(f"Next: {following[1]}  ›" if following else "")

    def _go_on(self) -> None:
        if following := next_step(self.tab_bar.step, self._opened):
            self.tab_bar.go_to(following[0])

    def _lock(self, busy: bool) -> None:
        """A job's result must belong to the movie and settings that are on show."""
        for widget in (*self.tabs, self.settings_button):
            widget.setEnabled(not busy)

    def _load(self) -> None:
        from napari_vtl.io.projects.settings_file import read_settings

        folder = self._opened.proposed_path().parent
        if path := ask_file(self, "Load settings", folder, "Settings (*.toml)"):
            self._runner.start("Loading", lambda job: read_settings(path), self._setup.set_settings)

    def _save(self) -> None:
        from napari_vtl.io.projects.settings_file import write_settings

        settings, runner = self._setup.settings, self._runner
        if path := ask_new_file(self, "Save settings", self._opened.proposed_path(".toml")):
            runner.start(
                "Saving",
                lambda job: write_settings(settings, path),
                lambda _: runner.noted.emit(f"Saved the settings as {path.name}."),
            )


def show_panel(viewer: napari.Viewer) -> Panel:
    dock, panel = viewer.window.add_plugin_dock_widget("napari-vtl", "Track cells")
    dock.show()
    return getattr(panel, "__wrapped__", panel)
