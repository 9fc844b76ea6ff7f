"""The answers to a question side by side, each as a loop of the outlines that it would give.

It lies over napari's canvas, since nowhere else in the window is there room for pictures that can be judged.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import QEvent, QObject, QPointF, QRectF, Qt, QTimer, Signal
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QWidget

from napari_vtl.widgets.review.card import draw_picture, draw_tag

if TYPE_CHECKING:
    from napari_vtl.model.movie import Movie
    from napari_vtl.widgets.review.loop import Crop
    from napari_vtl.widgets.review.review_item import Item

GAP, CAPTION, TEXT = 4, 46, 12  # pixels
FRAME_MS, DWELL_MS = 350, 900  # the second for the most telling frame, and for the loop's last
GROUND, INK = "#1c1f24", "#f0f1f2"  # dark in either theme, as the images are


class Board(QWidget):
    chosen = Signal(int)  # the key of a card that was clicked, or 0 for the tracks as they are

    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self.item: Item | None = None
        self.crops: list[Crop] = []
        self.index, self.is_playing = 0, True
        self._pointed: int | None = None
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(lambda: self._go_to(self.index + 1))
        self.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation)  # or the hidden canvas would be clicked
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMouseTracking(True)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.resize(canvas.size())
        self.hide()
        canvas.installEventFilter(self)

    def show_item(self, item: Item, movie: Movie | None) -> None:
        self.item, self.crops = item, [] if movie is None else item.loop.crops(movie)
        self._go_to(item.telling)

    def play(self, playing: bool) -> None:
        self.is_playing = playing
        self._go_to(self.index)

    def step(self, frames: int) -> None:
        self._go_to(self.index + frames)

    def panes(self) -> list[QRectF]:
        """A square for each answer's picture, in as many columns as make them largest."""
        count = len(self.item.films) if self.item else 0
        if not count:
            return []

        def side_in(columns: int) -> float:
            return (
                min((self.width() - GAP) / columns, (self.height() - GAP) / -(-count // columns) - CAPTION)
                - GAP
            )

        columns = max(range(1, count + 1), key=side_in)
        side, rows = max(side_in(columns), 1), -(-count // columns)
        across, down = side + GAP, side + GAP + CAPTION
        left, top = (self.width() + GAP - columns * across) / 2, (self.height() + GAP - rows * down) / 2
        return [
            QRectF(left + n % columns * across, top + n // columns * down, side, side) for n in range(count)
        ]

    def _go_to(self, index: int) -> None:
        self._timer.stop()
        if self.item is not None:
            count = len(self.item.loop.frames)
            self.index = index % count
            if self.is_playing and self.isVisible():
                self._timer.start(DWELL_MS if self.index in (self.item.telling, count - 1) else FRAME_MS)
        self.update()

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.resize(event.size())
        return False

    def showEvent(self, event: Any) -> None:
        self._go_to(self.index)

    def mouseMoveEvent(self, event: Any) -> None:
        self._pointed = self._card_at(event)
        self.update()

    def leaveEvent(self, event: Any) -> None:
        self._pointed = None
        self.update()

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (key := self._card_at(event)) is not None:
            self.chosen.emit(key)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        """Its second click must not answer the next question unseen."""

    def _card_at(self, event: Any) -> int | None:
        cards = [pane.adjusted(0, 0, 0, CAPTION) for pane in self.panes()]
        return next((key for key, card in enumerate(cards) if card.contains(QPointF(event.pos()))), None)

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor(GROUND))
        painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
        font = painter.font()
        font.setPixelSize(TEXT)
        painter.setFont(font)
        for key, pane in enumerate(self.panes()):
            if self.item is not None:
                self._draw_card(painter, self.item, key, pane)
        painter.end()

    def _draw_card(self, painter: QPainter, item: Item, key: int, pane: QRectF) -> None:
        frame = item.loop.frames[self.index]
        painter.setClipRect(pane)
        draw_picture(
            painter, pane, self.crops[self.index] if self.crops else None, item.films[key][self.index]
        )
        for step in item.doubt.unseen if key == 0 else ():
            if step.frame == frame:
                y, x = np.multiply(item.loop.place(self.index, step.position), pane.width()).tolist()
                painter.setPen(QPen(QColor(INK), 1, Qt.PenStyle.DashLine))
                painter.drawEllipse(pane.topLeft() + QPointF(x, y), pane.width() / 4, pane.width() / 4)
        draw_tag(painter, pane.topRight() + QPointF(-38, 11), f"Frame {frame}", INK)
        draw_tag(
            painter, pane.topLeft() + QPointF(14 if key else 24, 11), f" {key or 'Enter'} ", "black", INK
        )
        done = (self.index + 1) / len(item.loop.frames)
        painter.fillRect(QRectF(pane.left(), pane.bottom() - 2, done * pane.width(), 2), QColor(INK))
        painter.setClipping(False)
        painter.setPen(QPen(QColor(INK), 2))
        if key == self._pointed:
            painter.drawRect(pane)
        words = item.alternatives[key - 1].title if key else "Yes: leave it as it is now"
        caption = QRectF(pane.left() + 2, pane.bottom() + 2, pane.width() - 4, CAPTION)
        painter.drawText(caption, int(Qt.TextFlag.TextWordWrap), words)
