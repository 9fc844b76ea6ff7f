"""The layers that show a glimpse: outlines or points, and intermediate images."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image, Labels, Layer, Points

from napari_vtl.widgets.layers.display import NOT_AN_INPUT, Display
from napari_vtl.widgets.layers.frame_array import Box, FrameArray
from napari_vtl.widgets.layers.placement import layer_placement

if TYPE_CHECKING:
    from napari_vtl.optimize.preview_request import Glimpse

OUTLINES, SPOTS = "Preview", "Preview of spots"
_SCREEN = 700  # px; on a larger frame, lines of one pixel would break up when all of it is in view


class _Part:
    """Pixels for one box of one frame. Everywhere else is zero."""

    def __init__(self, frame: int, box: Box, pixels: np.ndarray) -> None:
        self.frame, self.box, self.pixels = frame, box, pixels

    def read(self, frame: int, box: Box) -> np.ndarray:
        block = np.zeros([side.stop - side.start for side in box], self.pixels.dtype)
        shared = [(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(box, self.box, strict=True)]
        if frame == self.frame and all(start < stop for start, stop in shared):
            target, source = (
                tuple(
                    slice(a - side.start, b - side.start) for (a, b), side in zip(shared, sides, strict=True)
                )
                for sides in (box, self.box)
            )
            block[target] = self.pixels[source]
        return block


class PreviewLayers:
    def __init__(self, display: Display) -> None:
        self._display = display
        self._layers: dict[str, Layer] = {}  # by their first names
        self._parts: dict[str, _Part] = {}

    def get(self, name: str) -> Layer | None:
        return self._layers.get(name)

    def name_of(self, layer: Layer) -> str | None:
        """None also for a layer that is being removed from here, and so not by the user."""
        return next((name for name, own in self._layers.items() if own is layer), None)

    def show(self, glimpse: Glimpse, titles: dict[str, str], anchor: Image) -> None:
        arrays = {
            titles[name]: _for_napari(image) for name, image in glimpse.images.items() if name in titles
        }
        if glimpse.points is None:
            arrays[OUTLINES] = _rims(_for_napari(glimpse.labels))
        self.remove(*(set(self._layers) - set(arrays) - ({SPOTS} if glimpse.points is not None else set())))
        options = layer_placement(anchor, glimpse.grid.ndim + 1) | {"metadata": {NOT_AN_INPUT: True}}
        for name, pixels in arrays.items():
            if name in self._parts and self._parts[name].pixels.dtype != pixels.dtype:
                self.remove(name)
            self._parts[name] = _Part(glimpse.frame, glimpse.box, pixels)
            if name in self._layers:
                self._layers[name].refresh(thumbnail=False, extent=False)
            else:
                self._add(name, self._array_layer(name, glimpse, options))
        if glimpse.points is not None:
            self._show_points(np.insert(glimpse.points, 0, glimpse.frame, axis=1), glimpse, options)

    def remove(self, *names: str) -> None:
        for name in names:
            self._display.remove(self._layers.pop(name))
            self._parts.pop(name, None)

    def clear(self) -> None:
        self.remove(*self._layers)

    def _array_layer(self, name: str, glimpse: Glimpse, options: dict[str, Any]) -> Layer:
        first = self._parts[name]
        data = FrameArray(
            glimpse.grid, first.pixels.dtype, lambda frame, box: self._parts.get(name, first).read(frame, box)
        )
        if first.pixels.dtype.kind == "f":
            low, high = np.percentile(first.pixels[..., ::2, ::2], [0.1, 99.9]).tolist()
            return Image(data, rgb=False, contrast_limits=(low, max(high, low + 1e-6)), **options)
        colormap = self._display.layers.colormap
        layer = Labels(data, colormap=colormap, opacity=1 if name == OUTLINES else 0.4, **options)
        layer.editable = False
        return layer

    def _show_points(self, points: np.ndarray, glimpse: Glimpse, options: dict[str, Any]) -> None:
        if SPOTS not in self._layers:
            look = {"face_color": "transparent", "border_color": "yellow", "border_width": 0.1}
            self._add(SPOTS, Points(ndim=points.shape[1], **look, **options))
        layer = self._layers[SPOTS]
        layer.data = points
        layer.selected_data = set()
        layer.size = max(2 * glimpse.diameter, 6)
        layer.editable = False

    def _add(self, name: str, layer: Layer) -> None:
        layers = self._display.viewer.layers
        active = layers.selection.active
        layer.name = name
        on_top = [layers.index(self._layers[top]) for top in (OUTLINES, SPOTS) if top in self._layers]
        self._layers[name] = layer
        layers.insert(min(on_top, default=len(layers)), layer)
        if active is not None:  # the user may be painting or drawing there
            layers.selection.active = active


def _for_napari(image: np.ndarray) -> np.ndarray:
    """Masks and labels in 16 bits, for which napari has no kernel to compile."""
    return image.astype(np.float32 if image.dtype.kind == "f" else np.uint16, copy=False)


def _rims(labels: np.ndarray) -> np.ndarray:
    """Each cell's outermost pixels within its z-planes. napari's own contours take several times as long."""
    import cv2

    size = 3 if max(labels.shape) <= _SCREEN else 5
    cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (size, size))
    planes = labels.reshape(-1, *labels.shape[-2:])
    edges = np.stack([cv2.morphologyEx(plane, cv2.MORPH_GRADIENT, cross) for plane in planes])
    return labels * (edges.reshape(labels.shape) > 0)
