"""One question of the queue, and what to draw for each answer: the tracks as that answer would leave them."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, count
from typing import NamedTuple

import numpy as np
from skimage.measure import find_contours

from napari_vtl.correct.change import Refusal
from napari_vtl.correct.draft import Draft
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.model.project import Project
from napari_vtl.review.bridges import seen_after, seen_before
from napari_vtl.review.decisions import About, Doubt
from napari_vtl.review.fixes.alternative import Alternative
from napari_vtl.review.queue import KEYS
from napari_vtl.widgets.review.loop import Loop


class Cell(NamedTuple):
    """Places are (y, x), from 0 to 1 across the picture."""

    name: str  # the number that it has now, by which the words call it
    colour: int | None  # the same for as long as it is one track; None for a bystander
    place: np.ndarray
    came_from: np.ndarray | None
    contours: list[np.ndarray]  # none for a point
    is_cell: bool


Film = list[list[Cell]]  # the cells in each frame of the loop


class Item:
    """`films` has the tracks as they are, and then one for each of `alternatives`."""

    def __init__(self, project: Project, doubt: Doubt, fixes: list[Alternative], page: int = 0) -> None:
        self.lineage, self.doubt = project.lineage, doubt
        self.page, self.pages = page, -(-len(fixes) // KEYS)
        fixes = fixes[page * KEYS :][:KEYS]
        own = _in_question(self.lineage, doubt)
        self.loop = Loop(self.lineage, doubt, own, fixes)
        named = [*own, *sorted(set().union(*(fix.nodes for fix in fixes)))]
        self._named, self._colours = named, list(dict.fromkeys(self.lineage.track[named].tolist()))
        self._contours: dict[tuple[int, int], list[np.ndarray]] = {}
        self.films, self.alternatives = [self._film(self.lineage)], list[Alternative]()
        for fix, after in _tried(project, fixes):
            self.alternatives.append(fix)
            self.films.append(self._film(after))

    @cached_property
    def telling(self) -> int:
        """The place in the loop at which the answers differ the most, or else the question's frame."""

        def variety(index: int) -> tuple[int, int, float]:
            views = [film[index] for film in self.films]
            outlines = [[(cell.is_cell, *cell.place) for cell in cells] for cells in views]
            colours = {tuple(cell.colour for cell in cells) for cells in views}
            changed = len(outlines) - outlines.count(outlines[0])
            return changed, len(colours), -abs(index - self.loop.asked - 0.1)

        near = [index for index in range(len(self.loop.frames)) if abs(index - self.loop.asked) <= 2]
        return max(near, key=variety)

    def _film(self, lineage: Lineage) -> Film:
        added = np.arange(len(self.lineage), len(lineage))
        followed = np.array([*self._named, *added], np.int64)
        followed = followed[lineage.nodes["kind"][followed] != Kind.REMOVED]
        tracks, colours = set(lineage.track[followed].tolist()), dict[int, int]()
        film = []
        for index, frame in enumerate(self.loop.frames):
            nodes = np.concatenate([lineage.select(kind, frame) for kind in (Kind.CELL, Kind.NOT_A_CELL)])
            nodes = nodes[self.loop.shows(index, lineage.positions(nodes))].tolist()
            for node in nodes:
                if (track := int(lineage.track[node])) in tracks and track not in colours:
                    is_cell = lineage.nodes["kind"][node] == Kind.CELL
                    colours[track] = self._colour_for(node, colours.values() if is_cell else ())
            film.append([self._cell(lineage, node, index, colours) for node in nodes])
        return film

    def _colour_for(self, node: int, taken: Iterable[int]) -> int:
        """That of the track that a cell is in now, where it enters the loop, so that few differ."""
        now = int(self.lineage.track[node]) if node < len(self.lineage) else 0
        own = [self._colours.index(now)] if now in self._colours else []
        return next(colour for colour in chain(own, count(len(self._colours))) if colour not in taken)

    def _cell(self, lineage: Lineage, node: int, index: int, colours: dict[int, int]) -> Cell:
        row, earlier = int(lineage.nodes["outline"][node]), lineage.predecessor[node]
        if (contours := self._contours.get((row, index))) is None:  # rows are only ever appended
            outline = lineage.detections.outline(row)
            mask = outline.mask if outline.mask.ndim == 2 else outline.mask.any(axis=0)
            lines = find_contours(np.pad(mask, 1), 0.5) if mask.size else []
            contours = [self.loop.place(index, line + outline.start[-2:] - 1) for line in lines]
            self._contours[row, index] = contours
        return Cell(
            str(self.lineage.track[node]) if node < len(self.lineage) else "",
            colours.get(int(lineage.track[node])),
            self.loop.place(index, lineage.positions(node)),
            None if earlier == NO_NODE else self.loop.place(index, lineage.positions(earlier)),
            contours,
            bool(lineage.nodes["kind"][node] == Kind.CELL),
        )


def _in_question(lineage: Lineage, doubt: Doubt) -> list[int]:
    if (node := doubt.node) == NO_NODE:
        return []
    if doubt.stretch is not None:
        return list(dict.fromkeys([node, *doubt.stretch.in_frame_of(lineage, node)]))
    if doubt.about == About.DEPARTURE:
        return [node, *seen_after(lineage, node)[0]]
    return [node, *(earlier for earlier in seen_before(lineage, np.array([node])).tolist() if earlier >= 0)]


def _tried(project: Project, fixes: list[Alternative]) -> Iterator[tuple[Alternative, Lineage]]:
    """Each is made on a copy and taken back, so that looking changes nothing. What is refused is left out."""
    if not fixes:
        return
    scratch = Project(lineage=project.lineage.copy(), settings=project.settings)
    for fix in fixes:
        draft = Draft(scratch)
        try:
            fix.apply(draft)
            draft.settle()
        except Refusal:
            pass
        else:
            yield fix, scratch.lineage
        draft.take_back()
