"""A small picture for each tool, drawn on a square of 24. Time runs to the right."""

from functools import cache

from qtpy.QtCore import QByteArray, Qt
from qtpy.QtGui import QPainter, QPixmap
from qtpy.QtSvg import QSvgRenderer


def _cell(x: float, y: float, radius: float = 3) -> str:
    return f"M{x - radius} {y}a{radius} {radius} 0 1 0 {2 * radius} 0a{radius} {radius} 0 1 0 {-2 * radius} 0"


_PAIR, _BIG = _cell(4, 12) + _cell(20, 12), _cell(12, 12, 8)
_FAMILY = _cell(4, 12) + _cell(20, 5) + _cell(20, 19)
# What is there, in the colour of the text, and what the tool does to it, in the accent's.
_PATHS = {
    "Select": ("M7 3v16l4-4 3 6 3-1-3-6h5z", ""),
    "Link": (_PAIR, "M7 12h10"),
    "Cut": (_PAIR + "M7 12h2M15 12h2", "M14 4l-4 16"),
    "Swap": (_cell(4, 5) + _cell(4, 19) + _cell(20, 5) + _cell(20, 19), "M7 7l10 10M7 17L17 7"),
    "Move": (_cell(6, 18, 4), "M11 13l9-9M13 4h7v7"),
    "Add cell": (_BIG, "M8 12h8M12 8v8"),
    "Follow on": (_cell(5, 12, 4), "M11 7l5 5-5 5M17 7l5 5-5 5"),
    "Follow back": (_cell(19, 12, 4), "M13 7l-5 5 5 5M7 7l-5 5 5 5"),
    "Not a cell": (_BIG, "M4 20L20 4"),
    "Revive": (_BIG, "M8 12l3 3 5-6"),
    "Remove": (_BIG, "M8 12h8"),
    "Divide": (_FAMILY, "M17 6L7 12l10 6"),
    "Undivide": (_FAMILY + "M17 6L7 12", "M10 14l5 6M15 14l-5 6"),
    "Divide now": ("M2 12h10l10-7M12 12l10 7", "M12 2v20"),
    "Dies": ("M2 12h10", "M13 7l9 10M22 7l-9 10"),
    "Leaves": ("M15 2v6M15 16v6" + _cell(5, 12), "M8 12h14M18 8l4 4-4 4"),
    "End here": (_cell(12, 12) + "M2 12h7", "M19 5v14"),
    "Outline": ("M11 10v11l3-3 2 4 2-1-2-4h3z", "M8 19a8 8 0 1 1 12-7"),
    "Carry on": (_cell(6, 12, 5), "M13 7a5 5 0 0 1 0 10M18 7a5 5 0 0 1 0 10"),
    "Two cells": ("M12 7a6 6 0 1 0 0 10a6 6 0 1 0 0-10", "M12 3v18"),
    "Share": (_cell(12, 12, 6), "M1 5l9 5h4l9-5M1 19l9-5h4l9 5"),
    "Merge": (_cell(8, 12) + _cell(16, 12), "M8 5a7 7 0 0 0 0 14h8a7 7 0 0 0 0-14z"),
    "Copy on": (_cell(9, 12, 6), _cell(16, 12, 6)),
    "Finished": ("", "M4 13l5 6L20 5"),
    "Brush": ("M21 3L11 14", "M11 14c-5-1-3 6-8 7c7 1 10-3 8-7z"),
    "Eraser": ("M14 4l7 7-9 9H7l-4-5z", "M8 10l7 7"),
    "Fill": ("M10 4l8 8-8 8-8-8z", "M21 15v5M4 12h12"),
    "Polygon": ("", "M4 9l8-6 9 6-4 12H6z"),
    "New cell": ("M15 9l-6 7c-4-1-2 4-6 5", "M15 5h8M19 1v8"),
    "Ball": (_BIG, "M4 12c2 5 14 5 16 0"),
}
_ACCENT = "#f08c28"  # which shows on light and on dark themes


@cache
def tool_icon(title: str, ink: str, side: int) -> QPixmap:
    """A plain cell for a tool that has no picture of its own."""
    lines = zip(_PATHS.get(title, (_BIG, "")), (ink, _ACCENT), strict=True)
    paths = "".join(f'<path d="{path}" stroke="{colour}"/>' for path, colour in lines if path)
    style = 'fill="none" stroke-width="2" stroke-linecap="round" stroke-linejoin="round"'
    picture = QPixmap(2 * side, 2 * side)  # sharp on screens of high resolution too
    picture.fill(Qt.GlobalColor.transparent)
    painter = QPainter(picture)
    QSvgRenderer(QByteArray(f'<svg viewBox="0 0 24 24" {style}>{paths}</svg>'.encode())).render(painter)
    painter.end()
    picture.setDevicePixelRatio(2)
    return picture
