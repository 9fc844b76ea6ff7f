"""Drawing one answer: a frame of its loop, over its key and its words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPen, QPolygonF

if TYPE_CHECKING:
    from napari_vtl.widgets.review.loop import Crop
    from napari_vtl.widgets.review.review_item import Cell

# The first four differ for the colour-blind too.
TRACK_COLOURS = ("#ffb000", "#56b4e9", "#f08cc8", "#3ddc97", "#f0e442", "#ff6b4a", "#a58cff", "#ffffff")
BYSTANDER = "#9098a0"
_CENTRED = Qt.AlignmentFlag.AlignCenter


def draw_picture(painter: QPainter, pane: QRectF, crop: Crop | None, cells: list[Cell]) -> None:
    def at(place: np.ndarray) -> QPointF:
        return pane.topLeft() + QPointF(float(place[1]), float(place[0])) * pane.width()

    painter.fillRect(pane, QColor("black"))
    if crop is not None:
        (height, width), data = crop.pixels.shape, crop.pixels.tobytes()
        image = QImage(data, width, height, width, QImage.Format.Format_Grayscale8)
        painter.drawImage(QRectF(*map(at, crop.corners)), image)
    followed = [cell for cell in cells if cell.colour is not None]
    for cell in sorted(cells, key=lambda cell: cell.colour is not None):
        style = Qt.PenStyle.SolidLine if cell.is_cell else Qt.PenStyle.DotLine
        painter.setPen(QPen(QColor(_colour(cell)), 1 if cell.colour is None else 2, style))
        for contour in cell.contours:
            painter.drawPolyline(QPolygonF([at(place) for place in contour]))
        if not cell.contours:
            painter.drawEllipse(at(cell.place), 5, 5)
    for cell in followed:
        if cell.is_cell and cell.came_from is not None:
            for colour, thickness in (("#80000000", 4), (_colour(cell), 2)):
                painter.setPen(QPen(QColor(colour), thickness, cap=Qt.PenCapStyle.RoundCap))
                painter.drawLine(at(cell.came_from), at(cell.place))
    middle = np.mean([cell.place[0] for cell in followed] or [0])
    for cell in followed:
        if cell.name:  # outside the outline and away from the others, which the user must be able to see
            heights = np.concatenate([*cell.contours, [cell.place]])[:, 0]
            edge, shift = (heights.min(), -10) if cell.place[0] < middle else (heights.max(), 10)
            draw_tag(
                painter, at(np.array([edge, cell.place[1]])) + QPointF(0, shift), cell.name, _colour(cell)
            )


def draw_tag(painter: QPainter, centre: QPointF, text: str, colour: str, ground: str = "#a0000000") -> None:
    metrics = painter.fontMetrics()
    box = QRectF(0, 0, metrics.horizontalAdvance(text) + 8, metrics.height())
    box.moveCenter(centre)
    painter.fillRect(box, QColor(ground))
    painter.setPen(QColor(colour))
    painter.drawText(box, _CENTRED, text)


def _colour(cell: Cell) -> str:
    return BYSTANDER if cell.colour is None else TRACK_COLOURS[cell.colour % len(TRACK_COLOURS)]
