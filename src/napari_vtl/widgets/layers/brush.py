"""napari's brush, eraser, fill and polygon as edits of the project."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from napari.layers import Labels
from napari.utils.events import disconnect_events
from qtpy.QtCore import QTimer

from napari_vtl.model.errors import VtlError
from napari_vtl.widgets.layers.viewpoint import Viewpoint
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari_vtl.correct.change import Change
    from napari_vtl.correct.editor import Editor


class Brush:
    def __init__(self, opened: Opened, layer: Labels, viewpoint: Viewpoint) -> None:
        self._opened, self.layer, self._viewpoint = opened, layer, viewpoint
        self.changed: Callable[[], object] = lambda: None  # its mode, its label or its depth
        self._track: int | None = None  # the label that the selection gave
        layer.brush_size = 5
        # napari announces `paint` once for a whole stroke. What was painted is in the layer's data.
        layer.events.paint.connect(self._on_paint)
        layer.events.n_edit_dimensions.connect(self._stay_in_one_frame)
        layer.events.mode.connect(self._stay_in_one_frame)
        for event in (layer.events.mode, layer.events.n_edit_dimensions, layer.events.selected_label):
            event.connect(self._announce)
        for key, action in (
            ("Control-Z", opened.undo),
            ("Control-Shift-Z", opened.redo),
            ("M", self.start_cell),
        ):
            layer.bind_key(key, lambda _, action=action: action(), overwrite=True)

    def close(self) -> None:
        """Nothing that is still painted on this layer may reach the next project."""
        disconnect_events(self.layer.events, self)
        self.layer.data.forget()

    def _announce(self) -> None:
        self.changed()

    def take_selected(self, node: int | None) -> None:
        """Paint the selected cell from now on, or a new one. `node` is the selected cell in this frame."""
        editor = self._opened.require_editor()
        node = self._opened.selected_node if node is None else node
        is_cell = node is not None and editor.find.is_cell(node)
        self._track = int(editor.lineage.track[node]) if is_cell else editor.new_track_number()
        if self.layer.selected_label not in (0, self._track):  # with 0 the user erases
            self.layer.selected_label = self._track

    def follow_division(self, node: int | None) -> None:
        if self.layer.selected_label == self._track:  # the user has not picked another
            self.take_selected(node)

    def start_cell(self) -> None:
        self._opened.select_node(None)
        self.layer.selected_label = self._opened.require_editor().new_track_number()
        if self.layer.mode not in ("paint", "polygon", "fill"):
            self.layer.mode = "paint"

    def _stay_in_one_frame(self) -> None:
        most = 2 if self.layer.mode == "polygon" else self.layer.ndim - 1  # napari has no 3D polygon
        if self.layer.n_edit_dimensions > most:
            self.layer.n_edit_dimensions = most

    def _on_paint(self) -> None:
        self._commit()
        QTimer.singleShot(0, self._commit)  # a polygon is announced before it is painted

    def _commit(self) -> None:
        strokes = self.layer.data.take_strokes()

        def paint(editor: Editor) -> Change:
            if not self._viewpoint.shows_one_frame:
                raise VtlError("Time is an axis of this view: go back to single frames to paint.")
            return editor.paint_all((one.frame, one.pixels.pixels(), one.label) for one in strokes)

        if strokes and ((change := self._opened.edit(paint)) is None or not len(change.frames)):
            self.layer.refresh(extent=False)  # the canvas shows paint that the project lacks
