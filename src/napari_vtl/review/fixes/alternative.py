"""One answer to a question, as words and as changes to the tracks."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from napari_vtl.correct import links
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.following import Sighting, node_for
from napari_vtl.model.lineage import Pin
from napari_vtl.review.images import Images
from napari_vtl.review.rewiring import Rewiring


@dataclass(frozen=True)
class Passage:
    """A cell's way through frames in which it had no outline of its own."""

    source: int | None  # the node that it comes from, which divides if it has a successor already
    steps: tuple[Sighting, ...]
    onward: int | None  # the node that it goes on as
    images: Images | None = None  # from which the steps' outlines are taken, where they show one

    @property
    def hosts(self) -> list[int]:
        """The cells whose outlines it shares."""
        return [step.node for step in self.steps if step.shares and step.node is not None]

    def apply(self, draft: Draft) -> None:
        chain = [] if self.source is None else [self.source]
        for step in self._outlined:
            chain.append(node_for(draft, step))
        for earlier, node in pairwise(chain):
            draft.set_predecessor(node, earlier)
        draft.pin(chain, Pin.NODE)
        draft.pin(chain[1:], Pin.BEFORE)
        if self.onward is not None:
            draft.set_predecessor(self.onward, chain[-1])
        if self.steps and self.steps[-1].shares:
            _sort_out_exits(draft, self.hosts[-1], chain[-1])
        if self.onward is not None and (last := draft.find.predecessor(self.onward)) is not None:
            links.join(draft, last, self.onward)
        if self.source is not None and len(draft.find.successors(self.source)) > 1:
            draft.pin(self.source, Pin.AFTER)

    @cached_property
    def _outlined(self) -> list[Sighting]:
        """Only for the few passages that are shown, since it is slow."""
        return [
            step._replace(outline=self.images.outline_at(step.frame, step.outline))
            if self.images and step.outline
            else step
            for step in self.steps
        ]


def _sort_out_exits(draft: Draft, host: int, guest: int) -> None:
    """Let the cells that come out of an outline continue the shares that they are nearest to."""
    draft.settle_outlines()
    lineage, exits = draft.lineage, [draft.find.successors(node) for node in (host, guest)]

    def cost(nodes: tuple[int, int]) -> float:
        steps = [
            lineage.positions(later) - lineage.positions(node)
            for node, later in zip(nodes, exits, strict=True)
        ]
        return float(((np.concatenate(steps) * lineage.grid.aspect) ** 2).sum())

    is_settled = (lineage.nodes["pins"][exits[0]] & Pin.BEFORE).any()
    if not is_settled and cost((guest, host)) < cost((host, guest)):
        for node, later in zip((guest, host), exits, strict=True):
            for successor in later:
                draft.set_predecessor(successor, node)


@dataclass(frozen=True, eq=False)
class Alternative:
    title: str
    kind: str  # of fix, each of which has weights of its own
    rewiring: Rewiring = field(default_factory=Rewiring)
    passages: tuple[Passage, ...] = ()
    clues: dict[str, float] = field(default_factory=dict)  # that this is the fix

    def apply(self, draft: Draft) -> None:
        self.rewiring.apply_as_users(draft)
        for passage in self.passages:
            draft.settle()
            passage.apply(draft)

    @property
    def nodes(self) -> set[int]:
        """Those that exist already and that it changes or links."""
        ways = [(way.source, way.onward, *(step.node for step in way.steps)) for way in self.passages]
        return self.rewiring.nodes | {node for way in ways for node in way if node is not None}


def frames_in_words(frames: np.ndarray | list[int]) -> str:
    first, last = min(frames), max(frames)
    return f"frame {first}" if first == last else f"frames {first}–{last}"
