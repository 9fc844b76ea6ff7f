"""A colour for each cell in each frame, and what the colours mean. The viewer and videos share them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array

from napari_vtl.analyze.drawing import CIRCULAR, colour_limits, colour_map
from napari_vtl.analyze.filters import no_such_column
from napari_vtl.analyze.movie_tables import NO_TAG_COLOUR, MovieTables
from napari_vtl.io.quantities import Units
from napari_vtl.measure.tagged import tagged_tracks
from napari_vtl.model.errors import VtlError
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.tags import NO_TAG, TAG_COLOURS, Tag

LEVELS = 64  # of a measurement; the eye tells no more apart
DARKEST = 0.2  # of the colour map, whose beginning would be lost on a dark image
TRACK_COLOURS = ("#ffb000", "#56b4e9", "#ff6e6e", "#f0e442", "#b69cff", "#00e0d0", "#ff8fd0", "#a6e85a")


@dataclass(frozen=True, eq=False)
class Colouring:
    palette: np.ndarray  # rows of red, green and blue from 0 to 255. The last is for cells without a value.
    of_nodes: np.ndarray  # each node's row in the palette
    title: str = ""
    limits: tuple[float, float] | None = None  # the values at the two ends of a colour bar,
    names: list[str] = field(default_factory=list)  # or else what each colour stands for

    def rows(self, nodes: np.ndarray) -> np.ndarray:
        """Nodes that an edit has made since have no value yet."""
        rows, known = np.full(len(nodes), len(self.palette) - 1), nodes < len(self.of_nodes)
        rows[known] = self.of_nodes[nodes[known]]
        return rows


def by_track(lineage: Lineage) -> Colouring:
    return Colouring(_palette(TRACK_COLOURS), lineage.track % len(TRACK_COLOURS))


def by_tag(lineage: Lineage, tags: Sequence[Tag]) -> Colouring:
    """A cell with several tags has the colour of the first."""
    rows = np.full(len(lineage), len(tags))
    for row, members in reversed(list(enumerate(tagged_tracks(lineage, tags).values()))):
        rows[np.isin(lineage.track, members)] = row
    return Colouring(
        _palette([tag.colour for tag in tags]), rows, names=[*(tag.name for tag in tags), NO_TAG]
    )


def by_measurement(tables: MovieTables, units: Units, column: str) -> Colouring:
    """Each frame's own value if the cells have one, or else their track's."""
    if column not in tables.cells and column not in tables.tracks:
        raise VtlError(no_such_column(column, tables))
    values = tables.cells[column] if column in tables.cells else tables.tracks[column].iloc[tables.track_row]
    if column == "fate":
        names, limits = list(values.cat.categories), None
        palette, rows = _palette(TAG_COLOURS[: len(names)]), values.cat.codes.to_numpy()
    else:
        numbers = values.to_numpy(float) * units.factor(column, tables.grid)
        names, limits = [], colour_limits(numbers, column)
        darkest = 0 if column in CIRCULAR else DARKEST
        palette = _palette(list(colormaps[colour_map(column)](np.linspace(darkest, 1, LEVELS))))
        levels = np.clip((numbers - limits[0]) / (limits[1] - limits[0]) * LEVELS, 0, LEVELS - 1)
        rows = np.nan_to_num(levels, nan=LEVELS).astype(int)
    of_nodes = np.full(tables.nodes.max(initial=-1) + 1, len(palette) - 1)
    of_nodes[tables.nodes] = rows
    return Colouring(palette, of_nodes, units.label(column), limits, names)


def _palette(colours: Sequence) -> np.ndarray:
    return np.rint(255 * to_rgba_array([*colours, NO_TAG_COLOUR])[:, :3]).astype(np.uint8)
