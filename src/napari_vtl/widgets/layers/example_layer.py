"""The layers on which the user collects example cells, and marks what is not a cell."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils import CyclicLabelColormap

from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.outline import Outline
from napari_vtl.widgets.layers.frame_array import Box, FrameArray
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.layers.placement import layer_placement
from napari_vtl.widgets.state.layer_facts import layer_shape

_COMPLETE = "napari-vtl complete frames"  # in a layer's metadata
_CELL_COLOURS = ["limegreen", "dodgerblue", "yellow", "blueviolet", "cyan", "orange", "blue"]  # but not red
_LEAST_FREE = 0.2  # of a new example: with less it is the rim of one that is there already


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


def new_example_layer(image: Image) -> Labels:
    layer = _new_layer(image, "Example cells", _CELL_COLOURS)
    layer.bind_key("M", take_new_colour)  # napari's own needs a NumPy array
    return layer


def new_stroke_layer(image: Image) -> Labels:
    return _new_layer(image, "Strokes on what is no cell", ["red", "red"])


def _new_layer(image: Image, name: str, colours: list[str]) -> Labels:
    frames, *shape = layer_shape(image)
    data = PaintedFrames(Grid(frame_count=frames, shape=tuple(shape)))
    colormap = CyclicLabelColormap(colors=["transparent", *colours])
    layer = Labels(data, name=name, colormap=colormap, opacity=0.5, **layer_placement(image, data.ndim))
    layer.bind_key("Escape", _put_brush_down)
    return layer


def complete_frames(layer: Labels) -> set[int]:
    """Those in which the layer has every cell. The set is the layer's own, and may be changed."""
    return layer.metadata.setdefault(_COMPLETE, set())


def take_new_colour(layer: Labels) -> None:
    """One that no example has, so that the next is not joined to a neighbour."""
    if isinstance(layer.data, PaintedFrames):
        layer.selected_label = 1 + max(
            (int(labels.max()) for labels in layer.data.frames.values()), default=0
        )


def _put_brush_down(layer: Labels) -> None:
    layer.mode = "pan_zoom"


def example_at(layer: Labels, frame: int, pixel: np.ndarray) -> Outline | None:
    from skimage.segmentation import flood

    painted = _frame_of(layer, frame, len(pixel))
    return Outline.from_pixels(np.argwhere(flood(painted, tuple(pixel)))) if painted[tuple(pixel)] else None


def nearest_example(layer: Labels, frame: int, pixel: np.ndarray) -> Outline | None:
    painted = np.argwhere(_frame_of(layer, frame, len(pixel)))
    if len(painted) == 0:
        return None
    return example_at(layer, frame, painted[np.linalg.norm(painted - pixel, axis=1).argmin()])


def draw_examples(
    layer: Labels, outlines: Mapping[int, Outline], *, replacing: Outline | None = None
) -> np.ndarray | None:
    """One cell in some frames, as one step of the layer's undo. Other examples keep their pixels.

    Returns a pixel of it in the last of those frames, or None if there was no room.
    """
    inside = None
    with layer.block_history():
        for frame, outline in outlines.items():
            painted, pixels = _frame_of(layer, frame, outline.mask.ndim), outline.pixels()
            is_free, colour = painted[tuple(pixels.T)] == 0, int(painted.max()) + 1
            if replacing is not None:
                is_free |= replacing.covers(pixels)
                colour = int(painted[tuple(replacing.pixels()[0])])
                rub_out(layer, frame, replacing)
            if is_free.mean() > _LEAST_FREE:
                _set_pixels(layer, frame, pixels := pixels[is_free], colour)
                inside = pixels[np.linalg.norm(pixels - pixels.mean(axis=0), axis=1).argmin()]
    return inside


def rub_out(layer: Labels, frame: int, outline: Outline) -> None:
    _set_pixels(layer, frame, outline.pixels(), 0)


def _frame_of(layer: Labels, frame: int, ndim: int) -> np.ndarray:
    return np.asarray(layer.data[frame] if layer.ndim > ndim else layer.data)


def _set_pixels(layer: Labels, frame: int, pixels: np.ndarray, colour: int) -> None:
    """Through the layer, so that Ctrl+Z takes it back."""
    time = [np.full(len(pixels), frame)] if layer.ndim > pixels.shape[1] else []
    layer.data_setitem((*time, *pixels.T), colour)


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
