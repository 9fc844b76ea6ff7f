"""What the tabs that correct tracks start from."""

from typing import Any

from napari.layers import Labels

from napari_vtl.widgets.parts import shortcut
from napari_vtl.widgets.tab import Tab
from napari_vtl.widgets.workspace import Workspace


class EditingTab(Tab):
    """While it is on show, clicks on the canvas go to `workspace.tools` and the lineage tree is open."""

    uses_settings = False

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        shortcut(self, "Ctrl+Z", self._undo)
        shortcut(self, "Ctrl+Shift+Z", self._redo)
        shortcut(self, ",", lambda: self._step(-1), repeats=True)
        shortcut(self, ".", lambda: self._step(1), repeats=True)
        workspace.project_changed.connect(self._reveal)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self.workspace.tools.hold(self)
        if not event.spontaneous():  # as it is when the window comes back from being minimised
            self._reveal()

    def hideEvent(self, event: Any) -> None:
        super().hideEvent(event)
        self.workspace.tools.release(self)

    def _reveal(self) -> None:
        if self.isVisible() and self.workspace.view is not None:
            from napari_vtl.widgets.tree_dock import show_tree

            self.workspace.view.reveal()
            show_tree(self.workspace)

    def _step(self, frames: int) -> None:
        if self.workspace.view is not None:
            self.workspace.view.viewpoint.step(frames)

    def _history(self) -> Any:
        """A Labels layer of the user's own keeps its history."""
        layer = self.workspace.viewer.layers.selection.active
        return (
            layer if isinstance(layer, Labels) and not self.workspace.layers.owns(layer) else self.workspace
        )

    def _undo(self) -> None:
        self._history().undo()

    def _redo(self) -> None:
        self._history().redo()
