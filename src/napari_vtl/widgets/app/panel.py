"""The dock widget: a tab for each step of the work, over the status of the running job."""

from typing import Any, TypeVar

import napari
from qtpy.QtWidgets import QSizePolicy, QStackedWidget, QVBoxLayout, QWidget

from napari_vtl.model.settings import Settings
from napari_vtl.widgets.app.notices import Notices
from napari_vtl.widgets.app.tab_bar import TabBar
from napari_vtl.widgets.app.workspace import workspace_of
from napari_vtl.widgets.controls.parts import action_button, ask_file, ask_new_file, row
from napari_vtl.widgets.controls.status import Status
from napari_vtl.widgets.correct.correct_tab import CorrectTab
from napari_vtl.widgets.layers.canvas_guard import guard_canvas
from napari_vtl.widgets.results.analyze_tab import AnalyzeTab
from napari_vtl.widgets.results.batch_tab import BatchTab
from napari_vtl.widgets.results.export_tab import ExportTab
from napari_vtl.widgets.review.review_tab import ReviewTab
from napari_vtl.widgets.segment.optimize_tab import OptimizeTab
from napari_vtl.widgets.segment.segment_tab import SegmentTab
from napari_vtl.widgets.shared.saving import QuitGuard
from napari_vtl.widgets.shared.tab import Tab
from napari_vtl.widgets.track.track_tab import TrackTab

TABS: list[type[Tab]] = [  # in the order of the work
    SegmentTab,
    OptimizeTab,
    TrackTab,
    CorrectTab,
    ReviewTab,
    AnalyzeTab,
    ExportTab,
    BatchTab,
]

SomeTab = TypeVar("SomeTab", bound=Tab)


class Panel(QWidget):
    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        self.workspace = workspace_of(napari_viewer)
        runner = self.workspace.runner
        self.tabs = QStackedWidget()
        for tab in TABS:
            self.tabs.addWidget(tab(self.workspace))
        self.tab_bar = TabBar(self.tabs, [tab.title for tab in TABS])
        self.notices = Notices(self.workspace)
        self.status = Status(runner)
        self.load_button = action_button(runner, "Load settings…", "Read a settings file.", self._load)
        self.save_button = action_button(
            runner, "Save settings…", "Keep all settings for other movies, or for `vtl run`.", self._save
        )
        self.reset_button = action_button(
            runner, "Defaults", "Put all settings back.", lambda: self.workspace.set_settings(Settings())
        )

        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addWidget(self.tab_bar)
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.notices)
        layout.addWidget(self.status)
        layout.addLayout(row(self.load_button, self.save_button, self.reset_button))
        self.setMinimumWidth(370)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.tab_bar.leaving.connect(self.status.forget_notes)
        self.tabs.currentChanged.connect(self._offer_settings)
        self.workspace.tab_wanted.connect(self._show_titled)
        runner.busy_changed.connect(self._lock)
        self._lock(runner.busy)

    def show_tab(self, kind: type[SomeTab]) -> SomeTab:
        self.tabs.setCurrentIndex(TABS.index(kind))
        tab = self.tabs.currentWidget()
        assert isinstance(tab, kind)
        return tab

    def showEvent(self, event: Any) -> None:
        guard_canvas(self.workspace.viewer, self)
        super().showEvent(event)
        dock = self.parentWidget()
        if (window := dock and dock.parentWidget()) and self.workspace.quit_guard is None:
            self.workspace.quit_guard = QuitGuard(self.workspace, window)

    def _show_titled(self, title: str) -> None:
        self.show_tab(next(tab for tab in TABS if tab.title == title))

    def _offer_settings(self, index: int) -> None:
        for button in (self.load_button, self.save_button, self.reset_button):
            button.setVisible(TABS[index].uses_settings)

    def _lock(self, busy: bool) -> None:
        """A job's result must belong to the movie and settings that are on show."""
        pages = [self.tabs.widget(index) for index in range(self.tabs.count())]
        for widget in (*pages, self.load_button, self.save_button, self.reset_button):
            if widget is not None:
                widget.setEnabled(not busy)

    def _load(self) -> None:
        from napari_vtl.io.projects.settings_file import read_settings

        folder = self.workspace.proposed_path().parent
        if path := ask_file(self, "Load settings", folder, "Settings (*.toml)"):
            self.workspace.runner.start(
                "Loading", lambda job: read_settings(path), self.workspace.set_settings
            )

    def _save(self) -> None:
        from napari_vtl.io.projects.settings_file import write_settings

        settings, runner = self.workspace.settings, self.workspace.runner
        if path := ask_new_file(self, "Save settings", self.workspace.proposed_path(".toml")):
            runner.start(
                "Saving",
                lambda job: write_settings(settings, path),
                lambda _: runner.noted.emit(f"Saved the settings as {path.name}."),
            )


def show_panel(viewer: napari.Viewer) -> Panel:
    dock, panel = viewer.window.add_plugin_dock_widget("napari-vtl", "Track cells")
    dock.show()
    return getattr(panel, "__wrapped__", panel)
