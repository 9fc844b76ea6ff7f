import numpy as np
import pytest
from balls import ball_labels, overlaps, photograph
from scipy import ndimage

from napari_vtl.io.projects.presets import load_preset
from napari_vtl.model.errors import Cancelled
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.segment.choice import estimate_settings
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.segment.steps import relevant_keys

CENTRES = np.array([(y, x) for y in (30, 80, 130) for x in (30, 80, 130)])
TRUTH = ball_labels((160, 160), CENTRES, 20)


DEFAULT = Settings()


@pytest.fixture(autouse=True, params=["auto", "bandpass"])
def method(request, monkeypatch):
    """What holds with no settings holds for the classical default too."""
    monkeypatch.setitem(globals(), "DEFAULT", Settings().changed({"segment.method": request.param}))


def found(frames, settings=None, job=None, **calibration):
    movie = Movie.from_array(np.array(frames), **calibration)
    cells = find_cells(movie, settings or DEFAULT, job or Job(workers=1))
    return np.array([cells.label_frame(frame) for frame in range(len(movie))])


@pytest.mark.parametrize("diameter", [6, 12, 30, 70])
def test_cells_of_any_size_need_no_settings(diameter):
    truth = ball_labels((8 * diameter,) * 2, CENTRES * diameter / 20, diameter)
    job = Job()
    (labels,) = found([photograph(truth)], job=job)
    assert job.estimates["segment.cell_diameter"] == pytest.approx(diameter, rel=0.1, abs=1.2)
    assert labels.max() == 9
    assert overlaps(truth, labels).min() > 0.7


def test_dim_and_bright_cells_get_true_outlines():
    (labels,) = found([photograph(TRUTH, np.geomspace(20, 400, 9), noise=1)])
    assert labels.max() == 9
    assert overlaps(TRUTH, labels).min() > 0.8


def test_speckled_nuclei_are_not_taken_for_their_speckles():
    truth = ball_labels((320, 320), 2 * CENTRES, 44)
    speckles = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=truth.shape), 3)
    (labels,) = found([photograph(truth, 60) + (truth > 0) * np.maximum(speckles / speckles.std(), 0) * 80])
    assert labels.max() == 9
    assert overlaps(truth, labels).min() > 0.8


def test_a_diameter_that_changes_is_followed():
    frames = [photograph(ball_labels((160, 160), CENTRES, d), seed=d) for d in (28, 24, 20, 16, 12)]
    settings = estimate_settings(Movie.from_array(np.array(frames)), DEFAULT, Job())
    assert settings.segment.cell_diameter == pytest.approx((28, 12), abs=1.5)


def test_estimates_leave_given_values_alone_and_repeat_the_result():
    frames = [photograph(TRUTH)]
    given = DEFAULT.changed({"segment.cell_diameter": 23.0, "seed": 4})
    job = Job()
    resolved = estimate_settings(Movie.from_array(np.array(frames)), given, job)
    assert (resolved.segment.cell_diameter, resolved.seed) == (23, 4)
    assert "auto" not in [resolved.segment.value(key) for key in relevant_keys(resolved.segment)]
    assert "segment.cell_diameter" not in job.estimates
    assert job.estimates["segment.threshold"] == resolved.segment.threshold
    assert np.array_equal(found(frames, resolved), found(frames, given))


@pytest.mark.parametrize(
    "saved",
    [
        lambda image: image.astype(np.uint16) * 16 + 32768,
        lambda image: image.astype(np.int16) - 1000,
        lambda image: image.astype(np.int64) + 2**40,
        lambda image: image.astype(np.float32) / 255,
        lambda image: image * 1e-12,
        lambda image: image.astype(">u2"),
    ],
)
def test_offset_gain_and_dtype_change_nothing(saved):
    frames = np.array([photograph(TRUTH, seed=seed) for seed in range(2)]).astype(np.uint8)
    assert np.array_equal(found(saved(frames)), found(frames))


def test_workers_change_nothing():
    frames = [photograph(TRUTH, seed=seed) for seed in range(6)]
    assert np.array_equal(found(frames), found(frames, job=Job(workers=3)))


def test_sloping_and_flickering_light_is_no_cell():
    frames = [photograph(TRUTH) + np.linspace(0, 300, 160) + flicker for flicker in (0, 400, 100)]
    for labels in found(frames):
        assert labels.max() == 9
        assert overlaps(TRUTH, labels).min() > 0.8


