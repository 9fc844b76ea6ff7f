"""A different choice of events in a `Problem`, as changes to the lineage."""

from dataclasses import dataclass

import numpy as np

from napari_vtl.correct import links, outlines
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.sharing import free_pixels
from napari_vtl.link.repairs.gaps import carried_pixels
from napari_vtl.link.trellis import NONE
from napari_vtl.model.detections import Made
from napari_vtl.model.lineage import Kind, Lineage, Origin, Pin
from napari_vtl.model.outline import Outline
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
    carries: bool = True  # outlines across the gaps that it makes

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
        self.relink(draft)
        if self.carries and draft.project.settings.link.fill_gaps:
            draft.settle_outlines()
            for source in sorted({earlier for earlier, _ in self.cut + self.made}):
                _fill_gap(draft, source)

    def relink(self, draft: Draft) -> None:
        """All but to carry outlines across the new gaps."""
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
        found = [node for node in self.dropped if _has_its_own_outline(draft, node)]
        draft.set_kind(found, Kind.NOT_A_CELL)
        draft.set_kind(sorted(set(self.dropped) - set(found)), Kind.REMOVED)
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
            while later != earlier and (before := draft.find.predecessor(later)) is not None:
                links.join(draft, before, later)  # through what was filled in
                later = before
        decided = [*self.dropped, *self.revived, *(node for node, _ in self.merged)]
        draft.pin([node for node in decided if draft.find.exists(node)], Pin.NODE)


def _has_its_own_outline(draft: Draft, node: int) -> bool:
    """Which is worth keeping when it is no cell, as a share of another's or a carried one is not."""
    is_alone = len(draft.find.sharing(draft.get(node, "frame"), draft.get(node, "detection"))) == 1
    return is_alone and draft.get(node, "origin") != Origin.FILLED


def _fill_gap(draft: Draft, node: int) -> None:
    """As the linker does, unless the user has had a say on the link."""
    lineage, after = draft.lineage, np.array(draft.find.successors(node), int)
    if (
        not len(after)
        or draft.get(node, "pins") & Pin.AFTER
        or (lineage.nodes["pins"][after] & Pin.BEFORE).any()
    ):
        return
    still, latest = np.zeros((lineage.grid.frame_count, lineage.grid.ndim)), node
    for frame in range(lineage.frame[node] + 1, lineage.frame[after].min()):
        pixels, least = carried_pixels(lineage, node, after, frame, still)
        free = free_pixels(draft, frame, Outline.from_pixels(pixels), []) if len(pixels) else pixels
        if len(free) >= least:
            outline = draft.add_outline(frame, Outline.from_pixels(free), Made.DERIVED)
            latest = draft.add_node(outline, latest, Origin.FILLED)
    for later in after.tolist():
        draft.set_predecessor(later, latest)
