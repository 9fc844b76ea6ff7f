"""In a corner of the image: what the cells' colours mean, and how many tracks the filter hides."""

from __future__ import annotations

from typing import Any

from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QColor, QLinearGradient, QPainter
from qtpy.QtWidgets import QWidget

from napari_vtl.io.quantities import short_number
from napari_vtl.model.summary import counted
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.results.chosen import Chosen

MARGIN, LEAST_WIDTH, MOST_WIDTH, MOST_NAMES = 6, 150, 260, 12


class ColourKey(QWidget):
    """It lies on the canvas, so that it is there whichever tab is on show."""

    def __init__(self, chosen: Chosen, display: Display, canvas: Any) -> None:
        for earlier in canvas.findChildren(ColourKey):
            earlier.deleteLater()
        super().__init__(canvas)
        self._chosen, self._display = chosen, display
        self.lines: list[str] = []
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        chosen.changed.connect(self._fit)
        self._fit()

    def _fit(self) -> None:
        colouring, view, self.lines = self._chosen.colouring, self._display.view, []
        if colouring is not None:
            self.lines = [colouring.title, "", ""] if colouring.limits else colouring.names[:MOST_NAMES]
        if view is not None and len(view.left_out):
            self.lines.append(f"The filter hides {counted(len(view.left_out), 'track')}")
        metrics = self.fontMetrics()
        longest = max(map(metrics.horizontalAdvance, self.lines), default=0) + metrics.height()
        width = min(max(longest, LEAST_WIDTH), MOST_WIDTH)
        self.setGeometry(MARGIN, MARGIN, width + 2 * MARGIN, len(self.lines) * metrics.height() + 2 * MARGIN)
        self.setVisible(bool(self.lines))
        self.update()

    def paintEvent(self, event: Any) -> None:
        colouring, line, painter = self._chosen.colouring, self.fontMetrics().height(), QPainter(self)
        painter.fillRect(self.rect(), QColor(0, 0, 0, 190))
        painter.setPen(QColor("white"))
        rows = [
            QRect(MARGIN, MARGIN + n * line, self.width() - 2 * MARGIN, line) for n in range(len(self.lines))
        ]
        colours = [] if colouring is None else [QColor(*rgb) for rgb in colouring.palette.tolist()]
        if colouring is not None and colouring.limits:
            gradient = QLinearGradient(rows[1].left(), 0, rows[1].right(), 0)
            for level, colour in enumerate(colours[:-1]):
                gradient.setColorAt(level / (len(colours) - 2), colour)
            painter.fillRect(rows[1].adjusted(0, 2, 0, -2), gradient)
            sides = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight
            for value, side in zip(colouring.limits, sides, strict=True):
                painter.drawText(rows[2], side, short_number(value))
        elif colouring is not None:
            for place, colour in zip(rows, colours[: len(colouring.names[:MOST_NAMES])], strict=False):
                painter.fillRect(place.left(), place.top() + 3, line - 6, line - 6, colour)
                place.adjust(line, 0, 0, 0)
        for place, text in zip(rows, self.lines, strict=True):
            text = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, place.width())
            painter.drawText(place, Qt.AlignmentFlag.AlignLeft, text)
