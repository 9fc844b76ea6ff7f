from functools import cache

import numpy as np
import pytest
from balls import ball_labels, overlaps, photograph
from scipy import ndimage

from napari_vtl.io.projects.settings_file import change_settings, read_settings, write_settings
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.preprocess import PreprocessSettings, region_polygons, region_text
from napari_vtl.preprocess.clean import Cleaner, clean_movie
from napari_vtl.preprocess.drift import measure_drift
from napari_vtl.preprocess.wells import find_wells
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.simulate.dish import simulate_dish

NOISE = 0.01  # of the simulated dish


@cache
def dish(**options):
    return simulate_dish(side=160, frames=16, **options)


def cleaned(images, **settings):
    return np.array(list(clean_movie(Movie.from_array(images), PreprocessSettings(**settings), Job())))


def leftovers(scene, **settings):
    """The strongest of what stays away from the cells, in units of the noise."""
    empty = ~ndimage.maximum_filter(scene.labels > 0, (0, 13, 13))
    return np.nanquantile(np.abs(cleaned(scene.images, **settings)[empty]), 0.99) / NOISE


@pytest.mark.parametrize("well", [False, True])
def test_drift_is_recovered_to_a_tenth_of_a_pixel(well):
    scene = dish(shake=2, well=well)
    assert np.abs(measure_drift(Movie.from_array(scene.images), Job()) - scene.drift).max() < 0.1


def test_drift_through_a_jolt_a_blank_frame_and_in_a_stack():
    scene = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(220, 220)), 2)
    drift = np.array([(0, 0), (0.3, -0.6), (0.3, -0.6), (35.5, -28.25), (36, -28)])
    frames = np.array([ndimage.shift(scene, shift)[45:-45, 45:-45] for shift in drift], np.float32)
    frames[2] = 0
    for images in (frames, np.stack([frames, 2 * frames], axis=1)):
        assert measure_drift(Movie.from_array(images), Job()) == pytest.approx(drift, abs=0.1)


def test_noise_is_not_taken_for_drift():
    noise = np.random.default_rng(0).normal(size=(8, 100, 100)).astype(np.float32)
    assert not measure_drift(Movie.from_array(noise), Job()).any()


@pytest.mark.parametrize(
    ("fault", "base", "cure"),
    [
        ({}, {"median_radius": 1}, {"background": "median"}),
        ({"shake": 2}, {"background": "median"}, {"stabilize": True}),
        ({"change": (7, 8)}, {"background": "median"}, {"media_changes": "8"}),
        ({"change": (3, 12)}, {"background": "median", "media_changes": "8"}, {"blend_backgrounds": True}),
        ({"refocus": 3}, {"background": "median"}, {"attenuation": 2.0}),
    ],
)
def test_each_background_model_removes_what_it_is_for(fault, base, cure):
    assert leftovers(dish(**fault), **base, **cure) < 0.75 * leftovers(dish(**fault), **base)


