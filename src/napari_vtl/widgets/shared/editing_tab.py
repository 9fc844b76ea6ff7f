"""What the tabs that correct tracks start from."""

from typing import Any

from napari.layers import Labels
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QPushButton

from napari_vtl.widgets.controls.parts import shortcut, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.shared.review_state import ReviewState
from napari_vtl.widgets.shared.tab import Tab
from napari_vtl.widgets.state.opened import Opened


class _MendSwitch(QCheckBox):
    def __init__(self, opened: Opened, reviewing: ReviewState) -> None:
        super().__init__("Mend the neighbours too")
        self._opened, self._state = opened, reviewing
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        help = "Solve the tracks around each edit again. It looks for errors first, which takes a moment."
        self.setToolTip(tooltip(help))
        self.clicked.connect(self._state.set_resolves)
        self._state.changed.connect(self._show)
        opened.lineage_edited.connect(self._show)
        self._show()

    def _show(self) -> None:
        """Never ticked while it would do nothing."""
        self.setEnabled(self._opened.editor is not None)
        self.setChecked(self._state.review is not None and self._state.resolves)


class EditingTab(Tab):
    """While it is on show, clicks on the canvas go to the tools and the lineage tree is open."""

    def __init__(
        self, opened: Opened, runner: JobRunner, display: Display, tools: ToolState, reviewing: ReviewState
    ) -> None:
        super().__init__(runner)
        self._opened, self._display, self._tools, self._reviewing = opened, display, tools, reviewing
        shortcut(self, "Ctrl+Z", self._undo)
        shortcut(self, "Ctrl+Shift+Z", self._redo)
        shortcut(self, ",", lambda: self._step(-1), repeats=True)
        shortcut(self, ".", lambda: self._step(1), repeats=True)
        display.view_replaced.connect(self._reveal)

    def other_tab_button(self, title: str, tab: str, help: str) -> QPushButton:
        """One key goes back and forth between the queue and the tools."""
        button = self.button(f"{title} (⇧R)", help, lambda: self.tab_wanted.emit(tab))
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        shortcut(self, "Shift+R", button.click)
        return button

    def mend_switch(self) -> QCheckBox:
        return _MendSwitch(self._opened, self._reviewing)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._tools.hold(self)
        if not event.spontaneous():  # as it is when the window comes back from being minimised
            self._reveal()

    def hideEvent(self, event: Any) -> None:
        super().hideEvent(event)
        self._tools.release(self)

    def _reveal(self) -> None:
        if self.isVisible() and self._display.view is not None:
            from napari_vtl.widgets.shared.tree_dock import show_tree

            self._display.view.reveal()
            show_tree(self._opened, self._runner, self._display)
            self._reviewing.assess_soon()

    def _step(self, frames: int) -> None:
        if self._display.view is not None:
            self._display.view.viewpoint.step(frames)

    def _history(self) -> Any:
        """A Labels layer of the user's own keeps its history."""
        layer = self._display.viewer.layers.selection.active
        return layer if isinstance(layer, Labels) and not self._display.layers.owns(layer) else self._opened

    def _undo(self) -> None:
        self._history().undo()

    def _redo(self) -> None:
        self._history().redo()
