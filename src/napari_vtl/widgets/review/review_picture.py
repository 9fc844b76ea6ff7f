"""The frames around a doubt, side by side, with an arrow for the present link and for each alternative."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import QLineF, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPainterPath, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

if TYPE_CHECKING:
    from napari_vtl.model.movie import Movie
    from napari_vtl.review.rewiring import Link
    from napari_vtl.widgets.review.review_item import Cell, Crop, Item

ALTERNATIVE_COLOURS = ("#ffb000", "#56b4e9", "#f08cc8")  # which differ for the colour-blind too
PRESENT, OTHERS = "#ffffff", "#8fd19e"
GAP, HEIGHT = 4, 176


class ReviewPicture(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(HEIGHT)
        self.show_item(None, None)

    def show_item(self, item: Item | None, movie: Movie | None) -> None:
        """All is looked up now, since the lineage may have changed by the time of painting."""
        self.crops: list[Crop] = []
        self.arrows: list[tuple[int, list[tuple[int, np.ndarray]]]] = []  # the key or 0, and the two ends
        self.update()
        if item is None:
            return
        self.crops = item.crops(movie)
        for key, links in enumerate([item.links, *item.other_links]):
            self.arrows += [(key, _ends(item, link)) for link in links]

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        font = painter.font()
        font.setPixelSize(11)
        font.setBold(True)
        painter.setFont(font)
        for index, crop in enumerate(self.crops):
            self._draw_crop(painter, index, crop)
        painter.setClipping(False)
        for key, ends in reversed(self.arrows):
            _draw_arrow(painter, key, *(self._point(*end) for end in ends))
        painter.end()

    def _pane(self, index: int) -> QRectF:
        count = len(self.crops)
        side = min(HEIGHT, (self.width() - GAP * (count - 1)) / count)
        left = (self.width() + GAP - count * (side + GAP)) / 2
        return QRectF(left + index * (side + GAP), (HEIGHT - side) / 2, side, side)

    def _point(self, index: int, place: np.ndarray) -> QPointF:
        pane = self._pane(index)
        return pane.topLeft() + QPointF(float(place[1]), float(place[0])) * pane.width()

    def _number_place(self, index: int, crop: Crop, cell: Cell) -> QPointF:
        """Clear of the cells in question, which the user must be able to see."""
        if not cell.in_question or not cell.contours:
            return self._point(index, cell.place) + QPointF(0, 0 if cell.contours else 11)
        is_above = any(other.in_question and other.place[0] > cell.place[0] for other in crop.cells)
        heights = np.concatenate(cell.contours)[:, 0]
        edge = np.array([heights.min() if is_above else heights.max(), cell.place[1]])
        return self._point(index, edge) + QPointF(0, -8 if is_above else 8)

    def _draw_crop(self, painter: QPainter, index: int, crop: Crop) -> None:
        pane = self._pane(index)
        painter.setClipRect(pane)
        painter.fillRect(pane, QColor("black"))
        if crop.pixels is not None:
            (height, width), data = crop.pixels.shape, crop.pixels.tobytes()
            image = QImage(data, width, height, width, QImage.Format.Format_Grayscale8)
            painter.drawImage(QRectF(*(self._point(index, corner) for corner in crop.corners)), image)
        for cell in sorted(crop.cells, key=lambda cell: cell.in_question):
            colour, centre = PRESENT if cell.in_question else OTHERS, self._point(index, cell.place)
            style = Qt.PenStyle.SolidLine if cell.is_cell else Qt.PenStyle.DotLine
            painter.setPen(QPen(QColor(colour), 1.4 if cell.in_question else 1, style))
            for contour in cell.contours:
                painter.drawPolyline(QPolygonF([self._point(index, place) for place in contour]))
            if not cell.contours:
                painter.drawEllipse(centre, 4, 4)
            if cell.is_named:
                _draw_text(painter, self._number_place(index, crop, cell), str(cell.track), colour)
        _draw_text(painter, QPointF(pane.center().x(), pane.top() + 9), f"Frame {crop.frame}", PRESENT)


def _ends(item: Item, link: Link) -> list[tuple[int, np.ndarray]]:
    """The pane and the place of each end. One in a frame that is not shown goes in the nearest pane."""
    lineage = item.lineage
    earlier, later = lineage.frame[list(link)]
    panes = np.searchsorted(item.frames, earlier, "right") - 1, np.searchsorted(item.frames, later)
    return [
        (int(np.clip(pane, 0, len(item.frames) - 1)), item.place(lineage.positions(node)))
        for pane, node in zip(panes, link, strict=True)
    ]


def _draw_text(painter: QPainter, centre: QPointF, text: str, colour: str, ground: str = "#a0000000") -> None:
    box = QRectF(0, 0, painter.fontMetrics().horizontalAdvance(text) + 5, 13)
    box.moveCenter(centre)
    painter.fillRect(box, QColor(ground))
    painter.setPen(QColor(colour))
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


def _draw_arrow(painter: QPainter, key: int, start: QPointF, end: QPointF) -> None:
    """Each alternative bends in its own way, so that two with the same link can both be seen."""
    colour = (PRESENT, *ALTERNATIVE_COLOURS)[key]
    bend = (start + end) / 2 + QPointF(0, (0, -40, 40, -80)[key])
    path = QPainterPath(start)
    path.quadTo(bend, end)
    for turn in (-25, 25):
        barb = QLineF(end, bend)
        barb.setLength(8)
        barb.setAngle(barb.angle() + turn)
        path.moveTo(end)
        path.lineTo(barb.p2())
    painter.strokePath(path, QPen(QColor("#a0000000"), 3.5))
    painter.strokePath(path, QPen(QColor(colour), 1.6))
    if key:
        _draw_text(painter, (start + end) / 4 + bend / 2, str(key), "black", colour)
