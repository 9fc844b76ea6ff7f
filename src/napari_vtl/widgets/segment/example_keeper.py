"""Painted examples belong to no project, so a copy is kept for the next time that their movie is open."""

import hashlib
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal

from napari_vtl.widgets.layers.example_layer import PaintedFrames
from napari_vtl.widgets.state.layer_facts import layer_file, layer_shape

_VERSION = 1
_AFTER_PAINTING = 500  # ms of rest


class ExampleKeeper(QObject):
    failed = Signal(str)

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._seen: set[Path] = set()
        self._unwritten: dict[Path, PaintedFrames] = {}
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.write)
        application: Any = QCoreApplication.instance()
        application.aboutToQuit.connect(self.write)

    def keep(self, painted: PaintedFrames, image: Image) -> bool:
        """Follow a new layer's data, and say whether earlier examples were put back into it.

        They come back only once, so that deleting their layer gives a fresh start.
        """
        if (path := _copy_of(image)) is None:
            return False
        if path not in self._seen:
            painted.frames = read_examples(path, painted.shape)
        self._seen.add(path)

        def changed() -> None:
            self._unwritten[path] = painted
            self._timer.start(_AFTER_PAINTING)

        painted.on_change = changed
        return bool(painted.frames)

    def write(self) -> None:
        while self._unwritten:
            try:
                _write(*self._unwritten.popitem())
            except OSError as error:
                self.failed.emit(f"The examples could not be kept for next time: {error.strerror}.")


def _copy_of(image: Image) -> Path | None:
    from napari_vtl.io.projects import recovery

    if (file := layer_file(image)) is None:
        return None
    movie = repr((str(file.resolve()), image.name, layer_shape(image)))  # a file may hold several
    return recovery.folder() / "examples" / f"{hashlib.sha256(movie.encode()).hexdigest()[:16]}.npz"


def _write(path: Path, painted: PaintedFrames) -> None:
    """A row for each painted pixel: its frame, its place in the flattened frame, and its colour."""
    rows = [np.zeros((0, 3), int)]
    for frame, labels in painted.frames.items():
        places = np.flatnonzero(labels)
        rows.append(np.column_stack([np.full(len(places), frame), places, labels.ravel()[places]]))
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".part.npz")
    np.savez(draft, version=_VERSION, pixels=np.concatenate(rows))
    draft.replace(path)


def read_examples(path: Path, shape: tuple[int, ...]) -> dict[int, np.ndarray]:
    """The labels of each painted frame, or none if the copy is missing or damaged."""
    frames = {}
    try:
        with np.load(path) as stored:
            if stored["version"] != _VERSION:
                return {}
            frame, place, colour = stored["pixels"].T
        for number in np.unique(frame).tolist():
            frames[number] = np.zeros(shape[1:], np.uint16)
            frames[number].flat[place[frame == number]] = colour[frame == number]
    except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile):
        return {}
    return frames
