import numpy as np
import pytest

from napari_vtl.io.images.labels import detections_from_labels, write_label_images
from napari_vtl.io.images.movies import open_movie
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie


def two_cells(dtype, first, second):
    labels = np.zeros((2, 8, 8), dtype)
    labels[0, :2, :2], labels[0, 4:7, 4:7] = first, second
    return Movie.from_array(labels)


@pytest.mark.parametrize(
    "cells", [(np.uint8, 1, 2), (np.float32, 1, 2), (np.int64, 5, 2**40), (bool, 1, 1), (np.uint8, 255, 255)]
)
def test_labels_of_any_type_and_binary_masks(cells):
    detections = detections_from_labels(two_cells(*cells), Job())
    assert detections.size.tolist() == [4, 9] and detections.frame.tolist() == [0, 0]


@pytest.mark.parametrize(("value", "message"), [(0.5, "fractions"), (-1, "negative")])
def test_other_images_are_refused(value, message):
    with pytest.raises(VtlError, match=message):
        detections_from_labels(two_cells(float, 1, value), Job())


def test_written_labels_keep_the_z_step(tmp_path):
    labels = np.zeros((2, 3, 8, 8), np.uint16)
    labels[:, 1, :2, :2], labels[1, :, 5, 5] = 1, 2
    movie = Movie.from_array(labels, spacing=(2, 0.4, 0.4), unit="µm")
    write_label_images(detections_from_labels(movie, Job()), tmp_path, Job())
    again = open_movie(tmp_path)
    assert again.grid == movie.grid and np.array_equal(list(again), labels)


def test_grey_levels_are_refused_and_thin_filaments_are_not():
    grey = np.random.default_rng(0).poisson(300, (1, 200, 200)).astype(np.uint16)
    with pytest.raises(VtlError, match="an image instead of labels"):
        detections_from_labels(Movie.from_array(grey), Job())

    filaments = np.zeros_like(grey)
    for label in range(1, 41):
        filaments[0, np.arange(80), np.arange(80) + 3 * label] = label
    assert len(detections_from_labels(Movie.from_array(filaments), Job())) == 40