@pytest.mark.parametrize("border", [np.nan, np.inf])
def test_borders_without_numbers(border):
    image = photograph(TRUTH)
    image[:, :28] = image[-12:] = border
    (labels,) = found([image])
    assert labels.max() == 9
    assert not labels[~np.isfinite(image)].any()
    assert overlaps(TRUTH * np.isfinite(image), labels).min() > 0.8


def test_borders_of_zeros_left_by_registration():
    image = photograph(TRUTH) + 500
    image[:, :10] = image[-12:] = 0
    (labels,) = found([image])
    assert labels.max() == 9
    assert overlaps(TRUTH, labels).min() > 0.8


def test_empty_frames_among_full_ones():
    empty = np.zeros_like(TRUTH)
    frames = [empty, photograph(TRUTH), photograph(empty), np.full(empty.shape, np.nan), photograph(TRUTH)]
    assert found(frames).max(axis=(1, 2)).tolist() == [0, 9, 0, 0, 9]


def test_images_without_noise():
    for image in (TRUTH > 0, photograph(TRUTH, noise=0)):
        (labels,) = found([image])
        assert labels.max() == 9
        assert overlaps(TRUTH, labels).min() > 0.8


def test_hot_pixels_are_not_cells():
    image = photograph(TRUTH)
    image[5::50, 5::50] = 4000
    (labels,) = found([image])
    assert labels.max() == 9
    assert overlaps(TRUTH, labels).min() > 0.8


@pytest.mark.parametrize("shape", [(3, 300, 300), (2, 10, 90, 90), (1, 1, 1), (2, 3, 40), (1, 1, 50, 50)])
@pytest.mark.parametrize("kind", ["constant", "nan", "gaussian", "photons", "smoothed"])
@pytest.mark.parametrize("seed", [0, 1])
def test_nothing_is_found_in_nothing(kind, shape, seed):
    rng = np.random.default_rng(seed)
    frames = {
        "constant": np.full(shape, 7, np.uint8),
        "nan": np.full(shape, np.nan),
        "gaussian": rng.normal(100, 5, shape),
        "photons": rng.poisson(0.3, shape),
        "smoothed": ndimage.gaussian_filter(rng.normal(100, 5, shape), 0.7, axes=(-2, -1), mode="wrap"),
    }[kind]
    assert not found(frames).any()


@pytest.mark.parametrize("step", [1, 5])
def test_touching_cells_in_a_stack(step):
    centres = [(20, 25, 25), (22, 25, 45), (18, 70, 30), (37, 72, 36), (30, 60, 75)]
    truth = ball_labels((60 // step, 100, 100), centres, 22, (step, 1, 1))
    (labels,) = found([photograph(truth)], spacing=(step, 1, 1))
    assert labels.max() == 5
    assert overlaps(truth, labels).min() > 0.75


def test_cancel():
    job = Job()
    job.cancel()
    with pytest.raises(Cancelled):
        found([photograph(TRUTH)], job=job)


@pytest.mark.parametrize("noise", [0, 3])
@pytest.mark.parametrize("side", [40, 400])
def test_one_square_cell(side, noise):
    truth = np.zeros((side, side), int)
    truth[10:26, 12:28] = 1
    (labels,) = found([100 * truth + np.random.default_rng(0).normal(0, noise, truth.shape)])
    assert labels.max() == 1
    assert overlaps(truth, labels) > 0.75


def test_the_cells_of_a_large_frame_are_looked_for(monkeypatch):
    monkeypatch.setattr("napari_vtl.segment.sample._MOST_PIXELS", 100_000)
    truth = np.pad(TRUTH, ((400, 0), (400, 0)))
    job = Job()
    assert found([photograph(truth)], job=job).max() == 9
    assert job.estimates["segment.cell_diameter"] == pytest.approx(20, abs=1)


def test_a_threshold_of_the_users_is_used():
    frames = [photograph(TRUTH, [30] * 4 + [200] * 5)]
    strict = Settings().changed({"segment.threshold": 0.15, "segment.bandpass.clip": 0.0})
    assert (found(frames).max(), found(frames, strict).max()) == (9, 5)


@pytest.mark.parametrize(("noise", "is_too_low"), [(0.2, False), (20, True)])
def test_a_soft_ceiling_that_hides_the_cells_is_named(noise, is_too_low):
    notes = []
    labels = found([photograph(TRUTH, noise=noise)], load_preset("uneven-nuclei"), Job(on_note=notes.append))

    assert any("soft ceiling" in note for note in notes) == is_too_low
    assert is_too_low or labels.max() == len(CENTRES)
