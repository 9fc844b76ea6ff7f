import numpy as np
import pytest
from balls import ball_labels, photograph

from napari_vtl.correct.editor import Editor
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.outline import Outline
from napari_vtl.model.settings import Settings
from napari_vtl.segment.click.by_brightness import patch_at
from napari_vtl.segment.click.outliner import Outliner
from napari_vtl.trackers.follow.follower import follow_cell


def outliner_of(frames, settings=None, **calibration):
    return Outliner(Movie.from_array(np.array(frames), **calibration), settings or Settings(), Job())


def overlap(outline, mask):
    shared = mask[tuple(outline.pixels().T)].sum()
    return shared / (mask.sum() + outline.mask.sum() - shared)


def test_cells_of_any_size_and_brightness_are_outlined_whatever_the_settings_say():
    cells = [((20, 20), 12), ((30, 100), 30), ((100, 60), 70), ((110, 135), 24)]
    labels = sum(n * ball_labels((150, 160), [at], width) for n, (at, width) in enumerate(cells, 1))
    wrong = Settings().changed({"segment.method": "variance", "segment.cell_diameter": 5.0})
    outliner = outliner_of([photograph(labels, [100, 100, 100, 8], noise=1.5)], wrong)
    for label, (centre, width) in enumerate(cells, 1):
        assert overlap(outliner.at(0, np.add(centre, width // 5)), labels == label) > 0.75
    assert outliner.at(0, np.array([20, 55])) is None


def test_a_cell_in_a_stack_is_outlined_through_its_planes():
    labels = ball_labels((13, 60, 90), [(18, 30, 22), (18, 30, 66)], 20, aspect=(3, 1, 1))
    outliner = outliner_of([photograph(labels)], spacing=(3, 1, 1))
    assert overlap(outliner.at(0, np.array([5, 32, 64])), labels == 2) > 0.75


@pytest.mark.parametrize("sign", [1, -1])
def test_brightness_alone_parts_touching_cells_and_finds_nothing_in_noise(sign):
    labels = ball_labels((120, 120), [(40, 40), (40, 61)], 24)
    image = np.float32(sign * photograph(labels) / 100)
    assert overlap(patch_at(image, np.array([42, 38]), [13, 21, 33], (1, 1)), labels == 1) > 0.85
    assert patch_at(image, np.array([95, 90]), [8, 13, 21], (1, 1)) is None


def test_further_clicks_add_to_an_outline_and_take_from_it():
    labels = ball_labels((80, 110), [(40, 40), (40, 61)], 24)
    outliner, left, right = outliner_of([photograph(labels)]), np.array([40, 38]), np.array([40, 63])
    both = outliner.added(0, outliner.at(0, left), right)
    assert overlap(both, labels > 0) > 0.8
    assert overlap(outliner.taken_from(0, both, right, left), labels == 1) > 0.8
    part = Outline.from_pixels(np.argwhere((labels == 1) & (np.arange(110) < 40)))
    assert overlap(outliner.added(0, part, np.array([40, 46])), labels == 1) > 0.75


@pytest.fixture(scope="module")
def swelling():
    """A cell that moves for four frames, and is then twice as wide."""
    labels = [ball_labels((90, 120), [(45, 30 + 7 * n)], 20 if n < 4 else 40) for n in range(6)]
    return labels, Movie.from_array(np.array([photograph(one, seed=n) for n, one in enumerate(labels)]))


def test_an_outline_is_carried_on_until_it_is_unsure(swelling):
    labels, movie = swelling
    outliner = Outliner(movie, Settings(), Job())
    carried = dict(outliner.carried(0, outliner.at(0, np.array([45, 30])), Job()))
    assert list(carried) == [1, 2, 3] and all(overlap(carried[n], labels[n] > 0) > 0.75 for n in carried)


def test_add_cell_and_follow_give_outlines_where_segmentation_found_nothing(swelling):
    labels, movie = swelling
    outliner, editor, click = Outliner(movie, Settings(), Job()), Editor.empty(movie.grid), np.array([47, 32])
    editor.add_cell(0, click, outline=outliner.at(0, click))
    assert np.mean((editor.lineage.label_frame(0) > 0) != (labels[0] > 0)) < 0.01
    editor.undo()
    editor.follow(follow_cell(editor.lineage, movie, 0, click, outliner=outliner).sightings)
    for frame in range(4):
        assert np.mean((editor.lineage.label_frame(frame) > 0) != (labels[frame] > 0)) < 0.01
    editor.lineage.check()
