"""A different choice of events in a `Problem`, as changes to the lineage."""

from dataclasses import dataclass

import numpy as np

from napari_vtl.correct import links, outlines
from napari_vtl.correct.draft import Draft
from napari_vtl.link.trellis import NONE
from napari_vtl.model.detections import Made
from napari_vtl.model.lineage import Kind, Lineage, Pin
from napari_vtl.review.bridges import seen_after
from napari_vtl.review.problem import Problem

Link = tuple[int, int]  # the earlier and the later node


@dataclass(frozen=True)
class Rewiring:
    cut: tuple[Link, ...] = ()
    made: tuple[Link, ...] = ()
    dropped: tuple[int, ...] = ()  # cells that are none after all
    revived: tuple[int, ...] = ()
    merged: tuple[Link, ...] = ()  # a cell, and another of its frame that is part of it

    @classmethod
    def of(cls, problem: Problem, added: np.ndarray, removed: np.ndarray) -> "Rewiring":
        n, nodes = len(problem.nodes), problem.nodes

        def links_in(events: np.ndarray) -> set[Link]:
            rows = problem.trellis.events[events[events >= 3 * n]]
            ends = [(row["source"], row[end]) for row in rows for end in ("target", "sister")]
            return {(int(nodes[earlier]), int(nodes[later])) for earlier, later in ends if later != NONE}

        new, old = links_in(added), links_in(removed)
        dropped, revived = (tuple(sorted(nodes[events[events < n]].tolist())) for events in (removed, added))
        return cls(tuple(sorted(old - new)), tuple(sorted(new - old)), dropped, revived)

    @property
    def nodes(self) -> set[int]:
        pairs = self.cut + self.made + self.merged
        return {node for pair in pairs for node in pair} | {*self.dropped, *self.revived}

    def respects_user(self, lineage: Lineage) -> bool:
        """Whether it leaves alone all that the user has pinned, refused, drawn or finished."""
        earlier, later = np.array(self.cut + self.made, int).reshape(-1, 2).T
        hosts, parts = np.array(self.merged, int).reshape(-1, 2).T
        nodes, redrawn = lineage.nodes, lineage.nodes[np.concatenate([hosts, parts])]
        recounted = nodes[np.array([*parts, *self.dropped, *self.revived], int)]
        return not (
            (nodes["pins"][earlier] & Pin.AFTER).any()
            or (nodes["pins"][later] & Pin.BEFORE).any()
            or lineage.refused.intersection(self.made)
            or recounted["pins"].any()
            or redrawn["finished"].any()
            or (lineage.detections.made[redrawn["outline"]] == Made.DRAWN).any()
            or (nodes["pins"][hosts] * (nodes["detection"][hosts] != nodes["detection"][parts])).any()
        )

    def apply(self, draft: Draft) -> None:
        draft.set_kind(self.revived, Kind.CELL)
        # An outline that was carried across a gap goes with the link that it was made for.
        for source in sorted({earlier for earlier, _ in self.cut + self.made}):
            later, bridges = seen_after(draft.lineage, source)
            for node in later if bridges else []:
                draft.set_predecessor(node, source)
            draft.set_kind(bridges, Kind.REMOVED)
        for _, node in self.cut:
            draft.set_predecessor(node, None)
        for earlier, node in self.made:
            draft.set_predecessor(node, earlier)
        for node in self.dropped:
            shares = len(draft.find.sharing(draft.get(node, "frame"), draft.get(node, "detection"))) > 1
            draft.set_kind([node], Kind.REMOVED if shares else Kind.NOT_A_CELL)
        for node, part in self.merged:
            if draft.get(node, "detection") == draft.get(part, "detection"):
                draft.set_kind([part], Kind.REMOVED)  # the cluster is shared out again by itself
            else:
                outlines.join_outlines(draft, node, part)

    def apply_as_users(self, draft: Draft) -> None:
        self.apply(draft)
        for earlier, later in self.cut:
            draft.refuse(earlier, later)
        for earlier, later in self.made:
            links.join(draft, earlier, later)
        decided = [*self.dropped, *self.revived, *(node for node, _ in self.merged)]
        draft.pin([node for node in decided if draft.find.exists(node)], Pin.NODE)
