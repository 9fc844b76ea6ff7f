"""A window with several methods' outlines side by side. A click takes one."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QDialog, QGridLayout, QToolButton, QWidget

from napari_vtl.model.job import Job
from napari_vtl.model.summary import counted
from napari_vtl.widgets.controls.parts import text_label
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.layers.placement import frame_on_show, pixels_on_show
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

if TYPE_CHECKING:
    from napari_vtl.optimize.gallery import Candidate

_SIDE, _COLUMNS = 240, 4
_OUTLINE = (255, 210, 0)
_HINT = "Click the picture whose outlines fit your cells best. To judge another place, zoom in on it first."


class Gallery(QDialog):
    _found = Signal(object)  # from the job's thread

    def __init__(
        self, parent: QWidget, opened: Opened, setup: Setup, runner: JobRunner, display: Display
    ) -> None:
        from napari_vtl.optimize.gallery import TITLES

        super().__init__(parent)
        self._setup, self._runner, self._display = setup, runner, display
        self._image = opened.require_image()
        self._opened, self._working = opened, False
        self.setWindowTitle("Compare methods")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        layout = QGridLayout(self)
        layout.addWidget(text_label(_HINT), 0, 0, 1, _COLUMNS)
        self.tiles: dict[str, QToolButton] = {}
        for index, title in enumerate(TITLES):
            tile = self.tiles[title] = QToolButton()
            tile.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
            tile.setIconSize(QSize(_SIDE, _SIDE))
            tile.setFixedSize(_SIDE + 12, _SIDE + 50)
            tile.setText(f"{title}\n…")
            tile.setEnabled(False)
            layout.addWidget(tile, 1 + index // _COLUMNS, index % _COLUMNS)
        self._found.connect(self._show, Qt.ConnectionType.QueuedConnection)
        opened.image_changed.connect(self._leave)
        runner.busy_changed.connect(self._on_busy)

    def fill(self) -> None:
        image = self._image
        load, settings = movie_loader(image), self._setup.settings
        number, view = frame_on_show(self._display.viewer, image), pixels_on_show(self._display.viewer, image)
        plane = round(image.world_to_data(self._display.viewer.dims.point)[1]) if image.ndim == 4 else 0

        def work(job: Job) -> None:
            from napari_vtl.optimize.gallery import candidates

            for candidate in candidates(load(job), settings, job, number=number, plane=plane, view=view):
                job.check()  # closing cancels, and then there is no window to tell
                self._found.emit(candidate)

        self._runner.start("Comparing methods", work, lambda _: None)
        self._working = True
        self.show()

    def done(self, result: Any) -> None:
        if self._working:
            self._runner.stop()
        self._opened.image_changed.disconnect(self._leave)  # Qt is about to delete this window
        super().done(result)

    def _leave(self) -> None:
        self.close()

    def _on_busy(self, busy: bool) -> None:
        """Settings must not change under another job."""
        self._working = False
        if busy and self.isVisible():
            self.close()

    def _show(self, candidate: Candidate) -> None:
        tile, cells = self.tiles[candidate.title], len(np.unique(candidate.labels[candidate.labels > 0]))
        tile.setText(
            f"{candidate.title}\n{counted(cells, 'cell')}, taken as {candidate.diameter:.0f} px wide"
        )
        tile.setIcon(QIcon(_outlined(candidate)))
        tile.setEnabled(True)
        tile.clicked.connect(partial(self._take, candidate))

    def _take(self, candidate: Candidate) -> None:
        self._setup.set_settings(self._setup.settings.model_copy(update={"segment": candidate.settings}))
        self.accept()


def _outlined(candidate: Candidate) -> QPixmap:
    import cv2
    from skimage.segmentation import find_boundaries

    zoom = _SIDE / max(candidate.picture.shape)
    size = [max(round(n * zoom), 1) for n in candidate.picture.shape[::-1]]
    grey = cv2.resize(candidate.picture, size, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_LINEAR)
    labels = cv2.resize(np.ascontiguousarray(candidate.labels), size, interpolation=cv2.INTER_NEAREST_EXACT)
    colours = np.dstack([grey] * 3)
    colours[find_boundaries(labels, mode="inner")] = _OUTLINE
    return QPixmap.fromImage(
        QImage(colours.tobytes(), size[0], size[1], 3 * size[0], QImage.Format.Format_RGB888).copy()
    )
