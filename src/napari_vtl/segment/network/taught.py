"""What differs when the network is one that the user has taught."""

from collections.abc import Callable

import numpy as np

from napari_vtl.io.units import MICRON
from napari_vtl.model.grid import Grid
from napari_vtl.model.masks import as_stack
from napari_vtl.model.taught import Description, Taught
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.scale import Scale

THRESHOLD = 0.5  # it has learned where this user draws the line


def planes_shown(frame: Frame, taught: Taught | None, scale: Scale) -> Callable[[int], np.ndarray]:
    """A function from z to the planes (n, y, x) that the network takes for it."""
    channels = taught.description.channels if taught else ()
    stacks = [as_stack(image) for image in [frame.channel(n) for n in channels] or [frame.image]]
    main, step = stacks[0], taught.description.plane_step if taught else 0
    reach = max(round(step * scale.diameter / scale.aspect[0]), 1)

    def shown(z: int) -> np.ndarray:
        beside = [main[max(z - reach, 0)], main[min(z + reach, len(main) - 1)]] if step else []
        planes = [*(stack[z] for stack in stacks), *beside]
        return planes[0][None] if len(planes) == 1 else np.stack(planes)

    return shown


def pixel_size_of(grid: Grid) -> float | None:
    return grid.spacing[-1] if grid.unit == MICRON else None


def expected_diameter(description: Description, grid: Grid) -> float:
    """That of the examples, at this movie's magnification if both are known."""
    then, now = description.pixel_size, pixel_size_of(grid)
    return float(np.clip(description.diameter * (then / now if then and now else 1), 1, 2000))
