"""The tool in hand, and the clicks that it has had so far."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.tool import Ask, Click, Tool, mend_of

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

    changed = Signal()  # the tool or its hint
    clicked = Signal(object)  # a `Click`, once the tool has had it

    def __init__(self, opened: Opened, runner: JobRunner, display: Display) -> None:
        super().__init__()
        self._opened, self._runner, self._display, self._hand = opened, runner, display, display.hand
        self.tool = self.select = Tool(
            "Select",
            "Q",
            "Select a cell, in the image and in the lineage tree.",
            [Ask("Click a cell to see what can be done with it.", on_cell=False)],
            lambda clicks: opened.select_node(clicks[0].node, bring_into_view=False),
        )
        self._once = False  # the tool is put down when it has acted
        self._holders: dict[int, bool] = {}  # whether each corrects tracks
        self._napari_double_clicks: list[Any] = []
        self._missed = ""
        self._shows_not_cells = False  # for the tool's sake only
        opened.project_replaced.connect(self.put_down)
        opened.lineage_edited.connect(self._forget_miss)
        display.brush_changed.connect(self._notice_brush)

    def hold(self, holder: object, *, correcting: bool = True) -> None:
        """Without `correcting`, clicks select cells and the layers stay as they are for looking."""
        viewer = self._display.viewer
        if not self._holders:
            viewer.mouse_drag_callbacks.append(self._on_press)
            # Quick clicks in one place are clicks, and must not zoom.
            self._napari_double_clicks = list(viewer.mouse_double_click_callbacks)
            viewer.mouse_double_click_callbacks[:] = [self._on_double_click]
        self._holders[id(holder)] = correcting
        self._follow_holders()

    def release(self, holder: object) -> None:
        viewer = self._display.viewer
        if self._holders.pop(id(holder), None) is not None and not self._holders:
            viewer.mouse_drag_callbacks.remove(self._on_press)
            viewer.mouse_double_click_callbacks.remove(self._on_double_click)
            viewer.mouse_double_click_callbacks.extend(self._napari_double_clicks)
        self._follow_holders()

    def _follow_holders(self) -> None:
        was_active, self._hand.active = self._hand.active, any(self._holders.values())
        if was_active and not self._hand.active:
            self.put_down()
        if was_active != self._hand.active:
            self._display.correcting_changed.emit()

    @property
    def brush_mode(self) -> str | None:
        """The mode of our Labels layer, if that takes the clicks."""
        view = self._display.view
        if view is None or view.brush is None or view.brush.layer.mode not in BRUSH_HINTS:
            return None
        return view.brush.layer.mode

    @property
    def hint(self) -> str:
        """What the next click will do."""
        view = self._display.view
        if view is None:
            return ""
        if self.brush_mode and view.brush is not None:
            track = view.brush.layer.selected_label
            cell = f"track {track}" if len(view.editor.find.track_nodes(track)) else "a new cell"
            return BRUSH_HINTS[self.brush_mode].format(cell=cell if track else "the background")
        node = self._hand.clicks[0].node if self._hand.clicks else None
        track = "" if node is None else view.lineage.track[node]
        return self._missed + self.tool.asks[len(self._hand.clicks)].hint.format(track=track)

    def choose(self, tool: Tool) -> None:
        if (view := self._display.view) is not None:
            view.reveal()
            if view.brush is not None:
                view.brush.layer.mode = "pan_zoom"
        self._take(tool)

    def put_down(self) -> None:
        self._take(self.select)

    def use_on(self, tool: Tool, node: int) -> None:
        """Use a tool once, with a cell as its first click."""
        self.choose(tool)
        self._once, lineage = True, self._opened.require_editor().lineage
        self.click(Click(int(lineage.frame[node]), lineage.positions(node), node))

    def cancel(self) -> None:
        """Forget the clicks so far or, if there are none, put the tool or the brush down."""
        self.choose(self.tool if self._hand.clicks and not self._once else self.select)

    def _forget_miss(self) -> None:
        self._missed = ""
        self.changed.emit()

    def _notice_brush(self) -> None:
        if self.brush_mode and self.tool is not self.select:
            self._take(self.select)
        self.changed.emit()

    def click(self, click: Click) -> None:
        view, tool = self._display.view, self.tool
        ask, clicks = tool.asks[len(self._hand.clicks)], [*self._hand.clicks, click]
        if view is None:
            return
        self._opened.set_refusal(None)
        if ask.on_cell and click.node is None:
            self._missed = "There is no cell there. "
        elif not ask.on_cell and click.position is None and tool is not self.select:
            self._missed = "That is not a place in a slice of the image. "
        else:
            if tool.acts_on_each or len(clicks) == len(tool.asks):
                self._hand.clicks = []
                clicks = tool.act(clicks) or []
            self._hand.clicks, self._missed = clicks, ""
            if len(clicks) == 1 and clicks[0].node != self._opened.selected_node:
                self._opened.select_node(clicks[0].node, bring_into_view=False)
            if ask.steps_on and clicks and self._opened.refusal is None:
                view.viewpoint.step(1)
            if self._once and not clicks:
                self._once, self.tool = False, self.select
        self._show_tool()
        self.clicked.emit(click)

    def _take(self, tool: Tool) -> None:
        self.tool, self._hand.clicks, self._missed, self._once = tool, [], "", False
        self._opened.set_refusal(None)
        self._show_tool()

    def _show_tool(self) -> None:
        if (view := self._display.view) is not None:
            wanted = self.tool.shows_not_cells
            if wanted != view.shows_not_cells and (wanted or self._shows_not_cells):
                view.show_not_cells(wanted)
                self._shows_not_cells = wanted
            view.dots.show_marks(add=self._hand.active)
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
        if self.tool is self.select:
            for callback in self._napari_double_clicks:
                callback(viewer, event)
        elif (
            self._hand.clicks
        ):  # or else an impatient hand would undo with one click what it did with the other
            self._on_click(viewer, event)

    def _on_click(self, viewer: Any, event: Any) -> None:
        view, layer, runner = self._display.view, viewer.layers.selection.active, self._runner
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

        runner.attempt(lambda: self.click(replace(pick(view, event), mend=mend_of(event.modifiers))))
