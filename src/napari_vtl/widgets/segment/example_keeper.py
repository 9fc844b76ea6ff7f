"""Painted examples belong to no project, so a copy is kept for the next time that their movie is open."""

import hashlib
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal

from napari_vtl.widgets.layers.example_layer import complete_frames
from napari_vtl.widgets.state.layer_facts import layer_file, layer_shape

_VERSION = 2  # 1 had no complete frames
_AFTER_PAINTING = 500  # ms of rest


class ExampleKeeper(QObject):
    failed = Signal(str)

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._layers: dict[Path, Labels] = {}  # by the copy of each
        self._unwritten: set[Path] = set()
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.write)
        application: Any = QCoreApplication.instance()
        application.aboutToQuit.connect(self.write)

    def keep(self, layer: Labels, image: Image, *, strokes: bool = False) -> bool:
        """Follow a new layer of cells or of `strokes`, and say whether earlier ones were put back into it.

        They come back only once, so that deleting their layer gives a fresh start.
        """
        if (path := _copy_of(image, strokes)) is None:
            return False
        if path not in self._layers:
            layer.data.frames, complete = read_examples(path, layer.data.shape)
            complete_frames(layer).update(complete)
        self._layers[path] = layer
        layer.data.on_change = lambda: self.note_change(layer)
        return bool(layer.data.frames)

    def has_strokes(self, image: Image) -> bool:
        """That have not come back yet."""
        if (path := _copy_of(image, strokes=True)) is None or path in self._layers:
            return False
        return bool(read_examples(path, layer_shape(image))[0])

    def note_change(self, layer: Labels) -> None:
        self._unwritten |= {path for path, own in self._layers.items() if own is layer}
        self._timer.start(_AFTER_PAINTING)

    def write(self) -> None:
        while self._unwritten:
            try:
                path = self._unwritten.pop()
                _write(path, self._layers[path])
            except OSError as error:
                self.failed.emit(f"The examples could not be kept for next time: {error.strerror}.")


def _copy_of(image: Image, strokes: bool) -> Path | None:
    from napari_vtl.io.projects import recovery

    if (file := layer_file(image)) is None:
        return None
    movie = repr((str(file.resolve()), image.name, layer_shape(image)))  # a file may hold several
    name = hashlib.sha256(movie.encode()).hexdigest()[:16] + "-not-cells" * strokes
    return recovery.folder() / "examples" / f"{name}.npz"


def _write(path: Path, layer: Labels) -> None:
    """A row for each painted pixel: its frame, its place in the flattened frame, and its colour."""
    rows = [np.zeros((0, 3), int)]
    for frame, labels in layer.data.frames.items():
        places = np.flatnonzero(labels)
        rows.append(np.column_stack([np.full(len(places), frame), places, labels.ravel()[places]]))
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".part.npz")
    complete = np.array(sorted(complete_frames(layer)), int)
    np.savez(draft, version=_VERSION, pixels=np.concatenate(rows), complete=complete)
    draft.replace(path)


def read_examples(path: Path, shape: tuple[int, ...]) -> tuple[dict[int, np.ndarray], list[int]]:
    """The labels of each painted frame and the complete frames, or none if the copy is missing or damaged."""
    frames = {}
    try:
        with np.load(path) as stored:
            if stored["version"] > _VERSION:
                return {}, []
            complete = stored["complete"].tolist() if "complete" in stored else []
            frame, place, colour = stored["pixels"].T
        for number in np.unique(frame).tolist():
            frames[number] = np.zeros(shape[1:], np.uint16)
            frames[number].flat[place[frame == number]] = colour[frame == number]
    except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile):
        return {}, []
    return frames, complete
