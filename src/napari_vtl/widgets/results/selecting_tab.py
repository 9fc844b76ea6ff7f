"""What the tabs that show results start from."""

from typing import Any

from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.shared.tab import Tab


class SelectingTab(Tab):
    """While it is on show, a click on a cell in the image selects that."""

    def __init__(self, runner: JobRunner, tools: ToolState) -> None:
        super().__init__(runner)
        self._tools = tools

    def showEvent(self, event: Any) -> None:
        self._tools.hold(self, correcting=False)

    def hideEvent(self, event: Any) -> None:
        self._tools.release(self)
