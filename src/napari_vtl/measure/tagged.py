"""Which tracks have a tag."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from napari_vtl.measure.rings import diameters
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.project import Project
from napari_vtl.model.tags import Tag, state_key, tags_of

LEAST_REACH = 3.0  # pixel widths, within which a place is on a point or a tiny cell
_FRAME_APART = 1e7  # so that one tree can hold all frames


def place_of(lineage: Lineage, node: int) -> list[float]:
    return [int(lineage.frame[node]), *lineage.positions(node).round(2).tolist()]


def cells_at(lineage: Lineage, places: Sequence[Sequence[float]]) -> np.ndarray:
    """The cell at each place, or NO_NODE. If it has been taken out of that frame, one frame on or back."""
    found = np.full(len(places), NO_NODE)
    wanted = np.reshape(places, (-1, 1 + lineage.grid.ndim))
    cells = lineage.select()
    cells = cells[np.isin(lineage.frame[cells], wanted[:, :1] + np.array([-1, 0, 1]))]
    if not len(cells):
        return found
    scale = np.r_[_FRAME_APART, lineage.grid.aspect]
    tree = KDTree(np.c_[lineage.frame[cells], lineage.positions(cells)] * scale, balanced_tree=False)
    reach = np.maximum(diameters(lineage.grid, lineage.sizes(cells)) / 2, LEAST_REACH)
    for later in (-1, 1, 0):  # the last one that finds a cell holds
        distance, nearest = tree.query((wanted + np.r_[later, np.zeros(lineage.grid.ndim)]) * scale)
        found = np.where(distance <= reach[nearest], cells[nearest], found)
    return found


def tagged_tracks(lineage: Lineage, tags: Sequence[Tag]) -> dict[str, np.ndarray]:
    """The numbers of the tracks that have each tag, by its name."""
    tagged = {}
    for tag in tags:
        cells = cells_at(lineage, tag.places)
        own = np.unique(lineage.track[cells[cells != NO_NODE]])
        tagged[tag.name] = with_descendants(lineage.tracks(), own) if tag.inherited else own
    return tagged


def with_descendants(tracks: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """`tracks` is what `Lineage.tracks` returns."""
    family = numbers
    while len(numbers := tracks["track"][np.isin(tracks["parent"], numbers)]):
        family = np.union1d(family, numbers)
    return family


def tag_names(numbers: np.ndarray, tagged: dict[str, np.ndarray]) -> np.ndarray:
    """For each of these track numbers its tags, with semicolons between them."""
    distinct, place = np.unique(numbers, return_inverse=True)
    names = np.full(len(distinct), "", object)
    for name, members in tagged.items():
        has = np.isin(distinct, members)
        names[has] = [f"{others}; {name}" if others else name for others in names[has]]
    return names[place]


def without_tracks(project: Project, numbers: np.ndarray) -> Project:
    """A copy that lacks these tracks, in which the others have the tags that they had or inherited."""
    lineage, tags, state = project.lineage.without(numbers), tags_of(project), dict(project.state)
    tracks = lineage.tracks()
    for tag, members in zip(tags, tagged_tracks(project.lineage, tags).values(), strict=True):
        places = [place_of(lineage, node) for node in tracks["first"][np.isin(tracks["track"], members)]]
        state[state_key(tag.name)] = tag.stored() | {"places": places}
    return replace(project, lineage=lineage, state=state)
