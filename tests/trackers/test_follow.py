"""Following one cell, and the edit that comes of it."""

import numpy as np
import pytest
from balls import photograph
from discs import detections_of, disc_labels
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import FRAMES, busy_scene, layout, mothers, scene, snapshot

from napari_vtl.correct.editor import Editor
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import Cancelled, VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate, Kind, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.trackers.follow.follower import follow_cell

PATH = np.array([(30 + 2 * t, 20 + 4 * t) for t in range(12)])


def filmed(labels, **calibration):
    frames = [
        photograph(np.minimum(image, 1), seed=t) if image.any() else None for t, image in enumerate(labels)
    ]
    blank = np.random.default_rng(0).normal(50, 3, labels.shape[1:])
    return Movie.from_array(np.stack([blank if frame is None else frame for frame in frames]), **calibration)


def follow(editor, track, frame, movie=None, **options):
    node = editor.find.node_of(track, frame)
    followed = follow_cell(editor.lineage, movie, frame, editor.lineage.positions(node), node=node, **options)
    editor.follow(followed.sightings)
    editor.lineage.check()
    return followed.reason


@pytest.mark.parametrize("backwards, sign", [(False, 1), (True, -1)])
def test_a_cell_without_outlines_is_followed_on_the_images(backwards, sign):
    labels = disc_labels([[(*place, 7), (62, 40, 7)] for place in PATH], (80, 90))
    movie = Movie.from_array(sign * np.stack(list(filmed(labels))))
    editor, start = Editor.empty(movie.grid), 11 if backwards else 0
    sightings, reason = follow_cell(editor.lineage, movie, start, PATH[start], backwards=backwards)
    editor.follow(sightings)
    assert reason == ("the movie begins" if backwards else "the movie ends")
    assert np.abs(editor.lineage.positions(editor.find.track_nodes(1)) - PATH).max() < 2
    editor.undo()
    assert not len(editor.lineage.select())


def test_the_outline_is_carried_on_in_a_stack_until_the_cell_is_gone():
    cells = [[(4, *place, 7)] for place in PATH[:6]] + [[]] * 6
    labels = disc_labels(cells, (9, 80, 90), (3, 1, 1))
    found = detections_of(labels * (np.arange(12) == 0)[:, None, None, None], (3, 1, 1))
    editor = Editor(Project(lineage=Lineage.from_links(found, np.array([0]), np.array([-1]))))
    assert follow(editor, 1, 0, filmed(labels, spacing=(3, 1, 1))) == "it is lost from sight"
    nodes = editor.find.track_nodes(1)
    assert np.abs(editor.lineage.positions(nodes)[:, 1:] - PATH[:6]).max() <= 1
    assert set(editor.lineage.sizes(nodes)) == {found.size[0]}


def test_pieces_are_joined_across_a_gap_and_debris_is_revived():
    tracks = {1: [4, 5], 2: [None, None, 6], 3: [None] * 4 + [7, 8], 4: [30] * 6}
    editor = Editor(scene(tracks, debris=[2]))
    before = snapshot(editor.project)
    follow(editor, 1, 0)
    assert layout(editor.lineage) == {1: [4, 5, 6, None, 7, 8], 4: [30] * 6}
    editor.undo()
    assert snapshot(editor.project) == before


@pytest.mark.parametrize("backwards", [False, True])
def test_a_swap_is_undone_for_both_cells(backwards):
    tracks = {1: [4, 4, 4, 30, 30, 30], 2: [30, 30, 30, 4, 4, 4]}
    editor = Editor(scene(tracks))
    follow(editor, 1, 5 if backwards else 0, backwards=backwards)
    assert sorted(layout(editor.lineage).values()) == [[4] * 6, [30] * 6]


def test_a_link_that_the_user_made_stands():
    editor = Editor(scene({1: [4, 4, 4, 30, 30, 30], 2: [30, 30, 30, 4, 4, 4]}))
    editor.confirm(editor.find.node_of(1, 3))
    follow(editor, 1, 0)
    assert layout(editor.lineage)[1] == [4, 4, 4, 30, 30, 30]


def test_it_goes_through_a_fused_outline():
    editor = Editor(scene({1: [14, 15, (16, 8), (16, 8), 15, 14], 2: [22, 21], 3: [None] * 4 + [21, 22]}))
    follow(editor, 2, 0)
    assert layout(editor.lineage) == {1: [14, 15, 16, 16, 15, 14], 2: [22, 21, 20, 20, 21, 22]}


def test_it_stops_at_divisions_deaths_and_other_tracks():
    editor = Editor(busy_scene())
    assert follow(editor, 1, 0) == "it divides"
    assert follow(editor, 2, 5, backwards=True) == "it is born"
    assert mothers(editor.lineage) == mothers(busy_scene().lineage)

    editor = Editor(scene({1: [4, 4], 2: [None, None, 4, 4], 3: [24, 26], 4: [32, 30, 28, 27]}))
    editor.set_fate(editor.find.node_of(1, 1), Fate.DIES)
    assert follow(editor, 1, 0) == "you have said that its track ends"
    assert follow(editor, 3, 0) == "it runs into track 4"


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 99), st.booleans()), min_size=1, max_size=3), st.booleans())
def test_any_following_leaves_a_sound_lineage_and_is_undone(clicks, points):
    editor = Editor(busy_scene(points=points))
    before = snapshot(editor.project)
    for pick, backwards in clicks:
        nodes = np.flatnonzero(editor.lineage.nodes["kind"] != Kind.REMOVED)
        node = nodes[pick % len(nodes)]
        follow(editor, editor.lineage.track[node], int(editor.lineage.frame[node]), backwards=backwards)
        assert np.bincount(editor.lineage.links()[0]).max() <= 2
    while editor.undo_title:
        editor.undo()
    assert snapshot(editor.project) == before


def test_cancelling_and_a_click_on_nothing():
    lineage, job = busy_scene().lineage, Job()
    job.cancel()
    with pytest.raises(Cancelled):
        follow_cell(lineage, None, 0, lineage.positions(0), node=0, job=job)
    with pytest.raises(VtlError, match="no images"):
        follow_cell(Lineage(Detections(lineage.grid)), None, FRAMES - 1, np.array([5, 5]))
