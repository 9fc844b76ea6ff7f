"""Points layers that hold one frame at a time: cells without outlines, and rings around cells."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np
from napari.layers import Layer, Points

from napari_vtl.model.lineage import Kind, Lineage
from napari_vtl.widgets.layers.brush import Brush
from napari_vtl.widgets.layers.result_layers import MARKS, POINTS, ResultLayers, read_only
from napari_vtl.widgets.layers.viewpoint import Viewpoint
from napari_vtl.widgets.state.tool import Hand

SELECTED, CLICKED, HIGHLIGHTED = (1, 1, 1, 1), (1, 0.9, 0, 1), (1, 0.2, 1, 1)
FINISHED, SET_ASIDE, INVISIBLE = (0.2, 1, 0.3, 1), (0.6, 0.6, 0.6, 1), (0, 0, 0, 0)
POINT_DEPTH = 6.0  # pixel widths from a slice within which a point is shown in it
LEAST_POINT, LEAST_RING = 7, 16  # pixels of the screen, however far the user zooms out
DOT = 5  # napari's own limit, at which it fills a ring with its border: only a dot may fall below it


class _Group(NamedTuple):
    places: np.ndarray  # t, (z,) y, x
    sizes: np.ndarray
    colours: np.ndarray


class _View(Protocol):
    """What the dots read of the `LineageView` that holds them."""

    lineage: Lineage
    layers: ResultLayers
    hand: Hand
    viewpoint: Viewpoint
    brush: Brush | None
    highlighted: np.ndarray

    @property
    def current_node(self) -> int | None: ...
    @property
    def shows_not_cells(self) -> bool: ...
    def nodes_in(self, frame: int, kind: Kind = ...) -> np.ndarray: ...
    def colours_of(self, nodes: np.ndarray) -> np.ndarray: ...


class Dots:
    """Each layer is added when it is first needed, but never while a slider moves: that is `add`."""

    def __init__(self, view: _View) -> None:
        self._view, self._lineage, self._layers = view, view.lineage, view.layers
        self.points = np.zeros(0, int)  # the nodes without outlines that are on show

    def add_layer(self, role: str) -> Layer:
        rings = {"face_color": "transparent", "border_width": 0.06, "canvas_size_limits": (DOT, 10_000)}
        layer = Points(
            ndim=self._lineage.grid.ndim + 1,
            blending="translucent_no_depth",
            **(rings if role == MARKS else {"border_color": "black"}),
            **self._layers.placement(),
        )
        return self._layers.add(role, read_only(layer), select=False)

    def show_points(self, *, add: bool = False) -> None:
        view, lineage, grid = self._view, self._lineage, self._lineage.grid
        if self._layers.get(POINTS) is None and not add:
            self.points = self.points[:0]
            return
        point, axis = view.viewpoint.point, view.viewpoint.sliced_axis
        kinds = (Kind.NOT_A_CELL, Kind.CELL) if view.shows_not_cells else (Kind.CELL,)
        nodes = np.concatenate([view.nodes_in(point[0], kind) for kind in kinds])
        nodes = nodes[lineage.sizes(nodes) == 0]
        if axis is not None:
            depth = max(POINT_DEPTH / grid.aspect[axis], 1)
            nodes = nodes[np.abs(lineage.positions(nodes)[:, axis] - point[1 + axis]) <= depth]
        self.points = nodes
        colours = view.colours_of(nodes)
        colours[lineage.nodes["kind"][nodes] != Kind.CELL] = SET_ASIDE
        size = max(4, LEAST_POINT * view.viewpoint.screen_pixel)
        groups = [self._group(lineage.positions(nodes), size, colours)]
        if view.brush is None:  # there may be no other layer to tell the sliders how far to go
            corners = np.array([np.ones(grid.ndim + 1), [grid.frame_count, *grid.shape]]) - 1
            groups.append(_Group(corners, np.zeros(2), np.array([INVISIBLE] * 2)))
        self._show(POINTS, "face_color", groups, add)

    def show_marks(self, *, add: bool = True) -> None:
        """Rings around what is selected, clicked or highlighted, and a dot in each finished outline."""
        view, lineage, hand = self._view, self._lineage, self._view.hand
        current, cells = view.current_node, view.nodes_in(view.viewpoint.frame)
        clicked = [click.node for click in hand.clicks if click.node is not None]
        finished = cells[(lineage.nodes["finished"][cells] > 0) & hand.active]
        groups = [
            self._group(lineage.positions(finished), 0.01, FINISHED),
            self._rings(np.intersect1d(view.highlighted, cells), 10, HIGHLIGHTED),
            self._rings([] if current is None or current in clicked else [current], 6, SELECTED),
            self._rings(clicked, 6, CLICKED),  # in other frames too, to show where the cell was
        ]
        is_needed = hand.active or any(len(group.places) for group in groups)
        self._show(MARKS, "border_color", groups, add and is_needed)

    def show_both(self) -> None:
        self.show_points()
        self.show_marks(add=False)

    def _show(self, role: str, coloured: str, groups: list[_Group], add: bool) -> None:
        layer = self._layers.get(role)
        if layer is None:
            if not add:
                return
            layer = self.add_layer(role)
        places, sizes, colours = map(np.concatenate, zip(*groups, strict=True))
        if role == POINTS:
            _assign(layer, places, {"size": sizes, coloured: colours})
            return
        # Rings move with every click. Unannounced, they cost one redraw and leave the sliders alone.
        with layer.events.blocker_all():
            moved = _assign(layer, places, {"size": sizes, coloured: colours})
        if moved:
            layer.events.set_data()

    def _rings(self, nodes: Iterable[int], margin: float, colour: tuple) -> _Group:
        rows = self._lineage.detections.rows[self._lineage.nodes["outline"][np.fromiter(nodes, int)]]
        widths = (rows["stop"] - rows["start"])[:, -2:].max(axis=1, initial=4)
        least = LEAST_RING * self._view.viewpoint.screen_pixel
        return self._group(rows["position"], np.maximum(1.1 * widths, least) + margin, colour)

    def _group(self, positions: np.ndarray, sizes: Any, colours: Any) -> _Group:
        """Put in the frame and slice on show."""
        point, axis, count = self._view.viewpoint.point, self._view.viewpoint.sliced_axis, len(positions)
        places = np.column_stack([np.full(count, point[0]), positions])
        if axis is not None:
            places[:, 1 + axis] = point[1 + axis]
        return _Group(places, np.full(count, sizes, float), np.full((count, 4), colours, float))


def _assign(layer: Layer, places: np.ndarray, looks: dict[str, np.ndarray]) -> bool:
    """Each assignment is slow, so only what differs is assigned. Returns whether anything did."""
    changed = not np.array_equal(layer.data, places)
    if changed:
        layer.data = places
    for name, values in looks.items():
        if len(values) and not np.allclose(getattr(layer, name), values):
            setattr(layer, name, values)
            changed = True
    return changed
