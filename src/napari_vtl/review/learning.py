"""Refit the scores to what the user has confirmed and fixed, and solve the rest again."""

from typing import NamedTuple

import numpy as np

from napari_vtl.correct.change import Change
from napari_vtl.correct.editor import Editor
from napari_vtl.link.trellis import NONE, join, migrations
from napari_vtl.link.verdicts import learn_from_verdicts
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage, Pin
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.review.bridges import seen_before
from napari_vtl.review.evidence import Evidence, links_of, reviewed_nodes
from napari_vtl.review.resolving import best_rewiring
from napari_vtl.review.rewiring import Rewiring


class Lesson(NamedTuple):
    settings: Settings  # with the model that was learnt
    evidence: Evidence  # for a new `Assessment`, once the lesson is applied
    rewiring: Rewiring

    def apply(self, editor: Editor) -> Change:
        """One undo step. The model stays in the project's settings."""
        editor.set_settings(self.settings)
        return editor.perform("Learn from my corrections", self.rewiring.apply, by_user=False)


def learn_from_corrections(lineage: Lineage, movie: Movie | None, settings: Settings, job: Job) -> Lesson:
    """Safe on another thread, as long as the lineage is not edited meanwhile."""
    nodes = reviewed_nodes(lineage, np.arange(len(lineage)))
    own, row = lineage.nodes[nodes], np.full(len(lineage) + 1, NONE, np.int32)
    row[nodes] = np.arange(len(nodes))
    links = links_of(row[np.where(own["kind"] == Kind.CELL, seen_before(lineage, nodes), NO_NODE)])
    arrives, departs = own["pins"] & Pin.BEFORE > 0, own["pins"] & Pin.AFTER > 0
    right = links.take(
        departs[links.source] | (arrives[links.target] & arrives[np.maximum(links.target, links.sister)])
    )

    cut = row[np.array(sorted(lineage.refused), np.int64).reshape(-1, 2)]
    source, target = cut[(cut != NONE).all(axis=1)].T
    wrong = migrations(source, target, np.zeros(len(source), np.float32))
    # A refused link from a cell that goes on elsewhere was one half of a false division, or may have been.
    successor = np.full(len(nodes), NONE, np.int32)
    successor[links.source[links.sister == NONE]] = links.target[links.sister == NONE]
    daughters = np.sort([target, successor[source]], axis=0)
    wrong = join(wrong, wrong._replace(target=daughters[0], sister=daughters[1]).take(daughters[0] != NONE))
    if not len(right.source) + len(wrong.source):
        raise VtlError("There is nothing to learn from yet: confirm or correct some links first.")

    link = learn_from_verdicts(
        lineage.detections.take(own["outline"]), movie, settings.link, right, wrong, job
    )
    settings = settings.changed({"link.model": link.model})
    evidence = Evidence(lineage, movie, settings, job)
    return Lesson(settings, evidence, best_rewiring(lineage, evidence, job))
