"""The layers of the open project, which follow its edits, the selection and the time slider."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image, Labels, Tracks
from napari.utils import CyclicLabelColormap
from qtpy.QtCore import QObject, QTimer, Signal

from napari_vtl.correct.change import Change
from napari_vtl.correct.editor import Editor
from napari_vtl.model.lineage import Kind
from napari_vtl.widgets.layers.brush import Brush
from napari_vtl.widgets.layers.dots import Dots
from napari_vtl.widgets.layers.frame_array import Box, FrameArray
from napari_vtl.widgets.layers.paint_array import PaintArray
from napari_vtl.widgets.layers.result_layers import (
    CELLS,
    MARKS,
    NOT_CELLS,
    POINTS,
    SEGMENTATION,
    TRACKS,
    ResultLayers,
    label_dtype,
    read_only,
)
from napari_vtl.widgets.layers.track_colours import MeasuredColours, set_apart
from napari_vtl.widgets.layers.tracks_window import frames_around, tracks_data, vertices
from napari_vtl.widgets.layers.viewpoint import Viewpoint
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.tool import Hand
from napari_vtl.widgets.state.track_index import TrackIndex

if TYPE_CHECKING:
    from napari_vtl.analyze.colouring import Colouring

MEASURED_OPACITY = 0.8  # so that a cell's colour can be found on the colour bar
MOST_RECOLOURED = 20  # new tracks of one edit


class LineageView(QObject):
    """An edit is shown at once and whole, so that the window is painted only once for it.

    After the sliders or the selection, the Tracks layer and the tree wait until the event has been handled.
    """

    redrawn = Signal()  # the tracks, or which of them are on show
    moved = Signal()  # to another frame or slice

    def __init__(self, viewer: Any, layers: ResultLayers, opened: Opened, editor: Editor, hand: Hand) -> None:
        super().__init__()
        self.opened, self.editor, self.lineage, self.hand = opened, editor, editor.lineage, hand
        self.index = TrackIndex(editor)
        self.following = False  # keep the selected cell in the middle
        self.family: np.ndarray | None = None  # the only tracks on show
        self.one_lineage = False
        self.left_out = np.zeros(0, int)  # the tracks that a filter hides
        self.measured: MeasuredColours | None = None  # in place of each track's own colour
        self.brush: Brush | None = None
        self.layers, self._viewer = layers, viewer
        self.dots = Dots(self)
        self.highlighted = np.zeros(0, int)
        self._not_cells_wanted = False
        self._other_opacity = MEASURED_OPACITY  # of the outlines, for the kind of colours that is not on show
        self._good_frames = range(0)  # for which the Tracks layer is up to date
        self._must_redraw = self._must_follow = False
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.catch_up)
        self._zoom_timer = QTimer(self)
        self._zoom_timer.setSingleShot(True)
        self._zoom_timer.timeout.connect(self._after_zoom)
        self._add_layers()
        for event in self._slider_events():
            event.connect(self._on_sliders)
        self._viewer.scene.camera.events.zoom.connect(self._on_zoom)

    def close(self) -> None:
        self._timer.stop()
        self._zoom_timer.stop()
        if self.brush is not None:
            self.brush.close()
        self._viewer.scene.camera.events.zoom.disconnect(self._on_zoom)
        for event in self._slider_events():
            event.disconnect(self._on_sliders)

    # The layers

    def _add_layers(self) -> None:
        layers, lineage, anchor = self.layers, self.lineage, self.opened.project_layer
        layers.remove()
        placement = layers.follow(anchor, lineage.grid)
        # A table of points may span more pixels than any image could have.
        if lineage.detections.has_outlines or not len(lineage) or isinstance(anchor, Image | Labels):
            hidden = {**placement, "visible": self._not_cells_wanted}
            layers.add(NOT_CELLS, read_only(layers.labels(self._label_data(Kind.NOT_A_CELL), hidden)))
            base = layers.add(CELLS, layers.labels(self._label_data(Kind.CELL), layers.paint_placement()))
            base.events.colormap.connect(self._on_colours)
        else:
            base = self.dots.add_layer(POINTS)
        self.viewpoint = Viewpoint(self._viewer, base, lineage.grid)
        self.brush = Brush(self.opened, base, self.viewpoint) if isinstance(base, Labels) else None
        self.base, self._place = base, self._slider_state()
        self.dots.show_points(add=bool((lineage.detections.size == 0).any()))
        self._show_tracks()
        self.show_selection()
        self._viewer.layers.selection.active = base

    def reveal(self) -> None:
        """Make ready for correcting, whatever has been hidden meanwhile."""
        for role in (SEGMENTATION, CELLS, POINTS, TRACKS, MARKS):
            if (layer := self.layers.get(role)) is not None and layer.visible == (role == SEGMENTATION):
                layer.visible = role != SEGMENTATION
        self._viewer.layers.selection.active = self.base
        self.dots.show_marks()

    @property
    def shows_not_cells(self) -> bool:
        layer = self.layers.get(NOT_CELLS)
        return self._not_cells_wanted if layer is None else layer.visible

    def show_not_cells(self, show: bool) -> None:
        self._not_cells_wanted = show
        if (layer := self.layers.get(NOT_CELLS)) is not None:
            layer.visible = show
        self.dots.show_points()

    def show_one_lineage(self, only: bool) -> None:
        """Only the selected cell's, whichever that is."""
        self.one_lineage = only
        self.show_selection()

    def highlight(self, nodes: Iterable[int]) -> None:
        """Ring these nodes, in the image and in the tree, until the next edit."""
        self.highlighted = np.fromiter(nodes, int)
        self.dots.show_marks()
        self.redrawn.emit()

    def nodes_in(self, frame: int, kind: Kind = Kind.CELL) -> np.ndarray:
        """Those that are on show."""
        nodes = self.lineage.select(kind, frame)
        return self._on_show(nodes) if kind == Kind.CELL else nodes

    def _on_show(self, cells: np.ndarray) -> np.ndarray:
        if self.family is not None:
            cells = cells[np.isin(self.lineage.track[cells], self.family)]
        return cells[~np.isin(self.lineage.track[cells], self.left_out)] if len(self.left_out) else cells

    def colours_of(self, nodes: np.ndarray) -> np.ndarray:
        """Rows of red, green, blue and opacity, from 0 to 1."""
        if self.measured is not None:
            return self.measured.of(nodes)
        return self.layers.colormap.map(self.lineage.track[nodes]) if len(nodes) else np.zeros((0, 4))

    def show_choice(self, left_out: np.ndarray, colouring: Colouring | None) -> None:
        """Hide these tracks, and give the others these colours or, with None, their own."""
        recoloured = colouring is not (self.measured.colouring if self.measured else None)
        if not recoloured and np.array_equal(left_out, self.left_out):
            return
        self.left_out = left_out
        if self.brush is not None and (colouring is None) != (self.measured is None):
            self.base.opacity, self._other_opacity = self._other_opacity, self.base.opacity
        if recoloured:
            self.measured = None if colouring is None else MeasuredColours(colouring, self.lineage)
            self._colour_outlines()  # which draws them
        else:
            self._show_outlines()
        self.dots.show_both()
        self._must_redraw = True
        self.catch_up()

    @property
    def current_node(self) -> int | None:
        """The selected cell in the frame on show, or its ancestor or descendant."""
        node = self.opened.selected_node
        return None if node is None else self.editor.find.follow(node, self.viewpoint.frame)

    def go_to(self, node: int, *, centre: bool = False) -> None:
        self.viewpoint.go_to(self.lineage.frame[node], self.lineage.positions(node), centre=centre)

    # Keeping up

    def show_change(self, change: Change) -> None:
        new = np.setdiff1d(change.tracks, self.index.tracks["track"], assume_unique=True)
        self.index.update(change)
        self.highlighted = change.followed
        cells = self.layers.get(CELLS)
        if cells is not None:
            cells.data.forget()
        if cells is not None and cells.data.dtype != label_dtype(self.editor.new_track_number()):
            for role, kind in ((CELLS, Kind.CELL), (NOT_CELLS, Kind.NOT_A_CELL)):
                if (layer := self.layers.get(role)) is not None:
                    layer.data = self._label_data(kind)
        is_in_sight = self.viewpoint.frame in change.frames or not self.viewpoint.shows_one_frame
        is_stale, colours = self._choose_family() or is_in_sight, self.layers.colormap
        if not change.everything:
            self._colour_new_tracks(new)
        if self.measured is not None:
            self._colour_outlines()
        if is_stale:  # new colours have drawn the cells already
            self._show_outlines(cells=self.layers.colormap is colours or self.measured is not None)
        self.dots.show_points(add=bool((self.lineage.sizes(change.nodes) == 0).any()))
        self._must_redraw = True
        if not self.base.visible:  # no edit may go unseen
            self.reveal()
        self.catch_up()

    def show_selection(self) -> None:
        if self._choose_family():
            self._show_outlines()
            self.dots.show_points()
            self._redraw_soon()
        self.dots.show_marks()
        if self.brush is not None:
            self.brush.take_selected(self.current_node)

    @property
    def is_current(self) -> bool:
        return not self._timer.isActive()

    def catch_up(self) -> None:
        """Do now what was put off."""
        self._timer.stop()
        if self._must_follow and (node := self.current_node) is not None:
            self.go_to(node, centre=True)
        if self._must_redraw or self.viewpoint.frame not in self._good_frames:
            self._show_tracks()
        if self._must_redraw:
            self.redrawn.emit()
        self._must_redraw = self._must_follow = False

    def _redraw_soon(self) -> None:
        self._must_redraw = True
        self._timer.start(0)

    def _slider_events(self) -> list[Any]:
        events = self._viewer.dims.events
        return [events.point, events.ndisplay, events.order]

    def _slider_state(self) -> tuple:
        point, axis = self.viewpoint.point, self.viewpoint.sliced_axis
        return point[0], axis, None if axis is None else point[1 + axis]

    def _on_sliders(self) -> None:
        before, self._place = self._place, self._slider_state()
        if before == self._place:
            return
        self.dots.show_both()
        if before[0] != self._place[0]:
            if self.brush is not None:
                self.brush.follow_division(self.current_node)
            if self.measured is not None:
                self._colour_outlines()
            self._must_follow = self.following
            self._timer.start(0)
        self.moved.emit()

    def _on_zoom(self) -> None:
        self._zoom_timer.start(100)  # once the wheel has come to rest

    def _after_zoom(self) -> None:
        self.dots.show_both()

    def _colour_new_tracks(self, numbers: np.ndarray) -> None:
        tracks, before = self.index.tracks, self.layers.colormap
        firsts = tracks["first"][np.isin(tracks["track"], numbers[:MOST_RECOLOURED])].tolist()
        if not isinstance(before, CyclicLabelColormap):  # the user has chosen the colours
            return
        if (colormap := set_apart(before, self.lineage, firsts)) is not before:
            self.layers.colormap = colormap
            if self.brush is not None and self.measured is None:
                self.base.colormap = colormap
            else:
                self._on_colours()

    def _colour_outlines(self) -> None:
        measured = self.measured
        colormap = self.layers.colormap if measured is None else measured.colormap_for(self.viewpoint.frame)
        if self.brush is not None and colormap is not None:
            with self.base.events.colormap.blocker(self._on_colours):
                self.base.colormap = colormap

    def _on_colours(self) -> None:
        """The tracks and the tree share the labels' colours, also when the user shuffles those."""
        if self.brush is not None and self.measured is None:
            self.layers.colormap = self.base.colormap
        if (tracks := self.layers.get(TRACKS)) is not None:
            tracks.colormaps_dict = {"track_id": self.layers.colormap}
        self.dots.show_points()
        self._redraw_soon()

    def _choose_family(self) -> bool:
        """Whether other tracks are on show than before."""
        node, before, self.family = self.opened.selected_node, self.family, None
        if self.one_lineage and node is not None and self.editor.find.is_cell(node):
            self.family = self.index.layout.family(self.lineage.track[node])
        if before is None or self.family is None:
            return before is not self.family
        return not np.array_equal(before, self.family)

    # Drawing

    def _label_data(self, kind: Kind) -> FrameArray:
        def render(frame: int, box: Box) -> np.ndarray:
            nodes, lineage = self.nodes_in(frame, kind), self.lineage
            return lineage.detections.render(lineage.nodes["outline"][nodes], lineage.track[nodes], box)

        array = PaintArray if kind == Kind.CELL else FrameArray
        return array(self.lineage.grid, label_dtype(self.editor.new_track_number()), render)

    def _show_outlines(self, *, cells: bool = True) -> None:
        if self.brush is not None:
            self.brush.layer.data.forget()
        for role in (CELLS, NOT_CELLS) if cells else (NOT_CELLS,):
            if (layer := self.layers.get(role)) is not None:
                layer.refresh(extent=False, thumbnail=False)

    def _show_tracks(self) -> None:
        layer, tracks = self.layers.get(TRACKS), self.index.tracks
        tail = 30 if layer is None else layer.tail_length
        choosing = bool(len(self.left_out) or self.measured)
        frames, self._good_frames = frames_around(
            self.lineage, self.viewpoint.frame, tail, editing=self.hand.active, choosing=choosing
        )
        if not len(tracks):  # napari has no empty Tracks layer
            self.layers.remove(TRACKS)
            return
        nodes = self._on_show(np.concatenate([self.lineage.select(frame=frame) for frame in frames]))
        nodes = nodes if len(nodes) else tracks["first"][:1]
        is_whole = len(frames) == self.lineage.grid.frame_count and not choosing
        data, graph = tracks_data(self.lineage, nodes, with_graph=is_whole)
        if layer is not None:
            if bool(graph) != bool(layer.graph):  # napari goes on drawing the last graph that had any lines
                layer.display_graph = bool(graph)
            with layer.events.data.blocker():  # the sliders span the whole movie as it is
                layer.data = data
            if graph:
                layer.graph = graph
        elif not self.layers.was_deleted(TRACKS):
            layer = Tracks(
                data,
                graph=graph,
                colormaps_dict={"track_id": self.layers.colormap},
                blending="translucent_no_depth",  # or, in 3D, cells hide their own tracks
                **self.layers.placement(),
            )
            self.layers.add(TRACKS, layer, select=False)
        if layer is not None and self.measured is not None:
            layer.track_colors = self.measured.of(vertices(self.lineage, nodes, with_graph=is_whole)[1])
