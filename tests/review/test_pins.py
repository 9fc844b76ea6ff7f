"""Whatever the user does, no solving changes what they have decided."""

import contextlib
from copy import deepcopy

import numpy as np
import pytest
from discs import detections_of
from reviewing import marching, marching_labels, node, review_of

from napari_vtl.correct.change import Refusal
from napari_vtl.correct.editor import Editor
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage, Origin, Pin
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.review.keeping_corrections import keep_corrections
from napari_vtl.review.resolving import best_rewiring
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate
from napari_vtl.trackers.registry import run_tracker


@pytest.fixture(scope="module")
def tracked():
    """A crowded movie with one cell in ten missed, so that there are gaps and rivals."""
    _, truth = simulate(Parameters(shape=(110, 110), frame_count=10, cell_count=14, cycle_time=10), 0, Job())
    rows = truth.detections
    return run_tracker(
        rows.take(np.flatnonzero(np.random.default_rng(0).random(len(rows)) > 0.1)), None, Settings(), Job()
    )


@pytest.fixture(scope="module")
def cut_up(tracked):
    """The same with some cells cut in two for a few frames, and nothing pinned."""
    with Editor(Project(lineage=deepcopy(tracked))) as editor:
        for cell in np.random.default_rng(0).choice(editor.lineage.select(), 10).tolist():
            editor.split(cell, editor.lineage.frame[cell] + 4)
        editor.close(discard=True)
    nodes = editor.lineage.nodes.copy()
    nodes["pins"], nodes["origin"][nodes["origin"] == Origin.USER_MADE] = 0, Origin.FOUND
    return Lineage(editor.lineage.detections, nodes)


def decisions(lineage):
    found = {("refused", link): lineage.predecessor[link[1]] == link[0] for link in lineage.refused}
    for pinned in np.flatnonzero(lineage.nodes["pins"]).tolist():
        row = lineage.nodes[pinned]
        found["node", pinned] = (row["kind"], row["detection"], row["pins"])
        if row["pins"] & Pin.BEFORE:
            found["before", pinned] = row["predecessor"]
        if row["pins"] & Pin.AFTER:
            found["after", pinned] = (lineage.nodes_with("predecessor", pinned).tolist(), row["ending"])
    return found


def random_gesture(review, rng):
    editor, lineage = review.editor, review.editor.lineage
    one = int(rng.choice(lineage.select()))

    def near(step):
        nodes = lineage.select(Kind.CELL, lineage.frame[one] + step)
        nodes = nodes[np.argsort(np.linalg.norm(lineage.positions(nodes) - lineage.positions(one), axis=1))]
        return int(rng.choice(nodes[:3])) if len(nodes) else one

    def answer():
        if (doubt := review.next()) and (alternatives := review.alternatives(doubt)):
            review.choose(doubt, alternatives[rng.integers(len(alternatives))])

    gestures = [
        lambda: editor.link(one, near(rng.integers(1, 3)), replace=True),
        lambda: editor.cut(one),
        lambda: editor.swap(one, near(0)),
        lambda: editor.set_daughters(one, near(1), near(1), replace=True),
        lambda: editor.end_track(one),
        lambda: editor.confirm(one, Pin(int(rng.integers(1, 8)))),
        lambda: editor.mark_not_a_cell(one),
        lambda: editor.split(one),
        lambda: editor.merge(one, near(0)),
        lambda: editor.remove(one),
        lambda: editor.paint(
            lineage.frame[one],
            np.argwhere(np.ones((4, 4))) + lineage.positions(one).astype(int) + 4,
            lineage.track[one],
        ),
        answer,
    ]
    with contextlib.suppress(Refusal):
        gestures[rng.integers(len(gestures))]()


