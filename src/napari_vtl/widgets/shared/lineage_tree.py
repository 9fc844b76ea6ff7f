"""The lineage tree: a line for each track along time, in the colour of its outlines."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import qtpy  # noqa: F401  (first, so that pyqtgraph takes the same binding)

# isort: split
import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtCore import QLineF, QPointF, QRectF, Qt
from qtpy.QtGui import QBrush, QColor, QLinearGradient, QPainter, QPen

from napari_vtl.model.lineage import Fate

if TYPE_CHECKING:
    from napari_vtl.widgets.layers.lineage_view import LineageView

ROW_HEIGHT = 11  # pixels of the screen, at first
MOST_ROWS = 300  # in view at once; only those are drawn
MOST_STOPS = 600  # of the measured colours along all branches in view
LEFT_OUT = QColor(128, 128, 128, 70)
REACH = 8  # pixels of the screen by which a click may miss


class Branches(pg.GraphicsObject):
    """Painted in the screen's pixels, so that symbols and numbers keep their size."""

    def __init__(self) -> None:
        super().__init__()
        self.view: LineageView | None = None
        self.ink, self.on_light = QColor("white"), False
        self.load(None)

    def load(self, view: LineageView | None) -> None:
        """Take the tracks that are on show."""
        self.prepareGeometryChange()
        self.view, self.row_count = view, 0
        self.track = np.zeros(0, int)
        if view is not None:
            tracks, layout, lineage = view.index.tracks, view.index.layout, view.lineage
            shown = np.isin(layout.track, view.family) if view.family is not None else layout.track > 0
            top = np.floor(layout.row[shown].min()) if shown.any() else 0
            self.track, self.row = layout.track[shown], layout.row[shown] - top
            self.first, self.last = (
                lineage.frame[tracks["first"][shown]],
                lineage.frame[tracks["last"][shown]],
            )
            divides = np.isin(self.track, tracks["parent"])
            self.fate = np.where(divides, Fate.DIVIDES, lineage.nodes["ending"][tracks["last"][shown]])
            mother = layout.mother[shown]
            self.mother_row = np.where(mother < 0, self.row, layout.row[mother] - top)
            self.born = np.where(mother < 0, self.first, lineage.frame[tracks["last"][mother]])
            self.row_count = int(self.row.max(initial=-1)) + 1

    def row_of(self, node: int) -> float | None:
        if self.view is None:
            return None
        entries = np.flatnonzero(self.track == self.view.lineage.track[node])
        return float(self.row[entries[0]]) if len(entries) else None

    def node_at(self, frame: float, row: float, pixel: tuple[float, float]) -> int | None:
        """The node nearest to a click. `pixel` is the screen's pixel in frames and in rows."""
        if self.view is None or not len(self.track):
            return None
        miss = np.hypot(
            (np.clip(frame, self.born, self.last) - frame) / pixel[0], (self.row - row) / pixel[1]
        )
        if miss.min() > REACH:
            return None
        nodes = self.view.editor.find.track_nodes(self.track[miss.argmin()])
        return int(nodes[np.abs(self.view.lineage.frame[nodes] - frame).argmin()])

    def boundingRect(self) -> QRectF:
        frames = 1 if self.view is None else self.view.lineage.grid.frame_count
        return QRectF(-frames, -MOST_ROWS, 3 * frames, self.row_count + 2 * MOST_ROWS)

    def paint(self, painter: QPainter, *_: Any) -> None:
        window, view = self.viewRect(), self.view
        if view is None or window is None or not len(self.track):
            return
        to_screen = painter.transform()
        painter.resetTransform()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        font = painter.font()
        font.setPixelSize(9)
        painter.setFont(font)

        def place(frame: float, row: float) -> QPointF:
            return to_screen.map(QPointF(float(frame), float(row)))

        entries = np.flatnonzero(
            (np.maximum(self.row, self.mother_row) >= window.top() - 1)
            & (np.minimum(self.row, self.mother_row) <= window.bottom() + 1)
            & (self.last >= window.left() - 1)
            & (self.born <= window.right() + 1)
        )
        selected, numbered = view.opened.selected_node, abs(to_screen.m22()) >= 9
        chosen = 0 if selected is None else view.lineage.track[selected]
        colours = view.layers.colormap.map(self.track[entries]) if len(entries) else []
        hidden = np.isin(self.track[entries], view.left_out)
        for entry, rgba, is_hidden in zip(entries.tolist(), colours, hidden, strict=True):
            colour: Any = QColor.fromRgbF(*map(float, rgba)).darker(135 if self.on_light else 100)
            row, born = self.row[entry], self.born[entry]
            start, end = place(born, row), place(self.last[entry], row)
            if is_hidden:  # it stays in its family, which would otherwise fall apart
                colour = LEFT_OUT
            elif view.measured is not None:
                colour = _along(view, self.track[entry], start, end, max(MOST_STOPS // len(entries), 2))
            if self.track[entry] == chosen:
                painter.setPen(QPen(QColor(128, 128, 128, 130), 9))
                painter.drawLine(start, end)
            painter.setPen(QPen(colour, 2 if view.measured is None else 3))
            painter.drawLines([QLineF(place(born, self.mother_row[entry]), start), QLineF(start, end)])
            if start == end:
                painter.drawEllipse(end, 1, 1)
            painter.setPen(QPen(LEFT_OUT if is_hidden else self.ink, 1.5))
            _draw_fate(painter, end, self.fate[entry])
            if numbered and self.fate[entry] != Fate.DIVIDES:
                painter.drawText(end + QPointF(9, 3), str(self.track[entry]))

        frames = view.lineage.frame
        marks = [(node, QColor("magenta")) for node in view.highlighted[:MOST_ROWS]]
        for node, colour in marks + ([] if selected is None else [(selected, self.ink)]):
            if (row := self.row_of(node)) is not None:
                painter.setPen(QPen(colour, 2))
                painter.drawEllipse(place(frames[node], row), 5, 5)


def _along(view: LineageView, track: int, start: QPointF, end: QPointF, stops: int) -> QBrush:
    """The colours of a track's frames, from one end of its branch to the other."""
    nodes = view.editor.find.track_nodes(track)
    nodes = nodes[np.linspace(0, len(nodes) - 1, min(stops, len(nodes))).astype(int)]
    frames, gradient = view.lineage.frame[nodes], QLinearGradient(start, end + QPointF(0.01, 0))
    for frame, rgba in zip(frames.tolist(), view.colours_of(nodes).tolist(), strict=True):
        gradient.setColorAt((frame - frames[0]) / max(frames[-1] - frames[0], 1), QColor.fromRgbF(*rgba))
    return QBrush(gradient)


def _draw_fate(painter: QPainter, end: QPointF, fate: int) -> None:
    """A dot for a division, a cross for death and an arrowhead for leaving."""
    up, down = QPointF(4, -4), QPointF(4, 4)
    if fate == Fate.DIVIDES:
        painter.drawEllipse(end, 1.5, 1.5)
    elif fate == Fate.DIES:
        painter.drawLines([QLineF(end - up, end + up), QLineF(end - down, end + down)])
    elif fate == Fate.LEAVES:
        tip = end + QPointF(4, 0)
        painter.drawLines([QLineF(tip - up, tip), QLineF(tip - down, tip)])


class _Scrolling(pg.ViewBox):
    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        """The wheel scrolls, as in any list. With Ctrl it zooms time, and with Shift the rows."""
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            super().wheelEvent(event, axis=0)
        elif event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            super().wheelEvent(event, axis=1)
        else:
            self.translateBy(y=-event.delta() / 120 * self.viewRect().height() / 4)
            event.accept()


class LineageTree(pg.PlotWidget):
    def __init__(self) -> None:
        super().__init__(viewBox=_Scrolling(invertY=True, enableMenu=False, defaultPadding=0))
        self.box = self.getPlotItem().getViewBox()
        self.box.disableAutoRange()
        self.hideAxis("left")
        self.hideButtons()
        self.getAxis("bottom").setStyle(maxTextLevel=0, maxTickLevel=0)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the arrow keys stay with the movie
        self.setMinimumHeight(90)
        self.branches = Branches()
        self.now = pg.InfiniteLine(movable=True)
        self.now.setZValue(-1)
        self.now.setCursor(Qt.CursorShape.SizeHorCursor)
        self.addItem(self.branches)
        self.addItem(self.now)
        self.now.sigDragged.connect(self._on_drag)
        self.scene().sigMouseClicked.connect(self._on_click)
        self.box.sigResized.connect(self._fit_rows)
        # Left to itself the scene asks to be painted after the other widgets, and so all are painted twice.
        self.setViewportUpdateMode(self.ViewportUpdateMode.NoViewportUpdate)
        self.box.sigRangeChanged.connect(self._repaint)
        self.now.sigPositionChanged.connect(self._repaint)

    def show_theme(self, name: str) -> None:
        theme = get_theme(name)
        background, ink = QColor(theme.background.as_hex()), QColor(theme.text.as_hex())
        self.branches.ink, self.branches.on_light = ink, background.lightness() > 128
        self.setBackground(background)
        self.getAxis("bottom").setPen(ink)
        self.getAxis("bottom").setTextPen(ink)
        self.now.setPen(pg.mkPen(ink, style=Qt.PenStyle.DashLine))
        self.now.setHoverPen(self.now.pen)
        self._repaint()

    def show_tracks(self, view: LineageView | None) -> None:
        is_new = view is not self.branches.view
        self.branches.load(view)
        self._repaint()
        if view is None:
            return
        last = max(view.lineage.grid.frame_count - 1, 1)
        left, right = -0.02 * last, 1.06 * last  # with room for the numbers
        rows = max(self.branches.row_count, self._rows_that_fit())
        self.box.setLimits(xMin=left, xMax=right, yMin=-1, yMax=rows, minXRange=1, maxYRange=MOST_ROWS)
        if is_new:
            self.box.setRange(xRange=(left, right), yRange=(-1, self._rows_that_fit()))
        self.show_frame()
        self.show_selection()

    def show_frame(self) -> None:
        if self.branches.view is not None and not self.now.moving:
            self.now.setValue(self.branches.view.viewpoint.frame)

    def show_selection(self) -> None:
        view, window = self.branches.view, self.box.viewRect()
        node = None if view is None else view.opened.selected_node
        if view is not None and node is not None and (row := self.branches.row_of(node)) is not None:
            frame = int(view.lineage.frame[node])
            if not window.top() + 0.5 <= row <= window.bottom() - 0.5:
                self.box.translateBy(y=row - window.center().y())
            if not window.left() <= frame <= window.right():
                self.box.translateBy(x=frame - window.center().x())
        self._repaint()

    def _repaint(self) -> None:
        self.viewport().update()

    def _rows_that_fit(self) -> float:
        return max(self.box.height() / ROW_HEIGHT, 4)

    def _fit_rows(self) -> None:
        top, rows = self.box.viewRect().top(), self._rows_that_fit()
        self.box.setLimits(yMax=max(self.branches.row_count, rows))
        self.box.setYRange(top, top + rows + 1)
        self.show_selection()

    def _on_drag(self) -> None:
        if self.branches.view is not None:
            self.branches.view.viewpoint.go_to(round(self.now.value()))

    def _on_click(self, event: Any) -> None:
        view = self.branches.view
        if view is None or event.button() != Qt.MouseButton.LeftButton:
            return
        view.catch_up()
        at = self.box.mapSceneToView(event.scenePos())
        node = self.branches.node_at(at.x(), at.y(), self.box.viewPixelSize())
        if node is None:
            view.viewpoint.go_to(round(at.x()))
        else:
            view.opened.select_node(node)
