"""The lineage tree under the image, with the ways to get about in it."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtWidgets import QApplication, QCheckBox, QLabel, QVBoxLayout, QWidget

from napari_vtl.widgets.controls.parts import action_button, row, shortcut, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.shared.docks import show_under_image
from napari_vtl.widgets.shared.lineage_tree import LineageTree
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari_vtl.correct.navigation import Event

TITLE = "Lineage tree"
JUMPS: dict[Event, tuple[str, str]] = {
    "start": ("Home", "track that starts without a mother"),
    "end": ("End", "track that ends early"),
    "division": ("PgDown", "division"),
}


class TreeDock(QWidget):
    def __init__(self, opened: Opened, runner: JobRunner, display: Display) -> None:
        super().__init__()
        self.opened, self._runner, self._display = opened, runner, display
        self.tree = LineageTree()
        self.follow_box = self._box(
            "Follow", "Shift+F", "Keep the selected cell in the middle as time passes."
        )
        self.lineage_box = self._box("One lineage", "Shift+O", "Hide all but the selected cell's relatives.")
        self.jump_buttons = {}
        for event, (key, what) in JUMPS.items():
            help = f"Go to the next {what} ({key}). With Shift, go to the previous one."
            button = action_button(runner, event, help, partial(self._jump_by_button, event))
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            self.jump_buttons[event] = button
            shortcut(self, key, partial(self._jump, event, backwards=False))
            shortcut(self, f"Shift+{key}", partial(self._jump, event, backwards=True))

        bar = row(self.follow_box, self.lineage_box)
        bar.addStretch()
        for widget in (QLabel("Next"), *self.jump_buttons.values()):
            bar.addWidget(widget)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 0, 4, 0)
        layout.setSpacing(2)
        layout.addLayout(bar)
        layout.addWidget(self.tree, 1)

        self._timer = QTimer(self)  # between old tracks and new ones there are none for a moment
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._hide_if_empty)
        self.follow_box.toggled.connect(self._apply_options)
        self.lineage_box.toggled.connect(self._apply_options)
        display.view_replaced.connect(self._show_project)
        opened.selection_changed.connect(self.tree.show_selection)
        display.view_moved.connect(self.tree.show_frame)
        display.viewer.events.theme.connect(self._show_theme)
        self._show_theme()
        self._show_project()

    def sizeHint(self) -> QSize:
        return QSize(400, 170)

    def _box(self, title: str, key: str, help: str) -> QCheckBox:
        box = QCheckBox(title)
        box.setToolTip(tooltip(f"{help} ({key})"))
        box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        shortcut(self, key, box.toggle)
        return box

    def _show_theme(self) -> None:
        self.tree.show_theme(self._display.viewer.theme)

    def _show_project(self) -> None:
        view = self._display.view
        if view is not None and view is not self.tree.branches.view:
            view.redrawn.connect(self._show_tracks)
            self._apply_options()
        self._show_tracks()
        self._timer.start(0)

    def _hide_if_empty(self) -> None:
        if self._display.view is None and (dock := self.parentWidget()) is not None:
            dock.hide()

    def _show_tracks(self) -> None:
        self.tree.show_tracks(self._display.view)

    def _apply_options(self) -> None:
        if (view := self._display.view) is not None:
            view.following = self.follow_box.isChecked()
            view.show_one_lineage(self.lineage_box.isChecked())
            if view.following and (node := view.current_node) is not None:
                view.go_to(node, centre=True)

    def _jump_by_button(self, event: Event) -> None:
        self._jump(
            event, backwards=bool(QApplication.keyboardModifiers() & Qt.KeyboardModifier.ShiftModifier)
        )

    def _jump(self, event: Event, *, backwards: bool) -> None:
        view = self._display.view
        if view is None:
            return
        tracks = None if view.family is None else view.family.tolist()
        node = view.editor.find.next_event(
            event, view.viewpoint.frame, self.opened.selected_node, backwards=backwards, tracks=tracks
        )
        self._runner.cleared.emit()
        if node is None:
            self._runner.noted.emit(f"There is no {'earlier' if backwards else 'later'} {JUMPS[event][1]}.")
        else:
            self.opened.select_node(node)


def show_tree(opened: Opened, runner: JobRunner, display: Display) -> TreeDock:
    """Open the tree, or bring it back if the user has closed it."""
    return show_under_image(TITLE, opened, display, lambda: TreeDock(opened, runner, display))
