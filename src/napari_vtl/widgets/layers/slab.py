"""A part of a stack seen along one of its axes: a slice if the part is thin, or else a projection."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Image

from napari_vtl.model.lineage import NO_NODE, Kind
from napari_vtl.model.outline import Outline
from napari_vtl.widgets.layers.frame_array import Box
from napari_vtl.widgets.state.tool import Click

if TYPE_CHECKING:
    from napari_vtl.widgets.layers.lineage_view import LineageView

POINT_RADIUS = 2  # pixel widths, of what stands for a cell without an outline


class Slab:
    """Its pictures have the stack's other two axes, in their order."""

    def __init__(self, view: LineageView, image: Image | None, box: Box, axis: int) -> None:
        self.box, self.axis, self.frame, self._view, self._image = (
            box,
            axis,
            view.viewpoint.frame,
            view,
            image,
        )
        self._corner = np.array([side.start for side in box])
        self._shape = np.array([side.stop - side.start for side in box])
        self.sides = [other for other in range(3) if other != axis]
        self.light = self._read(box).max(axis=axis)
        self.nodes = np.zeros(0, int)  # the cell that is seen in each pixel, or NO_NODE
        self.show_cells()

    def show_cells(self) -> None:
        """The smaller of two lies on top, so that every cell can be clicked."""
        view, lineage = self._view, self._view.lineage
        kinds = (Kind.CELL, Kind.NOT_A_CELL) if view.shows_not_cells else (Kind.CELL,)
        nodes = np.concatenate([view.nodes_in(self.frame, kind) for kind in kinds])
        rows = lineage.detections.rows[lineage.nodes["outline"][nodes]]
        reach = np.where(rows["size"][:, None] > 0, 0, POINT_RADIUS + 1)
        start = np.where(reach, rows["position"] - reach, rows["start"])
        stop = np.where(reach, rows["position"] + reach, rows["stop"])
        nodes = nodes[((start < self._corner + self._shape) & (stop > self._corner)).all(axis=1)]
        self.nodes = np.full(self.light.shape, NO_NODE)
        for node in nodes[np.argsort(-lineage.sizes(nodes), kind="stable")].tolist():
            inside = self._part_of(node)
            self.nodes[tuple(inside.box[side] for side in self.sides)][inside.mask.any(axis=self.axis)] = node

    def click(self, row: int, column: int) -> Click:
        """Its depth is the middle of the cell that is seen there, or without one the brightest place."""
        node, local = int(self.nodes[row, column]), np.zeros(3, int)
        local[self.sides] = row, column
        if node != NO_NODE:
            pixels = self._part_of(node).pixels()
            depths = pixels[(pixels[:, self.sides] == (row, column)).all(axis=1), self.axis]
            local[self.axis] = depths[len(depths) // 2]
        else:
            ray = [slice(at, at + 1) for at in (local + self._corner).tolist()]
            ray[self.axis] = self.box[self.axis]
            local[self.axis] = self._read(tuple(ray)).argmax()
        return Click(self.frame, (local + self._corner).astype(float), None if node == NO_NODE else node)

    def pixels(self, painted: np.ndarray) -> np.ndarray:
        """The stack's coordinates of what is true in a picture of a slice."""
        return np.argwhere(np.expand_dims(painted, self.axis)) + self._corner

    def _part_of(self, node: int) -> Outline:
        """What of a cell lies in the box, in the box's coordinates."""
        lineage = self._view.lineage
        outline = lineage.detections.outline(lineage.nodes["outline"][node])
        if not outline.mask.size:
            radii = np.rint(POINT_RADIUS / lineage.grid.aspect).astype(int)
            outline = Outline(
                np.rint(lineage.positions(node)).astype(int) - radii, np.ones(2 * radii + 1, bool)
            )
        start = outline.start - self._corner
        low = start.clip(0, self._shape)
        high = np.maximum((start + outline.mask.shape).clip(0, self._shape), low)
        skipped = (low - start).clip(0)
        return Outline(low, outline.mask[tuple(map(slice, skipped, skipped + high - low))])

    def _read(self, box: Box) -> np.ndarray:
        if (image := self._image) is None:
            return np.zeros([side.stop - side.start for side in box], np.uint8)
        pixels = np.asarray((image.data[0] if image.multiscale else image.data)[(self.frame, *box)])
        pixels = pixels[..., :3].max(axis=-1) if image.rgb else pixels
        return np.nan_to_num(pixels) if pixels.dtype.kind == "f" else pixels
