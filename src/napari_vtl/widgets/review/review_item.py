"""One item of the review queue, as words and as what to draw."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from skimage.measure import find_contours

from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.review.alternatives import Alternative, frames_in_words
from napari_vtl.review.bridges import seen_after, seen_before
from napari_vtl.review.decisions import About, Question
from napari_vtl.review.queue import Doubt
from napari_vtl.review.rewiring import Link

POINT_SIZE = 8.0  # pixel widths: the room that a cell without an outline gets


class Cell(NamedTuple):
    """Places are (y, x), from 0 to 1 across the crop."""

    track: int
    place: np.ndarray
    contours: list[np.ndarray]  # none for a point
    is_cell: bool
    in_question: bool
    is_named: bool  # by the question or an alternative. More numbers would hide the cells.


class Crop(NamedTuple):
    frame: int
    pixels: np.ndarray | None  # grey, 8 bits
    corners: np.ndarray  # the places of the pixels' first and last corner
    cells: list[Cell]


@dataclass
class Item:
    lineage: Lineage
    doubt: Doubt
    alternatives: list[Alternative]

    def __post_init__(self) -> None:
        lineage, node, about = self.lineage, self.doubt.node, self.doubt.about
        (earlier,) = seen_before(lineage, np.array([node])).tolist()
        arriving = [] if earlier == NO_NODE or about == About.DEPARTURE else [(earlier, node)]
        leaving = [] if about == About.ARRIVAL else [(node, later) for later in seen_after(lineage, node)[0]]
        self.links: list[Link] = arriving + leaving  # as they are now
        self.nodes = {node}.union(*self.links)
        if (stretch := self.doubt.stretch) is not None:
            self.links = []  # the question is what these are, not who follows whom
            kin = lineage.nodes_with_any("track", lineage.track[stretch.both[:, 0]])
            self.nodes |= set(kin[np.isin(lineage.frame[kin], lineage.frame[list(self.nodes)])].tolist())

        frame = int(lineage.frame[node])
        before = int(lineage.frame[earlier]) if arriving else frame - 1
        after = max((int(lineage.frame[later]) for _, later in leaving), default=frame + 1)
        frames = [before] * (about != About.DEPARTURE) + [frame] + [after] * (about != About.ARRIVAL)
        self.frames = [frame for frame in frames if 0 <= frame < lineage.grid.frame_count]

        named = self.nodes.union(*(alternative.rewiring.nodes for alternative in self.alternatives))
        self._named_tracks = set(lineage.track[list(named)].tolist())
        self.other_links = [self._telling_links(alternative) for alternative in self.alternatives]
        self._frame_the_cells(
            sorted(self.nodes.union(*(link for links in self.other_links for link in links)))
        )

    @property
    def question(self) -> str:
        lineage, node = self.lineage, self.doubt.node
        track, frame = lineage.track[node], lineage.frame[node]
        if lineage.nodes["kind"][node] != Kind.CELL:
            return f"Is it right that {track} is not a cell, in frame {frame}?"
        match self.doubt.question:
            case Question.DIVISION:
                daughters = " and ".join(str(lineage.track[later]) for _, later in self.links)
                return f"Does track {track} divide into {daughters} after frame {frame}?"
            case Question.START:
                return f"Does track {track} really start in frame {frame}?"
            case Question.END:
                return f"Does track {track} really end in frame {frame}?"
            case Question.COUNT:
                return f"Is track {track} a cell in frame {frame}?"
        if (stretch := self.doubt.stretch) is not None:
            when = frames_in_words(lineage.frame[stretch.node])
            match self.doubt.question:
                case Question.PAIR:
                    one, other = lineage.track[[stretch.node[0], stretch.mate[0]]]
                    return f"Are tracks {one} and {other} two cells in {when}?"
                case Question.CLUSTER:
                    return f"Is track {track} only one cell in {when}?"
            return f"Is track {track}, in {when}, a cell?"
        return f"Is track {track} the same cell in frames {self.frames[0]} and {frame}?"

    def place(self, position: np.ndarray) -> np.ndarray:
        """From pixels of the frame to the crops' 0 to 1."""
        return (position[..., -2:] - self._corner) / self._side

    def crops(self, movie: Movie | None) -> list[Crop]:
        """The same window in each frame. A stack is projected over the slices that the cells are in."""
        shape = np.array(self.lineage.grid.shape[-2:])
        start = np.floor(self._corner).astype(int).clip(0, shape)
        stop = (np.ceil(self._corner + self._side).astype(int) + 1).clip(0, shape)
        corners, images = self.place(np.array([start, stop]) - 0.5), [None] * len(self.frames)
        if movie is not None and (stop > start).all():
            box = np.s_[..., start[0] : stop[0], start[1] : stop[1]]
            windows = [movie.read(frame)[box] for frame in self.frames]
            planes = [w if w.ndim == 2 else w[self._slices].max(axis=0) for w in windows]
            images = _as_grey(planes, self._where_to_look(start, stop))
        return [
            Crop(frame, image, corners, self._cells_in(frame))
            for frame, image in zip(self.frames, images, strict=True)
        ]

    def _where_to_look(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Mark the cells in question, in each frame's window."""
        marked = np.zeros((len(self.frames), *(stop - start)), bool)
        for node in self.nodes:
            if (frame := self.lineage.frame[node]) in self.frames:
                outline = self.lineage.detections.outline(self.lineage.nodes["outline"][node])
                pixels = outline.pixels()[:, -2:]
                y, x = (pixels[((pixels >= start) & (pixels < stop)).all(axis=1)] - start).T
                marked[self.frames.index(frame), y, x] = True
        return marked

    def _telling_links(self, alternative: Alternative) -> list[Link]:
        """Where the cell in question would go instead, or else come from. More arrows would be a tangle."""
        if self.doubt.stretch is not None:
            return []
        made, sources = alternative.rewiring.made, {self.doubt.node, *(link[0] for link in self.links)}
        frames = self.lineage.frame
        onwards = [link for link in made if link[0] in sources and frames[link[0]] < self.frames[-1]]
        return onwards or [
            link for link in made if link[1] in self.nodes and frames[link[1]] > self.frames[0]
        ]

    def _frame_the_cells(self, nodes: list[int]) -> None:
        lineage, aspect = self.lineage, self.lineage.grid.aspect
        positions, neighbours = lineage.positions(nodes), lineage.select(Kind.CELL, self.frames[0])
        low, high = positions.min(axis=0), positions.max(axis=0)
        typical = np.median(self._widths(neighbours)) if len(neighbours) else 0  # a speck needs its setting
        size = max(self._widths(np.array(nodes)).max(), typical, POINT_SIZE)
        self._side = (1.2 * ((high - low) * aspect)[-2:].max() + 2.2 * size) / aspect[-2:]
        self._corner = (low + high)[-2:] / 2 - self._side / 2
        if lineage.grid.ndim == 3:
            reach, last = size / 2 / aspect[0], lineage.grid.shape[0] - 1
            top, bottom = np.clip([np.floor(low[0] - reach), np.ceil(high[0] + reach)], 0, last).astype(int)
            self._slices = slice(top, bottom + 1)

    def _widths(self, nodes: np.ndarray) -> np.ndarray:
        rows = self.lineage.detections.rows[self.lineage.nodes["outline"][nodes]]
        return ((rows["stop"] - rows["start"]) * self.lineage.grid.aspect)[:, -2:].max(axis=1)

    def _cells_in(self, frame: int) -> list[Cell]:
        lineage = self.lineage
        nodes = np.concatenate([lineage.select(kind, frame) for kind in (Kind.CELL, Kind.NOT_A_CELL)])
        positions = lineage.positions(nodes)
        near = (np.abs(self.place(positions) - 0.5) < 0.7).all(axis=1)
        if lineage.grid.ndim == 3:
            near &= (positions[:, 0] > self._slices.start - 1) & (positions[:, 0] < self._slices.stop)
        return [self._cell(node) for node in nodes[near].tolist()]

    def _cell(self, node: int) -> Cell:
        lineage, contours = self.lineage, []
        outline = lineage.detections.outline(lineage.nodes["outline"][node])
        if outline.mask.size:
            mask = outline.mask if outline.mask.ndim == 2 else outline.mask.any(axis=0)
            lines = find_contours(np.pad(mask, 1), 0.5)
            contours = [self.place(line + outline.start[-2:] - 1) for line in lines]
        place, is_cell = self.place(lineage.positions(node)), lineage.nodes["kind"][node] == Kind.CELL
        track = int(lineage.track[node])
        return Cell(track, place, contours, bool(is_cell), node in self.nodes, track in self._named_tracks)


def _as_grey(images: list[np.ndarray], in_question: np.ndarray) -> list:
    """One contrast for all, which stops short of white so that the drawing shows on the cells.

    A bright neighbour may burn out, since it is the faint cells that are asked about.
    """
    stack = np.array(images, np.float32)
    values = stack[np.isfinite(stack)]
    low, high = np.percentile(values, [0.5, 99.8]) if values.size else (0, 1)
    own = stack[in_question & np.isfinite(stack)]
    if own.size and own.mean() > np.median(values):
        high = min(high, low + 1.3 * (np.percentile(own, 98) - low))
    return list((190 * np.nan_to_num((stack - low) / (high - low or 1)).clip(0, 1)).astype(np.uint8))
