import numpy as np
import pytest
from balls import ball_labels, overlaps
from scipy import ndimage

from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import FrameSteps, segment_frame

# A plain threshold, with every later step switched off.
PLAIN = SegmentSettings(
    method="bandpass",
    cell_diameter=20.0,
    threshold=0.1,
    smoothing=0.0,
    even_light=False,
    edge_level=0.0,
    closing=0.0,
    opening=0.0,
    erosion=0.0,
    min_peak=2.0,
    max_hole=0.0,
    min_width=0.0,
).changed(
    {
        "bandpass.clip": 0.0,
        "bandpass.background_weight": 0.0,
        "watershed.on": "off",
        "watershed.virtual_planes": 0,
        "second_watershed.virtual_planes": 0,
    }
)
DISC = ball_labels((50, 70), [(25, 25)], 20) > 0
PAIR = ball_labels((50, 70), [(25, 25), (25, 41)], 20)


def labels_of(image, changes=None, aspect=(1, 1), elapsed=0.0):
    scale = Scale(diameter=20, aspect=aspect, elapsed=elapsed)
    return segment_frame(Frame(image.astype(np.float32)), PLAIN.changed(changes or {}), scale)


def test_bandpass_is_the_difference_of_two_gaussians():
    image = np.random.default_rng(0).random((12, 60, 60), np.float32)
    settings = PLAIN.changed(
        {"smoothing": 0.1, "bandpass.background_scale": 0.25, "bandpass.background_weight": 0.8}
    )
    scale = Scale(diameter=20, aspect=(2, 1, 1), elapsed=0)
    expected = ndimage.gaussian_filter(image, (1, 2, 2)) - 0.8 * ndimage.gaussian_filter(image, (2.5, 5, 5))
    assert FrameSteps(Frame(image)).image("filtered", settings, scale) == pytest.approx(expected, abs=1e-3)


def test_a_ceiling_shows_a_dim_cell_beside_a_bright_one():
    truth = ball_labels((50, 70), [(25, 22), (25, 45)], 20)
    image, changes = np.array([0, 30, 0.5])[truth], {"bandpass.background_weight": 1.0}
    assert overlaps(truth, labels_of(image, changes))[1] < 0.2
    assert overlaps(truth, labels_of(image, changes | {"bandpass.clip": 0.5}))[1] > 0.9


def test_settings_vary_over_time():
    counts = [labels_of(DISC, {"threshold": (0.1, 0.7)}, elapsed=when).max() for when in (0, 0.5, 1)]
    assert counts == [1, 1, 0]


@pytest.mark.parametrize(
    ("key", "keeps", "drops"),
    [
        ("min_width", 0.95, 1.05),
        ("max_width", 1.05, 0.95),
        ("min_brightness", 0.95, 1.05),
        ("min_peak", 9.0, 11.0),
    ],
)
@pytest.mark.parametrize("aspect", [(1, 1), (2, 1, 1)])
def test_filters(key, keeps, drops, aspect):
    ball = ball_labels((40,) * len(aspect), [(20,) * len(aspect)], 20, aspect)
    assert [labels_of(ball, {key: value}, aspect).max() for value in (keeps, drops)] == [1, 0]


def test_only_small_holes_are_filled():
    ring = DISC & (ball_labels(DISC.shape, [(25, 25)], 8) == 0)
    assert np.array_equal(labels_of(ring, {"max_hole": 0.45}), DISC)
    assert np.array_equal(labels_of(ring, {"max_hole": 0.35}), ring)


@pytest.mark.parametrize("changes", [{"closing": 0.2}, {"convex_hull": True}])
def test_cracks_are_closed(changes):
    cracked = DISC.copy()
    cracked[24:26, 25:] = False
    assert labels_of(cracked, changes)[24:26, 25:33].all()


def test_growing_takes_no_other_cells_pixels():
    image = np.zeros((40, 40))
    image[5:35, 5:30] = 1
    image[12:28, 12:] = 0
    image[16:24, 16:24] = 1
    before, after = labels_of(image), labels_of(image, {"convex_hull": True})
    assert np.array_equal(after[before > 0], before[before > 0])
    assert after[5:35, 5:30].all()


def test_opening_and_erosion():
    spurred = DISC.copy()
    spurred[25, 25:50] = True
    opened = labels_of(spurred, {"opening": 0.15})
    assert not opened[:, 38:].any()
    assert overlaps(DISC.astype(int), opened) > 0.95
    assert np.array_equal(labels_of(DISC, {"erosion": 0.15}), ndimage.distance_transform_edt(DISC) > 3)
    assert not labels_of(DISC, {"erosion": 1.0}).any()


