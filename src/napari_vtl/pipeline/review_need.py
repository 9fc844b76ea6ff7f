"""How much tracks need looking at, by which a report ranks the movies and a filter chooses tracks."""

import numpy as np

from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.project import Project
from napari_vtl.review.assessment import Assessment
from napari_vtl.review.decisions import NEGLIGIBLE, About

EXPLANATION = (
    "The number of errors that the tracks probably hold, judged from the outlines alone. "
    "What you have made or confirmed does not count. The Review tab leads you to them."
)


def assess(project: Project, job: Job) -> Assessment:
    # A trained model may need the images, and reading every movie again would take far longer than the rest.
    return Assessment.of(project.lineage, None, project.settings.changed({"link.model": ""}), job)


def track_doubts(lineage: Lineage, assessment: Assessment) -> np.ndarray:
    """For each of `lineage.tracks()`, the probability that it holds a mistake or was born of one (§1.8)."""
    tracks, cells = lineage.tracks(), lineage.select()
    born = tracks[tracks["parent"] > 0]
    births = assessment.doubts[lineage.predecessor[born["first"]], About.DEPARTURE]
    doubts = np.concatenate([assessment.doubts[cells].ravel(), births])
    track = np.concatenate([np.repeat(lineage.track[cells], len(About)), born["track"]])
    # The decisions that are wrong together are one mistake, which is as likely as the likeliest of them.
    order = np.flatnonzero(doubts["probability"] > NEGLIGIBLE)
    order = order[np.argsort(-doubts["probability"][order])]
    order = order[np.unique(np.c_[track, doubts["mistake"]][order], axis=0, return_index=True)[1]]
    right = np.ones(len(tracks))
    np.multiply.at(right, np.searchsorted(tracks["track"], track[order]), 1 - doubts["probability"][order])
    return 1 - right
