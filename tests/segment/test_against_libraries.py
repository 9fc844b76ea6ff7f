"""The fast routines give the answers of SciPy and scikit-image."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import morphology as reference
from skimage.segmentation import watershed

from napari_vtl.segment import morphology
from napari_vtl.segment.basins import basins
from napari_vtl.segment.blur import blur
from napari_vtl.segment.box_kernels import is_solid
from napari_vtl.segment.noise import pixel_noise
from napari_vtl.segment.normalise import Frame


def hills(shape, seed, sigma=2.5):
    land = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)
    return (land / land.std()).astype(np.float32)


@pytest.mark.parametrize("sigma", [0, 0.8, 3, 7, 20, 300, (1.5, 9, 9)])
def test_blur(sigma):
    image = hills((5, 101, 143) if isinstance(sigma, tuple) else (101, 143), 0, 4)
    error = np.abs(blur(image, sigma) - ndimage.gaussian_filter(image, sigma))
    assert error[..., 20:-20, 20:-20].max() < 0.03
    assert error.max() < 0.2  # at reduced size, the mirror stands a pixel or two beyond the edge


@pytest.mark.parametrize("shape", [(70, 80), (16, 30, 30)])
@pytest.mark.parametrize("dip", [0.05, 0.5, 1.5])
@pytest.mark.parametrize("seed", range(3))
def test_basins_are_the_watershed_from_h_maxima(shape, dip, seed):
    height, everywhere = hills(shape, seed), np.ones(shape, bool)
    labels, count = basins(height, everywhere, dip, everywhere, (1,) * len(shape))
    summits = reference.h_maxima(height, dip) > 0
    assert sorted(labels[summits]) == list(range(1, count + 1))
    expected = watershed(-height, labels * summits, connectivity=len(shape))
    assert (labels == expected).mean() > 0.8  # they differ in which higher neighbour a pixel follows


@pytest.mark.parametrize("shape", [(60, 70), (8, 30, 30)])
@pytest.mark.parametrize("seed", range(4))
def test_regions_and_depth(shape, seed):
    mask = hills(shape, seed, 1) > 0.1
    labels, count = ndimage.label(mask, np.ones((3,) * mask.ndim))
    parts = {frozenset(map(tuple, region.pixels())) for region in morphology.regions(mask, 0)}
    assert parts == {frozenset(map(tuple, np.argwhere(labels == n))) for n in range(1, count + 1)}
    for aspect in ((1,) * mask.ndim, (3, 1.5, 1)[-mask.ndim :]):
        expected = ndimage.distance_transform_edt(mask, aspect)
        assert np.allclose(morphology.depth(mask, aspect), expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_holes_and_hull(seed):
    mask = hills((60, 70), seed, 1) > -0.2
    assert np.array_equal(morphology.fill_holes(mask, 1000), ndimage.binary_fill_holes(mask))
    specks = hills((20, 20), seed, 1) > 1.5
    hull = morphology.convex_hull(specks)
    assert np.array_equal(hull, reference.convex_hull_image(specks, offset_coordinates=False))


def test_flat_things_have_a_hull():
    line = np.zeros((3, 5, 9), bool)
    line[1, 2, [1, 7]] = True
    assert np.argwhere(morphology.convex_hull(line)).tolist() == [[1, 2, x] for x in range(1, 8)]


def test_noise_is_measured_beside_cells_and_padding():
    image = np.random.default_rng(0).normal(0, 0.05, (200, 300)).astype(np.float32)
    image[:, :128] = 0
    image[50:90, 150:200] += 1
    assert pixel_noise(Frame(image)) == pytest.approx(0.05, rel=0.1)


def test_the_short_cuts_for_one_cell_change_nothing():
    """Small random masks, of which some are solid and some have a single summit."""
    solid = 0
    for seed in range(300):
        height = hills((7, 9), seed, 0.6 + seed % 3)
        mask = height > seed % 2 - 0.5
        labels, count = ndimage.label(mask, np.ones((3, 3)))
        solid += is_solid(mask)
        assert np.array_equal(morphology.fill_holes(mask, 100), ndimage.binary_fill_holes(mask))
        assert len(morphology.large_parts(mask, 0)) == max(count, 1)
        if not mask.all():
            assert np.allclose(morphology.depth(mask, (1, 1)), ndimage.distance_transform_edt(mask))
        disc = reference.disk(2)
        closed = ndimage.binary_erosion(ndimage.binary_dilation(mask, disc), disc, border_value=1)
        assert np.array_equal(morphology.close(mask, 2, (1, 1)), closed)
        assert basins(height, mask, 100, mask, (1, 1))[1] == count
        summits = mask & (height == ndimage.maximum_filter(height, 3))
        assert basins(height, mask, 0, mask, (1, 1))[1] == summits.sum()
        assert np.array_equal(basins(height, mask, 0.5, mask, (1, 1))[0] > 0, labels > 0)
    assert 50 < solid < 250
