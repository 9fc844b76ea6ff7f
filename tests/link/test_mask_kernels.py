import numpy as np
import pytest
from discs import detections_of
from scipy import ndimage

from napari_vtl.link.mask_kernels import intensity_sums, second_moments, shared_pixels
from napari_vtl.link.repairs.kmeans import split_outline
from napari_vtl.model.outline import Outline


@pytest.fixture(scope="module")
def blobs():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(2, 8, 30, 30)), (0, 1, 2, 2))
    labels = np.stack([ndimage.label(frame > frame.std())[0] for frame in noise])
    return labels, detections_of(labels)


def test_moments_equal_numpy_s(blobs):
    detections = blobs[1]
    expected = [
        np.cov(detections.outline(i).pixels().T, bias=True) + np.eye(3) / 12 for i in range(len(detections))
    ]
    assert np.allclose(second_moments(*detections.packed()), expected, atol=1e-4)


def test_intensities_equal_scipy_s_and_skip_nan(blobs):
    labels, detections = blobs
    image = np.random.default_rng(1).random(labels.shape[1:], np.float32)
    image[:, :4] = np.nan
    sums = intensity_sums(image, *detections.packed(np.flatnonzero(detections.frame == 0)))
    for column, values in enumerate([np.isfinite(image), np.nan_to_num(image), np.nan_to_num(image) ** 2]):
        assert np.allclose(sums[:, column], ndimage.sum_labels(values, labels[0], range(1, len(sums) + 1)))


def test_shared_pixels_equal_the_intersection_of_sets(blobs):
    detections = blobs[1]
    first, second = np.indices((len(detections),) * 2, np.int32).reshape(2, -1)
    shift = np.random.default_rng(2).integers(-3, 4, (len(first), 3), np.int32)
    pixels = [detections.outline(i).pixels() for i in range(len(detections))]
    expected = [
        len({*map(tuple, pixels[a] + moved)} & {*map(tuple, pixels[b])})
        for a, b, moved in zip(first, second, shift, strict=True)
    ]
    assert sum(expected) > 0
    assert shared_pixels(first, second, shift, *detections.packed()).tolist() == expected


@pytest.mark.parametrize("count", [2, 3, 12])
@pytest.mark.parametrize("seeded_in_one_place", [False, True])
def test_shares_cover_the_outline_once_and_none_is_empty(count, seeded_in_one_place):
    outline = Outline(np.array([5, 7]), np.ones((2, 6), bool))
    shares = split_outline(outline, count, np.ones(2), np.zeros((count, 2)) if seeded_in_one_place else None)

    assert len(shares) == count
    assert sorted(np.concatenate([share.pixels() for share in shares]).tolist()) == outline.pixels().tolist()


def test_long_cells_side_by_side_are_split_lengthwise_when_their_shapes_are_known():
    outline = Outline(np.zeros(2, int), np.ones((8, 30), bool))
    seeds, shapes = np.array([[1.5, 14], [5.5, 15]]), np.tile(np.diag([1.3, 75]), (2, 1, 1))

    assert [share.mask.shape for share in split_outline(outline, 2, np.ones(2), seeds, shapes)] == [
        (4, 30)
    ] * 2
    assert [share.mask.shape for share in split_outline(outline, 2, np.ones(2))] == [(8, 15)] * 2
