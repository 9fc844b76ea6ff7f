"""One side of a stack on the screen, with its cells. It tells of clicks and strokes."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QImage, QPainter, QPainterPath, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from napari_vtl.model.lineage import NO_NODE, Kind
from napari_vtl.widgets.layers.dots import SET_ASIDE

if TYPE_CHECKING:
    from napari_vtl.widgets.layers.lineage_view import LineageView
    from napari_vtl.widgets.layers.slab import Slab

AXES = "zyx"
MOST_STRETCH = 3  # of z, so that a thin stack is tall enough to be clicked in


class SlabPane(QWidget):
    clicked = Signal(object)  # a `Click`
    painted = Signal(int, object)  # the frame, and the pixels of a stroke

    def __init__(self, axis: int) -> None:
        super().__init__()
        self.axis = axis
        self.slab: Slab | None = None
        self.brush_size = 0.0  # in pixel widths, while a drag paints
        self._picture, self._place = QImage(), QRectF()
        self._cross, self._aspect, self._title = QPointF(), np.ones(2), ""
        self._stroke: list[QPointF] = []
        self.setMinimumSize(60, 115)

    def show_slab(
        self, slab: Slab, view: LineageView, contrast: tuple[float, float], cross: np.ndarray
    ) -> None:
        self.slab, self._aspect = slab, view.lineage.grid.aspect[slab.sides]
        extent = self._aspect * slab.light.shape
        zoom = min(self.height() / extent[0], self.width() / extent[1])
        stretch = int(min(self.height() / (extent[0] * zoom), MOST_STRETCH)) if self.axis else 1
        height, width = np.maximum(extent * zoom * (max(stretch, 1), 1), 1).astype(int).tolist()
        self._place = QRectF((self.width() - width) // 2, (self.height() - height) // 2, width, height)
        down, across = (AXES[side] for side in slab.sides)
        self._title = f"{across} →  {down} ↓" + f" × {stretch}" * (stretch > 1)
        self._cross = self.point_of(cross)

        spread = np.ix_(
            *((np.arange(n) * m // n) for n, m in zip((height, width), slab.light.shape, strict=True))
        )
        grey = (slab.light[spread] - np.float32(contrast[0])) / np.float32(contrast[1] - contrast[0] or 1)
        pixels = np.repeat((255 * grey.clip(0, 1)).astype(np.uint8)[..., None], 3, axis=2)
        nodes = slab.nodes[spread]
        around = np.pad(nodes, 1, mode="edge")
        neighbours = around[2:, 1:-1], around[:-2, 1:-1], around[1:-1, 2:], around[1:-1, :-2]
        rim = (nodes != NO_NODE) & np.any([nodes != other for other in neighbours], axis=0)
        colours = view.colours_of(nodes[rim])
        colours[view.lineage.nodes["kind"][nodes[rim]] != Kind.CELL] = SET_ASIDE
        if view.current_node is not None:  # the selected cell is tinted
            own = nodes == view.current_node
            pixels[own] = 0.55 * pixels[own] + 0.45 * 255 * view.colours_of(nodes[own])[:, :3]
        pixels[rim] = 255 * colours[:, :3]
        self._picture = QImage(pixels.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888).copy()
        self.update()

    def clear(self) -> None:
        self.slab = None
        self.update()

    def point_of(self, position: np.ndarray) -> QPointF:
        """Where a position in the stack is on the screen."""
        assert self.slab is not None
        box, place = self.slab.box, self._place
        down, across = (
            (position[n] + 0.5 - box[n].start) / (box[n].stop - box[n].start) for n in self.slab.sides
        )
        return QPointF(place.left() + across * place.width(), place.top() + down * place.height())

    def _pixel_at(self, point: QPointF) -> np.ndarray:
        """The row and column in the slab's picture, whose middles are whole numbers."""
        assert self.slab is not None
        inside = point - self._place.topLeft()
        shares = np.array([inside.y() / self._place.height(), inside.x() / self._place.width()])
        return shares * self.slab.light.shape - 0.5

    def mousePressEvent(self, event: Any) -> None:
        point = QPointF(event.pos())
        if (
            self.slab is None
            or event.button() != Qt.MouseButton.LeftButton
            or not self._place.contains(point)
        ):
            return
        if self.brush_size:
            self._stroke = [point]
        else:
            pixel = np.rint(self._pixel_at(point)).astype(int).clip(0, np.array(self.slab.light.shape) - 1)
            self.clicked.emit(self.slab.click(*pixel))

    def mouseMoveEvent(self, event: Any) -> None:
        if self._stroke:
            self._stroke.append(QPointF(event.pos()))
            self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        from scipy.ndimage import distance_transform_edt

        stroke, self._stroke, slab = self._stroke, [], self.slab
        if stroke and slab is not None:
            corners = np.array([self._pixel_at(point) for point in stroke])
            lines = [
                np.linspace(a, b, int(abs(b - a).max()) + 2) for a, b in pairwise([*corners, corners[-1]])
            ]
            path = np.rint(np.concatenate(lines)).astype(int)
            untouched = np.ones(slab.light.shape, bool)
            untouched[tuple(path.clip(0, np.array(untouched.shape) - 1).T)] = False
            reached = distance_transform_edt(untouched, self._aspect) <= self.brush_size / 2
            self.painted.emit(slab.frame, slab.pixels(reached))
            self.update()

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor("black"))
        if self.slab is None:
            return
        place, cross = self._place, self._cross
        painter.drawImage(place.topLeft(), self._picture)
        painter.setPen(QColor("white"))
        painter.drawText(self.rect().adjusted(3, 1, 0, 0), Qt.AlignmentFlag.AlignLeft, self._title)
        painter.setClipRect(place)
        painter.setPen(QPen(QColor(255, 255, 0, 130), 1, Qt.PenStyle.DashLine))
        painter.drawLine(QPointF(place.left(), cross.y()), QPointF(place.right(), cross.y()))
        painter.drawLine(QPointF(cross.x(), place.top()), QPointF(cross.x(), place.bottom()))
        if self._stroke:
            width = self.brush_size / self._aspect[1] * place.width() / self.slab.light.shape[1]
            painter.setPen(QPen(QColor(255, 255, 255, 120), width, cap=Qt.PenCapStyle.RoundCap))
            path = QPainterPath()
            path.addPolygon(QPolygonF(self._stroke))
            painter.drawPath(path)
