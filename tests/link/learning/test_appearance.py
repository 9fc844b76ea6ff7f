import numpy as np
import pytest
from discs import detections_of, disc_labels
from scipy import ndimage, stats

from napari_vtl.link.learning.appearance import measure_appearance
from napari_vtl.link.scores.regions import measure_regions
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie


def appearance(labels, images, spacing=()):
    detections, movie = detections_of(labels, spacing), Movie.from_array(images, spacing=spacing)
    regions = measure_regions(detections, None, Job())
    return measure_appearance(detections, regions, movie, np.ones(len(detections), bool), Job())


def cells(zoom=1):
    """A round cell, and two in one outline, each brightest at its centre."""
    discs = np.array([(20, 20, 8), (20, 50, 8), (20, 62, 8)]) * zoom
    shape = (40 * zoom, 80 * zoom)
    labels = disc_labels([[tuple(discs[0]), list(discs[1:])]] * 2, shape)
    y, x = np.indices(shape)
    image = np.max([np.exp(-((y - cy) ** 2 + (x - cx) ** 2) / (0.7 * r) ** 2) for cy, cx, r in discs], axis=0)
    return labels, np.stack([image, 0.8 * image])


def test_features_do_not_depend_on_the_camera_or_the_magnification():
    labels, images = cells()
    plain, brighter, larger = (
        appearance(labels, images),
        appearance(labels, 900 * images + 70),
        appearance(*cells(2)),
    )
    for name, values in plain.items():
        assert brighter[name] == pytest.approx(values, abs=0.01), name
        if name.endswith(("mean", "spread")) or name.startswith(("moment", "gradient")):
            assert larger[name] == pytest.approx(values, abs=0.15), name


def test_two_cells_in_one_outline_show_in_the_shape_and_in_the_gradient_along_the_boundary():
    labels, images = cells()
    features = appearance(labels, images)
    along = features["gradient along boundary"] / features["gradient across boundary"]
    assert along[0] < 0.3 and along[1] > 1.2 * along[0]
    assert features["flatness"][0] == pytest.approx(0, abs=0.01) and features["flatness"][1] > 1
    assert features["moment 40"][0] == pytest.approx(np.arcsinh(2), abs=0.03)  # a disc's kurtosis
    assert features["change after mean"][0] < 0 < features["change before mean"][2]
    assert np.sinh(features["intensity skew"][0]) == pytest.approx(
        stats.skew(images[0][labels[0] == 1]), abs=1e-3
    )


def test_a_ball_is_round_in_an_anisotropic_stack_and_empty_frames_and_nan_do_no_harm():
    labels = disc_labels([[(6, 20, 20, 12)], []], (13, 40, 40), (3, 1, 1))
    images = ndimage.gaussian_filter(labels.astype(float), (0, 0.5, 1.5, 1.5))
    images[:, :, :9] = np.nan
    features = appearance(labels, images, (3, 1, 1))
    assert all(np.isfinite(values).all() for values in features.values())
    assert features["flatness"][0] < 0.15 and features["depth max"][0] == pytest.approx(1, abs=0.1)