def test_edge_level_trims_the_glow():
    glowing = ndimage.gaussian_filter(10.0 * DISC, 1.5)
    assert overlaps(DISC.astype(int), labels_of(glowing)) < 0.65
    assert overlaps(DISC.astype(int), labels_of(glowing, {"edge_level": 0.6})) > 0.85


@pytest.mark.parametrize("on", ["shape", "shape_in_plane"])
def test_a_waist_is_cut_unless_the_settings_forbid(on):
    assert overlaps(PAIR, labels_of(PAIR > 0, {"watershed.on": on})).min() > 0.93
    for key in ("min_dip", "min_depth", "smoothing"):
        assert labels_of(PAIR > 0, {"watershed.on": on, f"watershed.{key}": 0.7}).max() == 1


@pytest.mark.parametrize("on", ["intensity", "filtered"])
def test_a_second_watershed_cuts_a_dark_line(on):
    image = np.zeros((40, 50))
    image[10:30, 10:40] = 1
    image[10:30, 24] = 0.5
    assert labels_of(image, {"watershed.on": "shape"}).max() == 1
    labels = labels_of(image, {"watershed.on": "shape", "second_watershed.on": on})
    assert labels.max() == 2
    assert labels[20, 22] != labels[20, 26]
    assert np.array_equal(labels > 0, image > 0)


def test_virtual_planes_give_a_truer_cut():
    aspect = (5, 1, 1)
    truth = ball_labels((14, 50, 70), [(25, 25, 24), (39, 25, 44)], 30, aspect)
    plain, virtual = (
        overlaps(
            truth, labels_of(truth > 0, {"watershed.on": "shape", "watershed.virtual_planes": n}, aspect)
        )
        for n in (0, 4)
    )
    assert virtual.mean() > max(plain.mean(), 0.9)


def test_a_soft_ceiling_shows_a_dim_cell_beside_a_bright_one():
    truth = ball_labels((50, 70), [(25, 22), (25, 45)], 20)
    image, changes = np.array([0, 30, 0.5])[truth], {"bandpass.background_weight": 1.0, "threshold": 0.02}
    assert overlaps(truth, labels_of(image, changes))[1] < 0.2
    assert overlaps(truth, labels_of(image, changes | {"bandpass.soft_clip": 0.05}))[1] > 0.9


def test_the_second_blur_lifts_a_faint_cell_out_of_the_noise():
    image = 0.2 * DISC + np.random.default_rng(0).normal(0, 0.2, DISC.shape)
    assert labels_of(image).max() > 20
    labels = labels_of(image, {"bandpass.smoothing": 0.12, "min_peak": 1.5})
    assert labels.max() == 1
    assert overlaps(DISC.astype(int), labels) > 0.8


def test_only_dim_cells_get_the_further_tightening():
    glowing = ndimage.gaussian_filter(1.0 * DISC, 2)
    for brightness, shrinks in ((0.05, True), (1.1, False)):
        changes = {"threshold": 0.1 * brightness, "edge_level": 0.2}
        loose, tight = (
            labels_of(brightness * glowing, changes | {"dim_tightening": more}).sum() for more in (0.0, 0.4)
        )
        assert tight < 0.85 * loose if shrinks else tight > 0.97 * loose


@pytest.mark.parametrize("planes", [(), (3,)])
def test_the_core_parts_a_dim_cell_from_a_bright_one_without_a_waist(planes):
    image = np.zeros((*planes, 40, 60))
    image[..., 10:30, 10:30], image[..., 10:30, 30:50] = 1, 0.3
    aspect = (1,) * image.ndim
    assert labels_of(image, {"watershed.on": "shape"}, aspect).max() == 1
    assert labels_of(image, {"watershed.on": "intensity"}, aspect).max() == 1
    labels = labels_of(image, {"watershed.on": "core"}, aspect)
    assert overlaps(np.digitize(image, [0.1, 0.5]), labels).min() > 0.8


def test_a_piece_too_small_for_a_cell_stays_with_its_neighbour():
    budding = DISC | (ball_labels(DISC.shape, [(25, 38)], 9) > 0)
    assert labels_of(budding, {"watershed.on": "shape"}).max() == 2
    assert np.array_equal(labels_of(budding, {"watershed.on": "shape", "min_width": 0.6}), budding)


@pytest.mark.parametrize("planes", [(), (3,)])
def test_two_cells_in_one_glow_are_both_kept_and_a_speck_is_not(planes):
    image = np.zeros((*planes, 40, 70))
    image[..., 8:32, 8:62] = 0.25
    image[..., 10:30, 10:30] = image[..., 10:30, 34:50] = image[..., 18:21, 55:58] = 1
    labels = labels_of(image, {"edge_level": 0.5, "min_width": 0.3}, (1,) * image.ndim)
    assert [np.count_nonzero(labels == n) for n in (1, 2, 3)] == [
        image[..., 0, 0].size * n for n in (400, 320, 0)
    ]
