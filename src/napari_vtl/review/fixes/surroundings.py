"""What lies around a doubtful place, for a fix to make use of."""

from functools import cache, cached_property

import numpy as np

from napari_vtl.correct.navigation import Navigator
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage, Pin
from napari_vtl.model.outline import Outline
from napari_vtl.review.bridges import is_bridge, seen_after, seen_before
from napari_vtl.review.decisions import About, Question
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.miscounts import Suspects, suspect_pairs

LONGEST = 40  # frames for which a cell may be out of sight, or in another's outline
BACK, ON = -1, 1  # directions in time


class Surroundings:
    """Distances are in usual cell diameters."""

    def __init__(self, lineage: Lineage, evidence: Evidence, doubts: np.ndarray) -> None:
        self.lineage, self.evidence, self.doubts = lineage, evidence, doubts
        self.find = Navigator(lineage)
        # Dozens of fixes ask about the same few nodes.
        self.before, self.after, self.pairs_of = (
            cache(self._before),
            cache(self._after),
            cache(self._pairs_of),
        )
        self._scale = lineage.grid.aspect / (2 * evidence.usual_body)

    def frame(self, node: int) -> int:
        return int(self.lineage.frame[node])

    def track(self, node: int) -> int:
        return int(self.lineage.track[node])

    def outline(self, node: int) -> Outline:
        return self.lineage.detections.outline(self.lineage.nodes["outline"][node])

    def _before(self, node: int) -> int | None:
        """The node that one follows, beyond any outlines that were carried across a gap."""
        (earlier,) = seen_before(self.lineage, np.array([node])).tolist()
        return None if earlier == NO_NODE else earlier

    def _after(self, node: int) -> list[int]:
        return seen_after(self.lineage, node)[0]

    def _pairs_of(self, track: int) -> Suspects:
        return suspect_pairs(self.lineage, self.evidence, np.array([track]))

    def distances(self, nodes: np.ndarray | list[int], positions: np.ndarray) -> np.ndarray:
        return np.linalg.norm((self.lineage.positions(nodes) - positions) * self._scale, axis=-1)

    def cells_near(self, frame: int, position: np.ndarray, reach: float, kind: Kind = Kind.CELL) -> list[int]:
        """Those that were seen, the nearest first."""
        cells = self.lineage.select(kind, frame)
        distance = self.distances(cells, position)
        cells = cells[distance <= reach][np.argsort(distance[distance <= reach])]
        return cells[~is_bridge(self.lineage, cells)].tolist()

    def loose(self, direction: int) -> np.ndarray:
        """The ends that a cell may come from (BACK), or the starts that it may go on as (ON)."""
        return self._loose[direction == ON]

    def loose_near(self, frame: int, position: np.ndarray, direction: int, reach: float = 1.2) -> int | None:
        nodes = self.loose(direction)
        nodes = nodes[self.lineage.frame[nodes] == frame]
        distance = self.distances(nodes, position)
        return int(nodes[distance.argmin()]) if distance.min(initial=np.inf) <= reach else None

    def mothers_near(self, frame: int, position: np.ndarray) -> list[int]:
        """The cells of a frame that could have one more daughter there."""
        near = self.cells_near(frame, position, 2.5)[:4]
        return [node for node in near if self.may_divide(node)]

    def may_divide(self, node: int) -> bool:
        later = self.find.successors(node)
        return len(later) == 1 and not self.lineage.nodes["pins"][node] & Pin.AFTER

    @cached_property
    def _loose(self) -> list[np.ndarray]:
        found = []
        for about, question in ((About.DEPARTURE, Question.END), (About.ARRIVAL, Question.START)):
            nodes = np.flatnonzero(self.doubts["question"][:, about] == question)
            found.append(nodes[self.doubts["probability"][nodes, about] > 0])
        return found
