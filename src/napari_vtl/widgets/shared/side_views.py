"""A stack from above and from two sides, in slices or projected (§5.2.2). The tools work in all three."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qtpy.QtCore import QSize, Qt, QTimer
from qtpy.QtWidgets import QApplication, QCheckBox, QGridLayout, QVBoxLayout, QWidget

from napari_vtl.model.errors import VtlError
from napari_vtl.widgets.controls.parts import row, text_label, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.frame_array import Box
from napari_vtl.widgets.layers.lineage_view import LineageView
from napari_vtl.widgets.layers.placement import pixels_on_show
from napari_vtl.widgets.layers.slab import Slab
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.shared.slab_pane import SlabPane
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.tool import Click, mend_of

SETTLING_MS = 40  # they are drawn after an edit or a zoom has been shown, and never hold one up
KEYS = {"Shift": Qt.KeyboardModifier.ShiftModifier, "Control": Qt.KeyboardModifier.ControlModifier}


class SideViews(QWidget):
    """They show the part of y and x that is on the canvas. The slices cross where the last click was."""

    def __init__(self, opened: Opened, runner: JobRunner, display: Display, tools: ToolState) -> None:
        super().__init__()
        self.opened, self._runner, self._display, self._tools = opened, runner, display, tools
        self._view: LineageView | None = None
        self._cross, self._is_stale = np.zeros(3, int), True
        self.panes, self.about = [SlabPane(axis) for axis in range(3)], text_label()
        self.project_box = QCheckBox("Projection")
        self.project_box.setToolTip(tooltip("The brightest value along each line of sight, with all cells."))
        self.project_box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.timer = QTimer(self)
        self.timer.setSingleShot(True)
        self.timer.setInterval(SETTLING_MS)
        self.timer.timeout.connect(lambda: runner.attempt(self._draw))

        bar, grid, layout = row(self.project_box, self.about), QGridLayout(), QVBoxLayout(self)
        bar.setStretch(1, 1)
        grid.addWidget(self.panes[0], 0, 0, 2, 1)
        grid.addWidget(self.panes[1], 0, 1)
        grid.addWidget(self.panes[2], 1, 1)
        grid.setColumnStretch(0, 2)
        grid.setColumnStretch(1, 3)
        for box in (grid, layout):
            box.setSpacing(2)
        layout.setContentsMargins(4, 0, 4, 0)
        layout.addLayout(bar)
        layout.addLayout(grid, 1)
        for pane in self.panes:
            pane.clicked.connect(lambda click: runner.attempt(lambda: self._click(click)))
            pane.painted.connect(self._paint)
        camera = display.viewer.scene.camera.events
        for event in (
            camera.zoom,
            camera.center,
            self.project_box.toggled,
            display.view_moved,
            tools.changed,
        ):
            event.connect(self._draw_soon)
        display.view_replaced.connect(self._follow_view)
        opened.selection_changed.connect(self._draw_soon)
        opened.node_wanted.connect(self._cross_at_node)
        tools.clicked.connect(self._cross_at_click)
        self._follow_view()

    def sizeHint(self) -> QSize:
        return QSize(400, 250)

    def showEvent(self, event: Any) -> None:
        self._tools.hold(self, correcting=False)
        self._draw_soon()

    def hideEvent(self, event: Any) -> None:
        self._tools.release(self)

    def resizeEvent(self, event: Any) -> None:
        self._draw_soon()

    def _follow_view(self) -> None:
        view = self._display.view
        if view is not self._view:
            self._view = view if view is not None and view.lineage.grid.ndim == 3 else None
            for pane in self.panes:
                pane.clear()
            if self._view is not None:
                self._cross = np.array(self._view.lineage.grid.shape) // 2
                self._view.redrawn.connect(self._draw_soon)
        self._draw_soon()

    def _cross_at_node(self, node: int) -> None:
        if self._view is not None:
            self._cross = np.rint(self._view.lineage.positions(node)).astype(int)

    def _cross_at_click(self, click: Click) -> None:
        if self._view is not None and click.position is not None:
            self._cross = np.rint(click.position).astype(int)
            self._draw_soon()

    @property
    def _is_in_sight(self) -> bool:
        return not self.visibleRegion().isEmpty()  # the lineage tree may lie over it

    def paintEvent(self, event: Any) -> None:
        if self._is_stale:
            self._draw_soon()

    def _draw_soon(self, *_: object) -> None:
        self._is_stale = True
        if self._is_in_sight and not self.timer.isActive():
            self.timer.start()

    def _part_on_show(self, view: LineageView) -> Box:
        box = [slice(0, length) for length in view.lineage.grid.shape]
        for axis, seen in enumerate(pixels_on_show(self._display.viewer, view.base) or (), 1):
            start, stop = max(seen.start, 0), min(seen.stop, box[axis].stop)
            box[axis] = slice(start, stop) if start < stop else box[axis]
        return tuple(box)

    def _draw(self) -> None:
        self._is_stale = False
        view, image, is_projected = self._view, self.opened.project_image, self.project_box.isChecked()
        if view is None or view is not self._display.view:
            self.about.setText("These views are for the tracks of a stack.")
            return
        box = self._part_on_show(view)
        if (axis := view.viewpoint.sliced_axis) is not None:
            self._cross[axis] = view.viewpoint.point[1 + axis]
        cross = self._cross.clip([side.start for side in box], [side.stop - 1 for side in box])
        self.about.setText("Click to select or correct. The lines cross at z {}, y {}, x {}.".format(*cross))
        is_painting = self._tools.brush_mode in ("paint", "erase")
        for pane, at in zip(self.panes, cross.tolist(), strict=True):
            part = tuple(
                slice(at, at + 1) if n == pane.axis and not is_projected else box[n] for n in range(3)
            )
            slab = pane.slab
            if slab is not None and (slab.box, slab.frame) == (part, view.viewpoint.frame):
                slab.show_cells()  # the images need not be read again
            else:
                slab = Slab(view, image, part, pane.axis)
            pane.brush_size = view.base.brush_size if is_painting else 0
            pane.show_slab(slab, view, tuple(image.contrast_limits) if image else (0, 1), cross)

    def _click(self, click: Click) -> None:
        if self._view is not None and click.position is not None and not self._runner.busy:
            held = [name for name, key in KEYS.items() if QApplication.keyboardModifiers() & key]
            self._view.viewpoint.go_to(click.frame, click.position)
            self._tools.click(replace(click, mend=mend_of(held)))

    def _paint(self, frame: int, pixels: np.ndarray) -> None:
        def paint(editor: Any) -> Any:
            if self.project_box.isChecked():
                raise VtlError("A stroke in a projection has no depth: untick Projection to paint.")
            return editor.paint(frame, pixels, track)

        if self._view is not None:
            track = 0 if self._tools.brush_mode == "erase" else int(self._view.base.selected_label)
            self.opened.edit(paint)
