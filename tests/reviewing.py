"""Small projects with planted mistakes, for the tests of guided correction."""

import numpy as np
from discs import detections_of, disc_labels

from napari_vtl.correct.editor import Editor
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.review.queue import Assessment, Review

CELLS, FRAMES = 6, 12


def node(cell, frame):
    return frame * CELLS + cell


def marching_labels():
    """Cells side by side, which wander to the right."""
    wobble = np.random.default_rng(0).normal(0, 1, (FRAMES, CELLS, 2))
    return disc_labels(
        [
            [(15 + 16 * c + dy, 40 + 2 * t + dx, 6) for c, (dy, dx) in enumerate(row)]
            for t, row in enumerate(wobble)
        ],
        (110, 110),
    )


def true_predecessors():
    return np.maximum(np.arange(CELLS * FRAMES) - CELLS, NO_NODE)


def marching(*swaps):
    """Their tracks, with each (cell, frame) swapped with the next cell on the way into that frame."""
    predecessor = true_predecessors()
    for cell, frame in swaps:
        pair = [node(cell, frame), node(cell + 1, frame)]
        predecessor[pair] = predecessor[pair[::-1]]
    return Lineage.from_links(detections_of(marching_labels()), np.arange(len(predecessor)), predecessor)


def review_of(lineage_or_editor):
    editor = (
        lineage_or_editor
        if isinstance(lineage_or_editor, Editor)
        else Editor(Project(lineage=lineage_or_editor))
    )
    return Review(editor, Assessment.of(editor.lineage, None, Settings(), Job()))
