"""A colour for each track number, shared by the outlines, the tracks and the lineage tree."""

from __future__ import annotations

import colorsys
from typing import TYPE_CHECKING

import numpy as np
from napari.utils import CyclicLabelColormap

if TYPE_CHECKING:
    from napari_vtl.analyze.colouring import Colouring
    from napari_vtl.model.lineage import Lineage

COLOURS = 251  # after which they repeat; napari shows up to 255 with a small texture
MOST_COLOURS = 2**16 - 1  # that napari takes, besides the background's
NEIGHBOURS = 5
LEAST_APART = 0.08  # of the way round the hues: nearer than that, two colours are taken for one
_HUES = np.linspace(0, 1, 48, endpoint=False)


def bright_colours() -> CyclicLabelColormap:
    """napari's own label colours include some that vanish on a dark image."""
    # Steps of the golden ratio keep neighbouring numbers, such as sisters', far apart in hue.
    colours = [_colour(n * 0.618034 % 1, (0.9, 0.6)[n % 2]) for n in range(COLOURS)]
    return CyclicLabelColormap(colors=np.array([(0, 0, 0, 0), *colours]))


def set_apart(colormap: CyclicLabelColormap, lineage: Lineage, firsts: list[int]) -> CyclicLabelColormap:
    """Recolour the tracks that start at these nodes, if they look like a cell beside them or just before."""
    colours = colormap.colors.copy()

    def slot(track: np.ndarray) -> np.ndarray:
        return (track - 1) % (len(colours) - 1) + 1

    for node in firsts:
        own = slot(lineage.track[node])
        others = np.setdiff1d(slot(lineage.track[_neighbours(lineage, node)]), own)
        hues = np.array([colorsys.rgb_to_hsv(*colours[entry, :3])[0] for entry in (own, *others)])
        if len(others) and _apart(hues[:1], hues[1:])[0] < LEAST_APART:
            colours[own] = _colour(_HUES[_apart(_HUES, hues[1:]).argmax()], 0.9)
    return colormap if np.array_equal(colours, colormap.colors) else CyclicLabelColormap(colors=colours)


class MeasuredColours:
    """Cells in the colours of a measurement. A label is a track, whose colour changes from frame to frame."""

    def __init__(self, colouring: Colouring, lineage: Lineage) -> None:
        self.colouring, self._lineage = colouring, lineage
        self._rgba = np.column_stack([colouring.palette / 255, np.ones(len(colouring.palette))])
        self._rows = np.zeros(0, int)  # in the palette, of the tracks from number 1 on

    def of(self, nodes: np.ndarray) -> np.ndarray:
        return self._rgba[self.colouring.rows(nodes)]

    def colormap_for(self, frame: int) -> CyclicLabelColormap | None:
        """None if the last one will do, as it does for whatever is measured once for a whole track."""
        lineage, nodes = self._lineage, self._lineage.select(frame=frame)
        is_new = len(self._rows) < min(lineage.index.top_track + 1, MOST_COLOURS)
        if is_new:  # with room for the tracks that edits will start
            self._rows = np.full(min(lineage.index.top_track + COLOURS, MOST_COLOURS), len(self._rgba) - 1)
            nodes = np.concatenate([lineage.select(), nodes])
        before = self._rows.copy()
        self._rows[(lineage.track[nodes] - 1) % len(before)] = self.colouring.rows(nodes)
        if not is_new and np.array_equal(before, self._rows):
            return None
        return CyclicLabelColormap(colors=np.vstack([np.zeros(4), self._rgba[self._rows]]))


def _colour(hue: float, saturation: float) -> tuple[float, ...]:
    return (*colorsys.hsv_to_rgb(hue, saturation, 1), 1)


def _neighbours(lineage: Lineage, node: int) -> np.ndarray:
    """The nearest in its frame, and the one that was in its place a frame earlier."""
    found, frame = [], int(lineage.frame[node])
    for nodes, count in ((lineage.select(frame=frame), NEIGHBOURS + 1), (lineage.select(frame=frame - 1), 1)):
        steps = (lineage.positions(nodes) - lineage.positions(node)) * lineage.grid.aspect
        found.append(nodes[np.argsort((steps**2).sum(axis=1))[:count]])
    return np.concatenate(found)


def _apart(hues: np.ndarray, others: np.ndarray) -> np.ndarray:
    """How far each hue is from the nearest of the others."""
    return np.abs((hues[:, None] - others + 0.5) % 1 - 0.5).min(axis=1)
