"""A table's first rows with a menu of meanings above each column, and its points on the image."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from qtpy.QtCore import QPointF, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPen, QPixmap
from qtpy.QtWidgets import QComboBox, QLabel, QVBoxLayout

from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.header import NONE, Header
from napari_vtl.io.tables.points import table_points
from napari_vtl.io.tables.pooled import series_columns
from napari_vtl.io.tables.table import HEADER_BYTES, Table, read_table
from napari_vtl.io.units import seconds_per
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.widgets.shared.previews import Preview, Show, fill_grid, read_only_grid

ROWS = 5
PICTURE = (280, 620)  # the most height and width
COLUMN_WIDTH = 116
# Each entry of the menus, with its meaning and the unit that it gives the column.
MENU = {
    "–": ("", ""),
    "Frame": ("frame", ""),
    **{f"Time ({unit})": ("time", unit) for unit in ("ms", "s", "min", "h")},
    **{axis.upper(): (axis, "") for axis in "xyz"},
    "Track": ("track", ""),
    "Mother track": ("parent_track", ""),
    "Row ID": ("id", ""),
    "Parent ID": ("parent", ""),
    "Well, position": ("series", ""),
}


class TablePreview(Preview):
    def __init__(self, path: Path, load_movie: Callable[[Job], Movie | None]) -> None:
        super().__init__()
        self._path, self._load_movie = path, load_movie
        self.menus: list[QComboBox] = []
        self._header: Header | None = None
        self.grid = read_only_grid()
        self.grid.setFixedHeight(24 * (ROWS + 2) + 30)
        self.grid.horizontalHeader().setDefaultSectionSize(COLUMN_WIDTH)
        self.picture = QLabel()
        self.picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.picture.setMinimumSize(*reversed(PICTURE))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.grid)
        layout.addWidget(self.picture, 1)
        layout.addWidget(self.verdict)

    def read(self, reading: Reading, labels: bool) -> Show:
        movie, notes, series, picture = self._load_movie(Job()), list[str](), list[str](), None
        try:
            table = read_table(self._path, reading.columns, only_start=True)
        except NeedsOption as question:
            return partial(self._show, read_table(self._path, needed=(), only_start=True), [], None, question)
        table = replace(table, path=Path(self._path.name))
        verdict: str | VtlError
        try:
            grid = movie.grid if movie else None
            try:
                table_points(table, grid, replace(reading, series=None), Job())
            except NeedsOption as question:
                series = list(question.choices) if question.option == "series" else []
            reading = replace(reading, series=reading.series or 0)
            points = table_points(table, grid, reading, Job(on_note=notes.append)).points
            frame = int(points.frame.min()) if len(points) else 0
            picture = _picture(points, frame, movie)
            only_start = " These are only its first rows." * (self._path.stat().st_size > HEADER_BYTES)
            verdict = f"{' '.join(notes)}{only_start} The circles are frame {frame}."
        except VtlError as error:
            verdict = error
        return partial(self._show, table, series, picture, verdict)

    def _show(self, table: Table, series: list[str], picture: QImage | None, verdict: str | VtlError) -> None:
        if self._header is None or self._header.titles != table.header.titles:
            self._make_grid(table)
        self._header = table.header
        self.picture.setPixmap(QPixmap() if picture is None else QPixmap.fromImage(picture))
        self.series_found.emit(series)
        if isinstance(verdict, NeedsOption) and verdict.option == "columns" and not table.header.has("x"):
            verdict = VtlError("Choose above which columns are the frame or the time, X and Y.")
        self.say(verdict)

    def _make_grid(self, table: Table) -> None:
        header = table.header
        fill_grid(self.grid, header.titles, [[""] * len(header), *table.rows[:ROWS]])
        self.menus = []
        for column, entry in enumerate(_entries(table)):
            self.menus.append(menu := QComboBox())
            menu.addItems(list(MENU))
            menu.setCurrentText(entry)
            menu.activated.connect(partial(self._choose, menu))
            self.grid.setCellWidget(0, column, menu)

    def _choose(self, chosen: QComboBox, _: int) -> None:
        """The menus then say it all: what none of them names is not in the table."""
        meaning = MENU[chosen.currentText()][0]
        for menu in self.menus:
            if menu is not chosen and MENU[menu.currentText()][0] == meaning != "series":
                menu.setCurrentIndex(0)
        named: dict[str, list[str]] = {meaning: [] for meaning, _ in MENU.values() if meaning}
        for number, menu in enumerate(self.menus, 1):
            meaning, unit = MENU[menu.currentText()]
            if meaning:
                named[meaning].append(f"#{number}" + f" ({unit})" * bool(unit))
        self.edited.emit({"columns": ",".join(f"{key}={'+'.join(at) or NONE}" for key, at in named.items())})


def _entries(table: Table) -> list[str]:
    """How each column is read, in the words of the menus."""
    header, entries = table.header, ["–"] * len(table.header)
    for entry, (meaning, unit) in MENU.items():
        try:
            column = header.column(meaning) if meaning not in ("", "series") else None
        except VtlError:
            continue  # two columns have its name, and the user will choose
        if column is not None and (not unit or seconds_per(unit) == seconds_per(header.unit(meaning))):
            entries[column] = entry
    if entries.count("Frame") or any(entry.startswith("Time") for entry in entries):
        when = next(at for at, entry in enumerate(entries) if entry.startswith(("Frame", "Time")))
        for column in series_columns(table, np.unique(table.texts(when), return_inverse=True)[1]):
            entries[column] = "Well, position"
    return entries


def _picture(points: Detections, frame: int, movie: Movie | None) -> QImage:
    """One frame's points, on that frame if there is a movie. A 3D one is seen from above."""
    height, width = points.grid.shape[-2:]
    zoom = min(PICTURE[0] / height, PICTURE[1] / width)
    size = max(round(width * zoom), 1), max(round(height * zoom), 1)
    grey = np.full((1, 1), 30, np.uint8)
    if movie is not None:
        stride = max(int(1 / zoom), 1)
        pixels = movie.read(frame)[..., ::stride, ::stride]
        pixels = np.nan_to_num((pixels.max(axis=0) if pixels.ndim == 3 else pixels).astype(float))
        low, high = np.percentile(pixels, [0.5, 99.8])
        grey = np.ascontiguousarray(np.clip((pixels - low) / (high - low or 1), 0, 1) * 255, np.uint8)
    image = QImage(
        grey.tobytes(), grey.shape[1], grey.shape[0], grey.shape[1], QImage.Format.Format_Grayscale8
    )
    image = image.convertToFormat(QImage.Format.Format_RGB32).scaled(*size)
    painter = QPainter(image)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(QPen(QColor("#ff4fd8"), 2))
    for y, x in (points.position[points.frame == frame, -2:] + 0.5) * zoom:
        painter.drawEllipse(QPointF(x, y), 4, 4)
    painter.end()
    return image
