"""The layer on which the user paints example cells, or collects them from the preview."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image, Labels

from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.widgets.layers.frame_array import Box, FrameArray
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.layers.placement import layer_placement
from napari_vtl.widgets.state.layer_facts import layer_shape

if TYPE_CHECKING:
    from napari_vtl.optimize.preview_request import Glimpse


class PaintedFrames(FrameArray):
    """Labels that take memory only for the frames that have been painted in."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid, np.uint16, self._read_box)
        self.frames: dict[int, np.ndarray] = {}
        self.on_change: Callable[[], None] = lambda: None

    def __setitem__(self, key: Any, values: Any) -> None:
        spans, inside = self.narrow(key)
        block = self[spans]
        block[inside] = values
        for frame, labels in enumerate(block, spans[0].start):
            if frame not in self.frames and labels.any():
                self.frames[frame] = np.zeros(self.shape[1:], self.dtype)
            if frame in self.frames:
                self.frames[frame][spans[1:]] = labels
        self.on_change()

    def _read_box(self, frame: int, box: Box) -> np.ndarray:
        return self.frames[frame][box] if frame in self.frames else np.zeros((), self.dtype)


def new_example_layer(image: Image, colormap: Any) -> Labels:
    frames, *shape = layer_shape(image)
    data = PaintedFrames(Grid(frame_count=frames, shape=tuple(shape)))
    layer = Labels(
        data, name="Example cells", colormap=colormap, opacity=0.5, **layer_placement(image, data.ndim)
    )
    layer.bind_key("M", take_new_colour)  # napari's own needs a NumPy array
    layer.bind_key("Escape", _put_brush_down)
    return layer


def take_new_colour(layer: Labels) -> None:
    """One that no example has, so that the next is not joined to a neighbour."""
    if isinstance(layer.data, PaintedFrames):
        layer.selected_label = 1 + max(
            (int(labels.max()) for labels in layer.data.frames.values()), default=0
        )


def _put_brush_down(layer: Labels) -> None:
    layer.mode = "pan_zoom"


def toggle_example(layer: Labels, glimpse: Glimpse | None, frame: int, pixel: np.ndarray) -> None:
    """Copy the previewed cell at a pixel into the layer, or rub out the example that is there."""
    from skimage.segmentation import flood

    time = (frame,) if layer.ndim > len(pixel) else ()
    painted = np.asarray(layer.data[time])
    if painted[tuple(pixel)]:
        pixels, colour = np.nonzero(flood(painted, tuple(pixel))), 0
    else:
        if glimpse is None or glimpse.frame != frame:
            raise VtlError("Turn the preview on, and wait for its outlines.")
        corner = np.array([side.start for side in glimpse.box])
        inside = np.all((pixel >= corner) & (pixel - corner < glimpse.labels.shape))
        if not inside or not (found := glimpse.labels[tuple(pixel - corner)]):
            return
        cell = (glimpse.labels == found) & (painted[glimpse.box] == 0)
        pixels, colour = tuple((np.argwhere(cell) + corner).T), int(painted.max()) + 1
    # Through the layer, so that Ctrl+Z takes it back.
    layer.data_setitem((*(np.full(len(pixels[0]), t) for t in time), *pixels), colour)


def painted_frames(layer: Labels, image: Image) -> Callable[[Job], Iterator[tuple[int, np.ndarray]]]:
    """Look at a layer now, on the main thread, and return the part of the work that may be slow."""
    if layer_shape(layer) != layer_shape(image):
        raise VtlError(
            f"The layer “{layer.name}” has the shape {layer_shape(layer)}, "
            f"but the movie has {layer_shape(image)}."
        )
    if isinstance(layer.data, PaintedFrames):
        copies = [(frame, labels.copy()) for frame, labels in sorted(layer.data.frames.items())]
        return lambda job: iter(copies)
    load = movie_loader(layer)

    def read(job: Job) -> Iterator[tuple[int, np.ndarray]]:
        labels = load(job)
        return enumerate(job.map("Looking for example cells", labels.read, range(len(labels))))

    return read
