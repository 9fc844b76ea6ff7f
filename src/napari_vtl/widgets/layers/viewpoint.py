"""Where the user is looking, in a project's frames and pixels."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QCoreApplication, QEvent

from napari_vtl.model.grid import Grid

IN_VIEW = 0.8  # the middle part of the canvas, in which a cell needs no centring


class Viewpoint:
    """`layer` is any layer with the grid's axes; only its placement is used."""

    def __init__(self, viewer: ViewerModel, layer: Layer, grid: Grid) -> None:
        self._viewer, self._layer, self._grid = viewer, layer, grid

    @property
    def point(self) -> np.ndarray:
        """The sliders' frame and pixel."""
        point = np.rint(self._layer.world_to_data(self._viewer.dims.point)).astype(int)
        return point.clip(0, np.array([self._grid.frame_count, *self._grid.shape]) - 1)

    @property
    def frame(self) -> int:
        return int(self.point[0])

    @property
    def shows_one_frame(self) -> bool:
        """Not when time is an axis of the canvas."""
        return self._time_axis not in self._viewer.dims.displayed

    @property
    def sliced_axis(self) -> int | None:
        """The axis of the grid of which only one slice is on show."""
        hidden = [axis - self._time_axis - 1 for axis in self._viewer.dims.not_displayed]
        return next((axis for axis in hidden if axis >= 0), None)

    @property
    def screen_pixel(self) -> float:
        """The size of a pixel of the screen, in pixel widths of the image."""
        ends = [self._layer.data_to_world([0] * self._grid.ndim + [x]) for x in (0, 1)]
        return float(1 / (self._viewer.scene.camera.zoom * np.linalg.norm(np.subtract(*ends))))

    def position_of(self, world: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.asarray(self._layer.world_to_data(world))[1:]

    def go_to(self, frame: int, position: np.ndarray | None = None, *, centre: bool = False) -> None:
        """Show a frame, and a position in it. The camera moves only if it must, or with `centre`."""
        dims, camera = self._viewer.dims, self._viewer.scene.camera
        if self._time_axis < 0:  # the user has deleted the layers
            return
        pixel = self.point[1:] if position is None else np.rint(position)
        frame = int(np.clip(frame, 0, self._grid.frame_count - 1))
        world = np.array([*dims.point[: self._time_axis], *self._layer.data_to_world([frame, *pixel])])
        point = list(dims.point)
        for axis in (self._time_axis, *dims.not_displayed):
            point[axis] = world[axis]
        dims.point = tuple(point)
        if position is not None:
            target = world[list(dims.displayed)]
            offset = np.abs(target - camera.center[-len(target) :]) * camera.zoom
            if (
                centre
                or dims.ndisplay == 3
                or (2 * offset > IN_VIEW * np.array(self._viewer.canvas.size)).any()
            ):
                camera.center = tuple(target)

    def step(self, frames: int) -> None:
        self.go_to(self.frame + frames)

    @property
    def _time_axis(self) -> int:
        return self._viewer.dims.ndim - self._grid.ndim - 1


@contextmanager
def keeping_whole_image(viewer: ViewerModel) -> Iterator[None]:
    """Around a change of the docks, which must not hide the edges of an image that was all in view."""
    refit = viewer.dims.ndisplay == 2 and bool(viewer.layers)
    size = tuple(viewer.canvas.size)
    if refit:
        low, high = viewer.layers.extent.world[:, list(viewer.dims.displayed)]
        refit = bool(((high - low) * viewer.scene.camera.zoom <= size).all())
    yield
    QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
    if refit and tuple(viewer.canvas.size) != size:
        viewer.fit_to_view()
