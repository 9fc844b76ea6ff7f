"""A ring that points at one place in the movie."""

import numpy as np
from napari.layers import Image, Points

from napari_vtl.model.grid import Grid
from napari_vtl.widgets.layers.display import NOT_AN_INPUT, Display
from napari_vtl.widgets.layers.placement import layer_placement
from napari_vtl.widgets.layers.viewpoint import Viewpoint
from napari_vtl.widgets.state.layer_facts import layer_shape


class PlaceRing:
    def __init__(self, display: Display) -> None:
        self._display = display
        self.layer: Points | None = None

    def show(self, image: Image, frame: int, position: tuple[int, ...], width: float) -> None:
        """And bring the place into view."""
        self.clear()
        viewer, active = self._display.viewer, self._display.viewer.layers.selection.active
        self.layer = Points(
            [[frame, *position]],
            name="An example would help here",
            size=width,
            face_color="transparent",
            border_color="yellow",
            border_width=0.015,
            metadata={NOT_AN_INPUT: True},
            **layer_placement(image, len(position) + 1),
        )
        self._display.add(self.layer).editable = False
        viewer.layers.selection.active = active
        frames, *shape = layer_shape(image)
        grid = Grid(frame_count=frames, shape=tuple(shape))
        Viewpoint(viewer, self.layer, grid).go_to(frame, np.array(position))

    def clear(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None:
            self._display.remove(layer)
