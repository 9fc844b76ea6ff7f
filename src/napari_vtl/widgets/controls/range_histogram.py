"""A histogram with two handles, between which lies what is kept."""

import math
from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QWidget

BINS = 40
EDGE = 7  # pixels of the screen at either side, in which a handle sets no limit
KEPT, LEFT_OUT = QColor("#3d9be0"), QColor(128, 128, 128, 110)


class RangeHistogram(QWidget):
    dragged = Signal()  # `limits` have changed under the user's hand
    released = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.limits: list[float | None] = [None, None]
        self.span = (0.0, 1.0)  # the values at the two ends. The last bars also hold any strays beyond them.
        self._counts = self._kept_counts = np.bincount(np.zeros(0, int), minlength=BINS)
        self._held: int | None = None
        self.setFixedHeight(46)
        self.setCursor(Qt.CursorShape.SizeHorCursor)

    def show_values(self, values: np.ndarray, kept: np.ndarray, limits: list[float | None]) -> None:
        """`kept` says which of the values pass all filters."""
        known = np.isfinite(values)
        if self._held is None:  # under the user's hand the scale holds still
            self.limits = limits
            low, high = np.percentile(values[known], [0.2, 99.8], method="nearest") if known.any() else (0, 1)
            margin = (high - low) / 50 or abs(low) / 10 or 1
            self.span = float(low - margin), float(high + margin)
        bins = np.clip((values[known] - self.span[0]) / np.ptp(self.span) * BINS, 0, BINS - 1).astype(int)
        self._counts, self._kept_counts = (np.bincount(b, minlength=BINS) for b in (bins, bins[kept[known]]))
        self.update()

    def x_of(self, value: float) -> float:
        share = (value - self.span[0]) / (self.span[1] - self.span[0])
        return EDGE + min(max(share, 0), 1) * (self.width() - 2 * EDGE)

    def _handles(self) -> list[float]:
        return [self.x_of(end if at is None else at) for at, end in zip(self.limits, self.span, strict=True)]

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._held = int(event.pos().x() > sum(self._handles()) / 2)
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        if self._held is None:
            return
        share, (low, high) = (event.pos().x() - EDGE) / (self.width() - 2 * EDGE), self.span
        value = round(
            low + min(max(share, 0), 1) * (high - low), 2 - math.floor(math.log10(high - low) + 0.5)
        )
        if (other := self.limits[1 - self._held]) is not None:
            value = max(value, other) if self._held else min(value, other)
        self.limits[self._held] = None if (share >= 1 if self._held else share <= 0) else value
        self.dragged.emit()
        self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        if self._held is not None:
            self._held = None
            self.released.emit()

    def paintEvent(self, event: Any) -> None:
        painter, height, bar = QPainter(self), self.height(), (self.width() - 2 * EDGE) / BINS
        for counts, colour in ((self._counts, LEFT_OUT), (self._kept_counts, KEPT)):
            # The root lets a few stray tracks be seen beside thousands.
            for place, tall in enumerate(np.sqrt(counts / max(self._counts.max(), 1)) * (height - 4)):
                painter.fillRect(QRectF(EDGE + place * bar, height - tall, bar - 1, tall), colour)
        ink = self.palette().windowText().color()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(ink, 1.5))
        painter.setBrush(ink)
        for x in self._handles():
            painter.drawLine(QPointF(x, 0), QPointF(x, height))
            painter.drawRoundedRect(QRectF(x - 3, height / 2 - 7, 6, 14), 2, 2)
