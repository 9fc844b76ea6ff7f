"""Finding one's way in a lineage that is being edited."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from napari_vtl.model.lineage import NO_NODE, Fate, Kind, Lineage
from napari_vtl.model.outline import Outline

Event = Literal["start", "end", "division"]
CLICK_REACH = 6.0  # pixel widths


class Navigator:
    """Queries by the lineage's index. Only `next_event` looks at all nodes."""

    def __init__(self, lineage: Lineage) -> None:
        self.lineage = lineage

    def exists(self, node: int) -> bool:
        return 0 <= node < len(self.lineage) and self.lineage.nodes["kind"][node] != Kind.REMOVED

    def is_cell(self, node: int) -> bool:
        return 0 <= node < len(self.lineage) and self.lineage.nodes["kind"][node] == Kind.CELL

    def predecessor(self, node: int) -> int | None:
        earlier = int(self.lineage.predecessor[node])
        return None if earlier == NO_NODE else earlier

    def successors(self, node: int) -> list[int]:
        """The same cell's next node, or its daughters' first."""
        return self.lineage.nodes_with("predecessor", node).tolist()

    def track_nodes(self, track: int) -> np.ndarray:
        """A track's nodes in order of time; none if there is no such track."""
        nodes = self.lineage.nodes_with("track", track)
        return nodes[np.argsort(self.lineage.frame[nodes])]

    def node_of(self, track: int, frame: int) -> int | None:
        nodes = self.lineage.nodes_with("track", track)
        return next(iter(nodes[self.lineage.frame[nodes] == frame].tolist()), None)

    def fate(self, node: int) -> Fate:
        if later := self.successors(node):
            same = self.lineage.track[later[0]] == self.lineage.track[node]
            return Fate.CONTINUES if same else Fate.DIVIDES
        ending = Fate(self.lineage.nodes["ending"][node])
        is_last = self.lineage.frame[node] == self.lineage.grid.frame_count - 1
        return Fate.REACHES_END if is_last and ending == Fate.LOST else ending

    def outline(self, node: int) -> Outline:
        return self.lineage.detections.outline(self.lineage.nodes["outline"][node])

    def sharing(self, frame: int, detection: int) -> list[int]:
        """The cells that are in one detection."""
        cells = self.lineage.select(Kind.CELL, frame)
        return cells[self.lineage.nodes["detection"][cells] == detection].tolist()

    def in_box(self, frame: int, start: np.ndarray, stop: np.ndarray, kind: Kind = Kind.CELL) -> list[int]:
        """The nodes whose outlines' boxes reach into a box."""
        nodes = self.lineage.select(kind, frame)
        rows, outline = self.lineage.detections.rows, self.lineage.nodes["outline"][nodes]
        return nodes[((rows["start"][outline] < stop) & (rows["stop"][outline] > start)).all(axis=1)].tolist()

    def node_at(
        self,
        frame: int,
        position: Sequence[float] | np.ndarray,
        *,
        kinds: Sequence[Kind] = (Kind.CELL, Kind.NOT_A_CELL),
        reach: float = CLICK_REACH,
    ) -> int | None:
        """The node under a click: an outline that holds it, or else the nearest point within `reach`.

        Earlier `kinds` go first. `reach` is in pixel widths.
        """
        lineage, pixel = self.lineage, np.rint(position).astype(np.int64)
        for kind in kinds:
            for node in reversed(self.in_box(frame, pixel, pixel + 1, kind)):  # the last drawn is on top
                outline = self.outline(node)
                if outline.mask[tuple(pixel - outline.start)]:
                    return node
            nodes = lineage.select(kind, frame)
            points = nodes[lineage.sizes(nodes) == 0]
            distance = np.linalg.norm((lineage.positions(points) - position) * lineage.grid.aspect, axis=1)
            if len(points) and distance.min() <= reach:
                return int(points[distance.argmin()])
        return None

    def family(self, node: int) -> list[int]:
        """The track numbers of a node's whole lineage, from its founder down, mothers before daughters."""
        track = self.lineage.track
        while (mother := self.predecessor(self.track_nodes(track[node])[0])) is not None:
            node = mother
        tracks = [int(track[node])]
        for number in tracks:  # which grows meanwhile
            tracks += track[self.successors(self.track_nodes(number)[-1])].tolist()
        return tracks

    def follow(self, node: int, frame: int) -> int | None:
        """The same cell in another frame, or its ancestor, or a descendant. None where it is not seen."""
        frames = self.lineage.frame
        while True:
            nodes = self.track_nodes(self.lineage.track[node])
            if frame < frames[nodes[0]]:
                relative = self.predecessor(nodes[0])
                if relative is None or frames[relative] < frame:
                    return None
            elif frame > frames[nodes[-1]]:
                relative = next((n for n in self.successors(nodes[-1]) if frames[n] <= frame), None)
                if relative is None:
                    return None
            else:
                return self.node_of(self.lineage.track[node], frame)
            node = relative

    def next_event(
        self,
        event: Event,
        frame: int,
        node: int | None = None,
        *,
        backwards: bool = False,
        tracks: Sequence[int] | None = None,
    ) -> int | None:
        """The next track start, track end or dividing mother, by frame and then by node, among `tracks`.

        The search begins in `frame`, beyond `node` if that is in it. The movie's first and last frames
        and divisions count as neither starts nor ends.
        """
        lineage = self.lineage
        if event == "start":
            found = (lineage.predecessor == NO_NODE) & (lineage.frame > 0)
        else:
            fates = lineage.fates()
            found = fates == Fate.DIVIDES if event == "division" else fates <= Fate.LEAVES
        nodes = np.flatnonzero(found & (lineage.nodes["kind"] == Kind.CELL))
        if tracks is not None:
            nodes = nodes[np.isin(lineage.track[nodes], tracks)]
        if node is None or lineage.frame[node] != frame:
            node = len(lineage) if backwards else -1
        ahead = (lineage.frame[nodes].astype(np.int64) - frame) * (len(lineage) + 1) + nodes - node
        ahead = -ahead if backwards else ahead
        return int(nodes[ahead > 0][ahead[ahead > 0].argmin()]) if (ahead > 0).any() else None