@pytest.mark.parametrize("start", ["tracked", "cut_up"])
def test_no_re_solve_breaks_a_pin(start, request):
    followed = []
    for seed in range(3):
        review, rng = (
            review_of(deepcopy(request.getfixturevalue(start)), resolves=True),
            np.random.default_rng(seed),
        )
        editor, seen = review.editor, []
        editor.after_gesture.insert(0, lambda draft, _, seen=seen: seen.append(decisions(draft.lineage)))
        editor.listeners.append(lambda change: followed.append(len(change.followed) > 0))
        for _ in range(25):
            seen.clear()
            random_gesture(review, rng)
            editor.lineage.check()
            assert not seen or decisions(editor.lineage) == seen[0]
        while (doubt := review.next()) is not None and doubt.probability > 0.05:
            assert doubt.stretch is None or len(doubt.stretch), "a question outlived its stretch"
            review.skip(doubt)
        before = decisions(editor.lineage)
        editor.perform(
            "Solve", best_rewiring(editor.lineage, review.assessment.evidence, Job()).apply, by_user=False
        )
        editor.lineage.check()
        assert decisions(editor.lineage) == before
        editor.close(discard=True)
    assert sum(followed) > 5, "the test must see re-solving at work"


def placed_decisions(lineage):
    """The cells' decisions by frame and pixel, since tracking again numbers the nodes anew."""

    def place(node):
        pixels = lineage.detections.outline(lineage.nodes["outline"][node]).pixels()
        return None if node == NO_NODE else (lineage.frame[node], {*map(tuple, pixels.tolist())})

    cells = [
        node for node in lineage.select() if lineage.nodes["pins"][node] & Pin.BEFORE and lineage.sizes(node)
    ]
    return [(place(node), place(lineage.predecessor[node])) for node in cells]


def meet(one, other):
    return one is other or (one and other and one[0] == other[0] and (one[1] & other[1] or not one[1]))


@pytest.mark.parametrize("seed", range(4))
def test_tracking_again_honours_pins_and_drawn_outlines(tracked, seed):
    review, rng = review_of(deepcopy(tracked)), np.random.default_rng(seed)
    for _ in range(20):
        random_gesture(review, rng)
    old = review.editor.lineage
    project = Project(lineage=run_tracker(old.detections, None, Settings(), Job()))
    keep_corrections(old, project, None, Job())
    new = project.lineage
    new.check()

    kept = placed_decisions(new)
    assert len(kept) == len(placed_decisions(old)) > 0
    for later, earlier in placed_decisions(old):
        assert any(meet(later, new_later) and meet(earlier, new_earlier) for new_later, new_earlier in kept)
    assert not any(new.predecessor[later] == earlier for earlier, later in new.refused)
    for cell in old.select():
        if old.detections.made[old.nodes["outline"][cell]] == Made.DRAWN and old.sizes(cell):
            drawn, labels = (
                old.label_frame(old.frame[cell]) == old.track[cell],
                new.label_frame(old.frame[cell]),
            )
            assert np.array_equal(labels == labels[drawn][0], drawn)
    review.editor.replace_lineage(new)
    review.editor.close(discard=True)


def test_tracking_again_from_other_outlines_keeps_an_unlikely_link_and_adds_the_other_half():
    review = review_of(marching((1, 5)))
    review.editor.confirm(node(1, 5))
    old = review.editor.lineage
    shifted = [
        Detections.from_labels(old.grid, t, np.roll(old.detections.label_frame(t), 1, 1))[0]
        for t in range(12)
    ]
    project = Project(lineage=run_tracker(Detections.concatenate(old.grid, shifted), None, Settings(), Job()))
    keep_corrections(old, project, None, Job())

    assert np.array_equal(project.lineage.predecessor, old.predecessor)


def test_a_finished_frame_gets_no_more_cells_from_new_outlines():
    editor = Editor(Project(lineage=marching()))
    editor.finish_frame(3)
    labels = np.array(marching_labels())
    labels[:, 50:60, 90:100] = 9
    project = Project(lineage=run_tracker(detections_of(labels), None, Settings(), Job()))
    keep_corrections(editor.lineage, project, None, Job())
    editor.replace_lineage(project.lineage)

    assert editor.lineage.finished == {(3, None)}
    assert [len(editor.lineage.select(frame=frame)) for frame in (3, 8)] == [6, 7]
