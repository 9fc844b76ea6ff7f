import numpy as np
import pytest
from scipy import ndimage

from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid


def random_labels(shape, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1.5)
    return ndimage.label(noise > noise.std())[0]


@pytest.mark.parametrize("shape", [(40, 53), (9, 30, 21)])
def test_labels_survive_packing_and_are_measured_as_scipy_does(shape):
    labels = random_labels(shape)
    detections, values = Detections.from_labels(Grid(frame_count=1, shape=shape), 0, labels)

    assert len(values) > 3
    assert np.array_equal(detections.label_frame(0), labels)
    assert np.allclose(detections.position, ndimage.center_of_mass(labels > 0, labels, values))
    assert np.array_equal(detections.size, np.bincount(labels.ravel())[1:])
    assert [detections.outline(i).box for i in range(len(values))] == ndimage.find_objects(labels)


def test_huge_labels_keep_their_values():
    labels = np.zeros((4, 4), np.uint64)
    labels[0, 0], labels[2, 2] = 2**40, 7
    detections, values = Detections.from_labels(Grid(frame_count=1, shape=(4, 4)), 0, labels)

    assert values.tolist() == [7, 2**40]
    assert detections.position.tolist() == [[2, 2], [0, 0]]


def test_rendering_a_box_equals_cropping_the_frame():
    labels = random_labels((40, 53))
    detections, values = Detections.from_labels(Grid(frame_count=1, shape=labels.shape), 0, labels)
    box = (slice(7, 30), slice(11, 44))

    assert np.array_equal(detections.render(np.arange(len(values)), values, box), labels[box])


def test_found_leaves_out_appended_rows_and_sorts_by_frame():
    grid = Grid(frame_count=2, shape=(40, 53))
    frames = [random_labels(grid.shape, seed) for seed in (0, 1)]
    detections = Detections.concatenate(grid, [Detections.from_labels(grid, t, frames[t])[0] for t in (1, 0)])
    (copy,) = detections.append(Detections.from_outlines(grid, [0], [detections.outline(2)], Made.DERIVED))
    found = detections.found()

    assert np.allclose(detections.position[copy], detections.position[2])
    assert np.array_equal(detections.outline(copy).pixels(), detections.outline(2).pixels())
    assert len(found) == len(detections) - 1
    assert np.all(np.diff(found.frame) >= 0)
    assert all(np.array_equal(found.label_frame(t), frames[t]) for t in (0, 1))


def test_a_frame_of_another_size_is_named():
    with pytest.raises(VtlError, match=r"Frame 3 has the shape \(5, 5\)"):
        Detections.from_labels(Grid(frame_count=4, shape=(4, 4)), 3, np.zeros((5, 5), int))