def moving_cell(shape=(60, 120)):
    middle = [n // 2 for n in shape[:-1]]
    return np.array([ball_labels(shape, [(*middle, x)], 16) for x in range(15, 110, 18)])


@pytest.mark.parametrize("background", ["median", "minimum"])
@pytest.mark.parametrize("shape", [(60, 120), (3, 60, 120)])
def test_what_stays_still_goes_exactly_despite_flicker(background, shape):
    cells = 50 * moving_cell(shape)
    images = cells + ball_labels(shape[-2:], [(8, 50)], 12) * 90
    images += 10 * np.arange(6).reshape(-1, *[1] * len(shape))
    assert cleaned(images.astype(np.uint8), background=background) == pytest.approx(cells, abs=1e-3)


def test_median_filter_is_scipys_and_keeps_gaps():
    images = np.random.default_rng(0).random((1, 30, 30), np.float32)
    for radius in (1, 3):
        difference = cleaned(images, median_radius=radius)[0] - ndimage.median_filter(
            images[0], 2 * radius + 1, mode="nearest"
        )
        assert np.ptp(difference) < 1e-6  # the offset is free
    images[0, 5, 5] = np.nan
    assert np.array_equal(np.isnan(cleaned(images, median_radius=1)), np.isnan(images))


def test_cropping_leaves_the_same_part_of_the_dish_in_every_frame():
    scene = dish(shake=2, well=False)
    kept = ~np.isnan(cleaned(scene.images, stabilize=True, crop=True))
    corners = np.array([np.argwhere(frame)[[0, -1]] for frame in kept]) - scene.drift[:, None]
    assert np.ptp(corners, axis=0).max() < 1.2
    assert np.diff(corners[0], axis=0)[0] + 1 == pytest.approx(160 - np.ptp(scene.drift, axis=0), abs=1.2)


def test_a_well_is_found_and_followed():
    scene = dish(shake=2, well=True)
    kept = ~np.isnan(cleaned(scene.images, stabilize=True, microwells=True, well_margin=0.0))
    centres = np.array([ndimage.center_of_mass(frame) for frame in kept])
    assert centres == pytest.approx(scene.well[:2] + scene.drift, abs=1.5)
    assert np.sqrt(kept[0].sum() / np.pi) == pytest.approx(scene.well[2] - 2.5, abs=2.5)  # the wall's inside


@pytest.mark.parametrize("diameter", [0, 130])
def test_an_array_of_wells(diameter):
    centres = np.array([(y, x) for y in (100, 300, 500) for x in (110, 330, 550, 770)])
    walls = (ball_labels((620, 900), centres, 156) > 0) ^ (ball_labels((620, 900), centres, 140) > 0)
    walls |= ball_labels(walls.shape, centres + 12, 24) > 0  # a round cell in each
    wells = find_wells(photograph(walls.astype(int), -30).astype(np.float32), diameter)
    assert len(wells) == 12
    assert np.linalg.norm(wells[:, None, :2] - centres, axis=2).min(axis=0).max() < 2
    assert wells[:, 2] == pytest.approx(70, abs=2.5)


def test_a_drawn_region_is_stored_and_outlines_stay_where_the_cells_are(tmp_path):
    truth = ball_labels((120, 160), [(30, 30), (80, 90), (40, 125)], 20)
    polygons = [
        np.array([(55, 60), (55, 120), (110, 120), (110, 60)]),
        np.array([(5, 100), (5, 190), (90, 125.5)]),
    ]
    write_settings(Settings().changed({"preprocess.region": region_text(polygons)}), tmp_path / "a.toml")
    settings = read_settings(tmp_path / "a.toml")
    assert all(map(np.array_equal, region_polygons(settings.preprocess.region), polygons))
    labels = find_cells(Movie.from_array(photograph(truth)[None]), settings, Job()).label_frame(0)
    assert labels.max() == 2
    assert (overlaps(truth, labels) > 0.8).tolist() == [False, True, True]


def test_offset_gain_and_dtype_change_nothing():
    images = np.rint(dish(shake=2, well=True).images * 1000).astype(np.uint16)
    steps = {"stabilize": True, "background": "median", "attenuation": 0.5, "microwells": True}
    settings = Settings(preprocess=PreprocessSettings(**steps)).changed({"segment.method": "variance"})
    plain, *others = (
        find_cells(Movie.from_array(saved), settings, Job())
        for saved in (images, images * 4 + 30000, images.astype(np.float32) / 1024, images * 3e-7 + 5)
    )
    assert len(plain) > 16
    for other in others:
        assert other.position == pytest.approx(plain.position, abs=0.1)


def test_a_cleaner_measures_once():
    stages = []
    job, cleaner = (
        Job(on_progress=lambda stage, *_: stages.append(stage)),
        Cleaner(Movie.from_array(dish().images)),
    )
    cleaner.clean(PreprocessSettings(background="median"), job)
    assert stages
    stages.clear()
    cleaner.clean(PreprocessSettings(background="median", attenuation=1.0), job)
    assert not stages


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"background": "median", "media_changes": "5"}, "from frame 5 has 1"),
        ({"region": "900 900 900 990 990 990"}, "No part of the image is left"),
        ({"microwells": True, "well_diameter": 50.0}, "No round microwell about 50 px"),
    ],
)
def test_what_cannot_be_done_is_explained(settings, words):
    with pytest.raises(VtlError, match=words):
        cleaned(moving_cell(), **settings)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("preprocess.region", "1 2 3 4"),
        ("preprocess.region", "0 0 0 nan 5 5"),
        ("preprocess.media_changes", "2.5"),
        ("preprocess.media_changes", "soon"),
        ("segment.template.example", "1 2 3; 4 5"),
    ],
)
def test_text_that_is_not_what_it_should_be(key, value):
    with pytest.raises(VtlError, match=f"{key} must be .*(corners|frame numbers|rows of numbers)"):
        change_settings(Settings(), {key: value})


@pytest.mark.parametrize("value", [[40, 80], "40, 80", "[40, 80]", "40;80"])
def test_media_changes_however_they_are_written(value):
    assert change_settings(Settings(), {"preprocess.media_changes": value}).preprocess.change_frames() == [
        40,
        80,
    ]
