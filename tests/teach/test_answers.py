"""What the network is told of a frame in which little has been said."""

from dataclasses import replace

import numpy as np
import pytest
from balls import ball_labels

from napari_vtl.segment.network.runtime import Maps
from napari_vtl.simulate.stills.chance import Chance
from napari_vtl.teach.answers import answers_for
from napari_vtl.teach.directions import directions
from napari_vtl.teach.neighbours import Neighbours
from napari_vtl.teach.sheets import Sheet

SHAPE = (160, 200)
EXAMPLE, SEEN, FALSE, FUSED, MISSED = (40, 40), (40, 100), (40, 160), (110, 60), (110, 150)


@pytest.fixture(scope="module")
def sheet_and_maps():
    labels, seen = ball_labels(SHAPE, [EXAMPLE], 26), ball_labels(SHAPE, [EXAMPLE, SEEN, FALSE, FUSED], 26)
    nowhere = np.zeros(SHAPE, bool)
    sheet = Sheet(
        movie=0,
        frame=0,
        plane=0,
        shape=SHAPE,
        rows=np.arange(SHAPE[0]),
        columns=np.arange(SHAPE[1]),
        planes=np.float32([seen > 0]),
        labels=np.int32(labels),
        centres=np.array([(0, 0), EXAMPLE]),
        empty=nowhere,
        blind=nowhere,
        complete=False,
        markers=None,
    )
    return sheet, Maps(np.float32(seen > 0), directions(seen[::2, ::2]), np.ones((80, 100), np.float32))


def test_what_is_not_painted_is_not_background_unless_the_frame_is_complete(sheet_and_maps):
    sheet, maps = sheet_and_maps
    few, complete = (answers_for(replace(sheet, complete=said), maps, None, 0) for said in (False, True))
    assert few.known[EXAMPLE] == 1 and few.labels[SEEN] and few.known[SEEN] < 1 and few.known[MISSED] == 0
    assert complete.known.all() and not complete.labels[SEEN]


def test_markers_put_the_guesses_right(sheet_and_maps):
    sheet, maps = sheet_and_maps
    markers = ball_labels(SHAPE, [EXAMPLE, SEEN, (110, 53), (110, 67), MISSED], 7)
    answers = answers_for(replace(sheet, markers=np.int32(markers)), maps, None, 1)
    labels, known = answers.labels, answers.known
    assert labels[FALSE] == 0 and known[FALSE] == 1 and labels[SEEN] and labels[MISSED] and known[MISSED]
    assert 0 != labels[110, 50] != labels[110, 70] != 0 and known[110, 160] == 0


def test_a_copy_of_an_example_is_known_and_leaves_other_cells_alone(sheet_and_maps):
    sheet, maps = sheet_and_maps
    neighbours = Neighbours([answers_for(sheet, maps, None, 0)], Chance(0))
    own = ball_labels((96, 96), [(48, 48)], 26)
    planes, labels, known = np.float32([own]), np.int32(own), np.zeros(own.shape, np.float32)
    for _ in range(4):
        neighbours.add_one(0, np.eye(2), planes, labels, known)
    assert np.array_equal(labels == 1, own == 1) and labels.max() > 1
    assert planes[0][labels > 1].mean() > 0.5 and known[labels > 1].mean() > 0.9
