"""The tool in hand, and the clicks that it has had so far."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from napari_vtl.widgets.correct.tools import SELECT, TOOLS
from napari_vtl.widgets.state.tool import Click, Tool

if TYPE_CHECKING:
    from napari_vtl.widgets.app.workspace import Workspace

LONGEST_CLICK = 5  # pixels of the screen; more is a drag, which pans
BRUSH_HINTS = {
    "paint": "Drag to paint {cell}.",
    "polygon": "Click the corners of {cell}, then press Enter.",
    "fill": "Click a hole or an outline to give it to {cell}.",
    "erase": "Drag to erase.",
    "pick": "Click the cell that you want to paint.",
}


class ToolState(QObject):
    """Tools listen to the canvas only while a tab holds them, by `hold` and `release`."""

    changed = Signal()  # the tool, its hint, or the list of tools

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.tools = list(TOOLS)
        self.tool = SELECT
        self.clicks: list[Click] = []
        self._holders: set[int] = set()
        self._napari_double_clicks: list[Any] = []
        self._missed = ""
        self._shows_not_cells = False  # for the tool's sake only

    def add(self, tool: Tool) -> None:
        """Give the Correct tab one more button and key. A tool of the same title is replaced."""
        self.tools = [*[old for old in self.tools if old.title != tool.title], tool]
        self.changed.emit()

    @property
    def active(self) -> bool:
        return bool(self._holders)

    def hold(self, holder: object) -> None:
        viewer = self._workspace.viewer
        if not self.active:
            viewer.mouse_drag_callbacks.append(self._on_press)
            # Quick clicks in one place are clicks, and must not zoom.
            self._napari_double_clicks = list(viewer.mouse_double_click_callbacks)
            viewer.mouse_double_click_callbacks[:] = [self._on_double_click]
        self._holders.add(id(holder))

    def release(self, holder: object) -> None:
        viewer, was_active = self._workspace.viewer, self.active
        self._holders.discard(id(holder))
        if was_active and not self.active:
            viewer.mouse_drag_callbacks.remove(self._on_press)
            viewer.mouse_double_click_callbacks.remove(self._on_double_click)
            viewer.mouse_double_click_callbacks.extend(self._napari_double_clicks)
            self.put_down()

    @property
    def brush_mode(self) -> str | None:
        """The mode of our Labels layer, if that takes the clicks."""
        view = self._workspace.view
        if view is None or view.brush is None or view.brush.layer.mode not in BRUSH_HINTS:
            return None
        return view.brush.layer.mode

    @property
    def hint(self) -> str:
        """What the next click will do."""
        view = self._workspace.view
        if view is None:
            return ""
        if self.brush_mode and view.brush is not None:
            track = view.brush.layer.selected_label
            cell = f"track {track}" if len(view.editor.find.track_nodes(track)) else "a new cell"
            return BRUSH_HINTS[self.brush_mode].format(cell=cell if track else "the background")
        node = self.clicks[0].node if self.clicks else None
        track = "" if node is None else view.lineage.track[node]
        return self._missed + self.tool.asks[len(self.clicks)].hint.format(track=track)

    def choose(self, tool: Tool) -> None:
        if (view := self._workspace.view) is not None:
            view.reveal()
            if view.brush is not None:
                view.brush.layer.mode = "pan_zoom"
        self._take(tool)

    def put_down(self) -> None:
        self._take(SELECT)

    def cancel(self) -> None:
        """Forget the clicks so far or, if there are none, put the tool down."""
        self._take(self.tool if self.clicks else SELECT)

    def forget_clicks(self) -> None:
        """After an edit they may mean other cells."""
        self.clicks, self._missed = [], ""
        self.changed.emit()

    def notice_brush(self) -> None:
        if self.brush_mode and self.tool is not SELECT:
            self._take(SELECT)
        self.changed.emit()

    def click(self, click: Click) -> None:
        view, tool = self._workspace.view, self.tool
        ask, clicks = tool.asks[len(self.clicks)], [*self.clicks, click]
        if view is None:
            return
        self._workspace.set_refusal(None)
        if ask.on_cell and click.node is None:
            self._missed = "There is no cell there. "
        elif not ask.on_cell and click.position is None and tool is not SELECT:
            self._missed = "That is not a place in a slice of the image. "
        else:
            if tool.acts_on_each or len(clicks) == len(tool.asks):
                self.clicks = []
                clicks = tool.act(self._workspace, clicks) or []
            self.clicks, self._missed = clicks, ""
            if len(clicks) == 1 and clicks[0].node != self._workspace.selected_node:
                self._workspace.select_node(clicks[0].node, bring_into_view=False)
            if ask.steps_on and clicks and self._workspace.refusal is None:
                view.viewpoint.step(1)
            view.dots.show_marks()
        self.changed.emit()

    def _take(self, tool: Tool) -> None:
        self.tool, self.clicks, self._missed = tool, [], ""
        self._workspace.set_refusal(None)
        if (view := self._workspace.view) is not None:
            wanted = tool.shows_not_cells
            if wanted != view.shows_not_cells and (wanted or self._shows_not_cells):
                view.show_not_cells(wanted)
                self._shows_not_cells = wanted
            view.dots.show_marks(add=self.active)
        self.changed.emit()

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        start, dragged = np.array(event.pos), False
        yield
        while event.type == "mouse_move":
            dragged |= bool(np.linalg.norm(event.pos - start) > LONGEST_CLICK)
            yield
        if not dragged:
            self._on_click(viewer, event)

    def _on_double_click(self, viewer: Any, event: Any) -> None:
        if self.tool is SELECT:
            for callback in self._napari_double_clicks:
                callback(viewer, event)
        elif self.clicks:  # or else an impatient hand would undo with one click what it did with the other
            self._on_click(viewer, event)

    def _on_click(self, viewer: Any, event: Any) -> None:
        view, layer, runner = self._workspace.view, viewer.layers.selection.active, self._workspace.runner
        if (
            view is None
            or runner.busy
            or event.button != 1
            or (layer is not None and layer.mode != "pan_zoom")
        ):
            return
        if not view.viewpoint.shows_one_frame:
            runner.failed.emit("Time is an axis of this view: go back to single frames to click on cells.")
            return
        from napari_vtl.widgets.layers.picking import pick

        runner.attempt(lambda: self.click(pick(view, event)))
