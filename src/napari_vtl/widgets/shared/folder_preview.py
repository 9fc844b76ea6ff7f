"""How the names in a folder are understood: each file's movie, frame, slice and channel."""

from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QComboBox, QHeaderView, QLabel, QVBoxLayout

from napari_vtl.io.folders.movie_files import AXES, MovieFiles
from napari_vtl.io.images.movies import FOLDERS
from napari_vtl.io.reading import Reading
from napari_vtl.model.errors import VtlError
from napari_vtl.model.summary import counted
from napari_vtl.widgets.controls.parts import row, text_label
from napari_vtl.widgets.shared.previews import Preview, Show, fill_grid, read_only_grid

MOST_ROWS = 300
_NOUNS = ("frame", "slice", "channel")
_HELP = (
    "In a pattern, {t} is the frame, {z} the slice and {channel} the channel; {well}, {field} and {series} "
    "tell movies apart; * is any text and # any number."
)


class FolderPreview(Preview):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path, self._asked = path, ""
        self.pattern = QComboBox()
        self.pattern.setEditable(True)
        self.pattern.setCompleter(None)
        self.pattern.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.pattern.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.pattern.activated.connect(lambda _: self._change(force=True))
        if (line := self.pattern.lineEdit()) is not None:
            line.editingFinished.connect(self._change)
        self.grid = read_only_grid()
        self.grid.setMinimumSize(560, 280)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(top := row(QLabel("Pattern"), self.pattern))
        top.setStretch(1, 1)
        layout.addWidget(text_label(_HELP))
        layout.addWidget(self.grid, 1)
        layout.addWidget(self.verdict)

    def _change(self, *, force: bool = False) -> None:
        """What was found with the former pattern need not exist with this one."""
        if (text := self.pattern.currentText().strip()) != self._asked or force:
            self._asked = text
            self.edited.emit({"pattern": text, "axes": "", "series": "auto", "channel": "auto"})

    def read(self, reading: Reading, labels: bool) -> Show:
        movies = FOLDERS[labels].movies(self._path, reading.pattern, reading.axes)
        series = min(reading.series or 0, len(movies) - 1)
        return partial(self._show, movies, series, reading.pattern)

    def _show(self, movies: list[MovieFiles], series: int, pattern: str | None) -> None:
        movie = movies[series]
        if not self.pattern.count():
            self.pattern.addItems(list(dict.fromkeys([pattern or movie.pattern, *movie.other_patterns])))
        self.pattern.setEditText(pattern or movie.pattern)
        self._asked = pattern or ("" if movie.other_patterns else movie.pattern)  # a guess waits for Enter
        ranks = [{key: at for at, key in enumerate(sorted(set(movie.places.get(axis, []))))} for axis in AXES]
        places = [
            [rank[key] for key in movie.places[axis]] if rank else [0] * len(movie.names)
            for axis, rank in zip(AXES, ranks, strict=True)
        ]
        rows = [
            (name, series, *place)
            for *place, name in sorted(zip(*places, movie.names, strict=True))[:MOST_ROWS]
        ]
        fill_grid(self.grid, ["File", "Series", *map(str.capitalize, _NOUNS)], rows)
        self.grid.horizontalHeader().setDefaultSectionSize(70)
        self.grid.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.series_found.emit([one.names[0] for one in movies] if len(movies) > 1 else [])
        sizes = [counted(len(rank), noun) for rank, noun in zip(ranks, _NOUNS, strict=True) if rank]
        said = f"{counted(len(movies), 'movie')}. This one has {', '.join(sizes) or 'one file'}."
        if movie.other_patterns:
            self.say(
                VtlError(f"The names do not say which number is time: choose or write a pattern. {said}")
            )
        else:
            self.say(said)
