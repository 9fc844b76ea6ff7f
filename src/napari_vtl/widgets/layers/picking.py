"""From a click on the canvas to a cell."""

from typing import Any

import numpy as np

from napari_vtl.model.lineage import Kind
from napari_vtl.widgets.layers.lineage_view import LineageView
from napari_vtl.widgets.state.tool import Click

REACH = 9  # pixels of the screen by which a click may miss


def pick(view: LineageView, event: Any) -> Click:
    """What lies under a mouse event. In the 3D view that is the nearest cell along the line of sight."""
    viewpoint, grid = view.viewpoint, view.lineage.grid
    frame, position = viewpoint.frame, viewpoint.position_of(event.position)
    in_volume = len(event.dims_displayed) == 3
    sight = np.zeros(grid.ndim)
    if in_volume:
        sight = viewpoint.position_of(np.add(event.position, event.view_direction)) - position
    elif viewpoint.sliced_axis is not None:
        sight[viewpoint.sliced_axis] = 1
    sight = sight * grid.aspect / (np.linalg.norm(sight * grid.aspect) or 1)

    def sideways(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each lies from the line of sight, and along it."""
        offset = (view.lineage.positions(nodes) - position) * grid.aspect
        return np.linalg.norm(offset - np.outer(offset @ sight, sight), axis=1), offset @ sight

    reach, points = max(REACH * viewpoint.screen_pixel, 2), view.dots.points
    miss, _ = sideways(points)
    node = int(points[miss.argmin()]) if len(points) and miss.min() <= reach else None
    for kind in (Kind.CELL, Kind.NOT_A_CELL) if view.shows_not_cells else (Kind.CELL,):
        if node is None:
            nodes = view.nodes_in(frame, kind)
            miss, depth = sideways(nodes)
            node = _first_hit(view, nodes, miss, depth, position, sight / grid.aspect if in_volume else None)
    if in_volume:
        return Click(frame, None if node is None else view.lineage.positions(node), node)
    inside = ((position >= -0.5) & (position < np.array(grid.shape) - 0.5)).all()
    return Click(frame, position if inside else None, node)


def _first_hit(
    view: LineageView,
    nodes: np.ndarray,
    miss: np.ndarray,
    depth: np.ndarray,
    position: np.ndarray,
    sight: np.ndarray | None,
) -> int | None:
    detections = view.lineage.detections
    rows = view.lineage.nodes["outline"][nodes]
    spans = (detections.rows["stop"][rows] - detections.rows["start"][rows]) * detections.grid.aspect
    diagonal = np.linalg.norm(spans, axis=1)
    near = np.flatnonzero((miss <= diagonal) & (diagonal > 0))
    for entry in near[::-1] if sight is None else near[np.argsort(depth[near])]:  # the last drawn is on top
        outline, samples = detections.outline(rows[entry]), position[None]
        if sight is not None:
            samples = position + np.outer(
                depth[entry] + np.arange(-diagonal[entry], diagonal[entry], 0.5), sight
            )
        pixels = np.rint(samples).astype(int) - outline.start
        pixels = pixels[((pixels >= 0) & (pixels < outline.mask.shape)).all(axis=1)]
        if outline.mask[tuple(pixels.T)].any():
            return int(nodes[entry])
    return None
