"""Points layers that hold one frame at a time: cells without outlines, and rings around cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Points


@dataclass(frozen=True)
class Dots:
    places: np.ndarray  # t, (z,) y, x
    sizes: np.ndarray
    colours: np.ndarray

    @classmethod
    def join(cls, *parts: "Dots") -> "Dots":
        return cls(*map(np.concatenate, zip(*[(p.places, p.sizes, p.colours) for p in parts], strict=True)))


def dots_layer(ndim: int, placement: dict[str, Any], *, rings: bool) -> Points:
    style = {"face_color": "transparent", "border_width": 0.06} if rings else {"border_color": "black"}
    return Points(
        ndim=ndim,
        blending="translucent_no_depth",
        canvas_size_limits=(16 if rings else 7, 10_000),  # seen however far the user zooms out
        **style,
        **placement,
    )


def show_dots(layer: Points, dots: Dots, *, rings: bool) -> None:
    """Each assignment redraws the layer, so only what differs is assigned."""
    if not np.array_equal(layer.data, dots.places):
        layer.data = dots.places
    for name, values in (("size", dots.sizes), ("border_color" if rings else "face_color", dots.colours)):
        if len(values) and not np.allclose(getattr(layer, name), values):
            setattr(layer, name, values)
