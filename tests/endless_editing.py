"""A process that edits a project until it is killed, and reports each edit once it has returned."""

import zlib
from contextlib import suppress

import numpy as np
from scenes import FRAMES, busy_scene, snapshot, square

from napari_vtl.correct.change import Refusal
from napari_vtl.correct.editor import Editor
from napari_vtl.link.repairs.kmeans import split_outline


def fingerprint(project):
    steps = [zlib.crc32(step.rows) for step in project.history.steps]
    return project.history.position, steps, snapshot(project)


def edit_at_random(editor, seed):
    random = np.random.default_rng(seed)
    one, other = random.choice(editor.lineage.select(), 2).tolist()
    frame, x, track = random.integers([FRAMES, 36, 12]).tolist()
    gestures = [
        lambda: editor.paint(frame, square(x), track),
        lambda: editor.link(one, other, replace=True),
        lambda: editor.cut(one),
        lambda: editor.split(one, frame),
        lambda: editor.finish_frame(frame, finished=x % 2 == 0),
        editor.undo,
        editor.redo,
    ]
    with suppress(Refusal):
        gestures[random.integers(len(gestures))]()


def edit_for_ever(path, seed, pipe):
    editor = Editor.open(path)
    pipe.send((editor.read_only, seed, fingerprint(editor.project)))
    while True:
        edit_at_random(editor, seed)
        seed += 1
        pipe.send((editor.unsaved, seed, fingerprint(editor.project)))


# Load the kernels once, in the process that the others are forked from.
snapshot(busy_scene())
split_outline(busy_scene().lineage.detections.outline(0), 2, np.ones(2))
