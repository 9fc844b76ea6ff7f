from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.spatial import KDTree

from napari_vtl.evaluate.particles import particle_scores
from napari_vtl.io.projects.presets import load_preset
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.pipeline.run import segment_and_track
from napari_vtl.segment.blur import blur
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.segment.spots import deconvolve
from napari_vtl.segment.spots.classifier import least_true_significance
from napari_vtl.segment.spots.psf import HALF_HEIGHT
from napari_vtl.simulate.particles import particle_scenario, simulate_particles

SPOTS = load_preset("vesicle")


def film(name, snr=4, **changes):
    small = {"shape": (160, 160), "count": 25, "frame_count": 3}
    return simulate_particles(replace(particle_scenario(name, snr=snr), **(small | changes)), 0)


def painted(centres, shape=(96, 96), width=1.5, noise=1.0):
    pixels = np.moveaxis(np.indices(shape), 0, -1)
    light = sum(np.exp(-((pixels - centre) ** 2).sum(axis=-1) / (2 * width**2)) for centre in centres)
    return (100 + 30 * light + np.random.default_rng(0).normal(0, noise, shape))[None]


def distances(detections, others):
    """From each of the first to the nearest of the others in its frame."""
    one, other = (np.column_stack([1000 * d.frame, d.position]) for d in (detections, others))
    return KDTree(other).query(one)[0]


@pytest.mark.parametrize(
    ("name", "snr", "changes", "elongation"),
    [
        ("vesicle", 2, {"width": 1.5}, 1),
        ("vesicle", 4, {"width": 1.0}, 1),
        ("vesicle", 4, {"width": 3.5, "count": 12}, 1),
        ("microtubule", 4, {"width": 1.5, "length": 4.5, "count": 15}, 3),
        ("virus", 4, {"width": 1.3, "shape": (8, 96, 96), "count": 12}, 1),
    ],
)
def test_spots_are_measured_and_found(name, snr, changes, elongation):
    (movie, truth), job = film(name, snr, **changes), Job()
    found = find_cells(movie, SPOTS, job)
    assert job.estimates["segment.cell_diameter"] == pytest.approx(HALF_HEIGHT * changes["width"], rel=0.15)
    assert job.estimates["segment.spots.elongation"] == pytest.approx(elongation, rel=0.15)
    assert not found.has_outlines
    assert np.mean(distances(truth.detections, found) < 2) > 0.9
    assert np.mean(distances(found, truth.detections) < 2) > 0.9


@pytest.mark.parametrize("noise", [0.0, 0.5])
def test_positions_are_sub_pixel_even_at_the_side_and_in_a_close_pair(noise):
    centres = np.array([[20.3, 20.7], [0.6, 50.2], [70.1, 30.4], [71.0, 75.5], [45.2, 50.1], [45.9, 52.6]])
    found = find_cells(Movie.from_array(painted(centres, noise=noise)), SPOTS, Job()).position
    assert len(found) == len(centres)
    assert KDTree(found).query(centres)[0].max() < 0.2


def test_polarity_gain_and_uneven_light_change_nothing():
    images = np.stack(list(film("vesicle")[0])).astype(float)
    plain = find_cells(Movie.from_array(images), SPOTS, Job())
    other = find_cells(Movie.from_array(9000 - 7 * (images + np.linspace(0, 10, 160))), SPOTS, Job())
    assert abs(len(other) - len(plain)) <= 2 and np.quantile(distances(other, plain), 0.95) < 0.1


@pytest.mark.parametrize("width", [1.5, 3.0])
def test_a_background_with_a_pattern_is_not_taken_for_spots(width):
    (movie, truth), job = film("vesicle", 3, width=width, background=30), Job()
    y, x = np.indices(movie.grid.shape)
    cell = 12 * (1 + np.tanh(2 * np.sin(y / 25) * np.cos(x / 30)))
    images = np.stack(list(movie)) + np.random.default_rng(0).poisson(cell, (len(movie), *cell.shape))
    found = find_cells(Movie.from_array(images), SPOTS, job)
    assert job.estimates["segment.cell_diameter"] == pytest.approx(HALF_HEIGHT * width, rel=0.15)
    assert np.mean(distances(truth.detections, found) < 2) > 0.9
    assert np.mean(distances(found, truth.detections) < 2) > 0.9


LATTICE = np.indices((6, 6)).reshape(2, -1).T * 28 + 20.3


def test_a_spot_that_is_out_of_focus_stays_one():
    widths = np.geomspace(1.5, 3.5, len(LATTICE))
    spots = [
        painted([centre], (180, 180), width, 0) - 100 for centre, width in zip(LATTICE, widths, strict=True)
    ]
    job, image = Job(), sum(spots) + np.random.default_rng(0).normal(100, 1, (180, 180))
    found = find_cells(Movie.from_array(image), SPOTS, job).position
    assert job.estimates["segment.spots.size_spread"] == pytest.approx(0.3, abs=0.1)
    assert len(found) == len(LATTICE) and KDTree(found).query(LATTICE)[0].max() < 0.2


def test_among_like_spots_one_of_twice_the_height_is_two():
    centres, job = np.concatenate([LATTICE, np.add(LATTICE[:4], [0, 1.5])]), Job()
    found = find_cells(Movie.from_array(painted(centres, (180, 180), noise=2)), SPOTS, job)
    assert len(found) == len(centres) and job.estimates["segment.spots.size_spread"] == 0


@pytest.mark.parametrize("shape", [(4, 128, 128), (2, 3, 2), (1, 1, 40), (2, 1, 20, 20)])
def test_noise_and_blank_movies_have_next_to_no_spots(shape):
    assert len(find_cells(Movie.from_array(np.random.default_rng(0).poisson(20, shape)), SPOTS, Job())) <= 2
    assert len(find_cells(Movie.from_array(np.zeros(shape)), SPOTS, Job())) == 0


def test_the_deconvolution_tends_to_the_exact_minimum(monkeypatch):
    sigma, sparsity, impulses = np.ones(2), 0.5, np.eye(100).reshape(100, 10, 10)
    matrix = np.array([blur(impulse, sigma).ravel() for impulse in impulses], float)
    image = 30 * matrix[33] + 20 * matrix[56]
    monkeypatch.setattr(deconvolve, "ITERATIONS", 3000)
    ours = deconvolve.deconvolve(blur(image.reshape(10, 10), sigma), sigma, sparsity)
    # A blur keeps sums, so the penalty is the same as lowering the image.
    np.testing.assert_allclose(ours.ravel(), nnls(matrix, image - sparsity)[0], atol=0.3)


def test_the_classifier_moves_its_border_to_where_the_true_spots_begin():
    rng = np.random.default_rng(0)
    noise = np.sqrt(9 + rng.exponential(2, 500))
    faint, bright = (np.append(noise, rng.normal(mean, 1, 500)) for mean in (5, 20))
    assert 3.3 < least_true_significance(faint) < 4.2
    assert least_true_significance(bright) == least_true_significance(noise) == 5


@pytest.mark.parametrize("name", ["vesicle", "microtubule", "receptor", "virus"])
def test_a_preset_alone_tracks_its_scenario(name):
    movie, truth = film(name, shape=(6, 80, 80) if name == "virus" else (96, 96), count=10, frame_count=20)
    assert particle_scores(segment_and_track(movie, load_preset(name), Job()).lineage, truth)["beta"] > 0.7
