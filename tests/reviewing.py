"""Small projects with planted mistakes, for the tests of guided correction."""

import numpy as np
from discs import detections_of, disc_labels

from napari_vtl.correct.editor import Editor
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.review.assessment import Assessment
from napari_vtl.review.queue import Review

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


def review_of(lineage_or_editor, movie=None, *, resolves=False):
    editor = (
        lineage_or_editor
        if isinstance(lineage_or_editor, Editor)
        else Editor(Project(lineage=lineage_or_editor))
    )
    review = Review(editor, Assessment.of(editor.lineage, movie, Settings(), Job()))
    review.resolves = resolves
    return review


def nearest_links(labels):
    """As a simple tracker would: each takes the nearest of the frame before, if no other is nearer to it."""
    rows = detections_of(labels)
    distance = np.linalg.norm(rows.position[:, None] - rows.position, axis=2)
    distance[rows.frame[:, None] != rows.frame + 1] = np.inf
    earlier, nodes = distance.argmin(axis=1), np.arange(len(rows))
    mutual = (distance.argmin(axis=0)[earlier] == nodes) & (distance[nodes, earlier] < 10)
    return Lineage.from_links(rows, nodes, np.where(mutual, earlier, NO_NODE))


def labels_with(first_cell=lambda t: [(30, 40 + t, 8)], frames=16):
    """One cell with a story of its own, above five that just wander."""
    wobble = np.random.default_rng(0).normal(0, 0.7, (frames, 5))
    others = [[(80 + wobble[t, k], 20 + 26 * k + t, 8) for k in range(5)] for t in range(frames)]
    return disc_labels([first_cell(t) + others[t] for t in range(frames)])


def filmed(labels):
    """A noisy movie of these cells."""
    return Movie.from_array(np.random.default_rng(0).normal(20 + 100 * (np.asarray(labels) > 0), 8))
