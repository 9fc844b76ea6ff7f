import numpy as np
import pytest
from scipy.stats import multivariate_normal

from napari_vtl.trackers import kalman
from napari_vtl.trackers.gating import gate_size, in_gate
from napari_vtl.trackers.motion_models import brownian, directed
from napari_vtl.trackers.resampling import normalised, resample


def random_covariance(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_kalman_steps_agree_with_their_matrix_forms(ndim):
    rng, model = np.random.default_rng(ndim), directed(ndim, 0.4, 0.2, 0.9)
    start, spread = rng.normal(size=2 * ndim), random_covariance(rng, 2 * ndim)
    mean, covariance = kalman.predict(start, spread, *model)
    np.testing.assert_allclose(mean, model.transition @ start)
    np.testing.assert_allclose(covariance, model.transition @ spread @ model.transition.T + model.noise)

    measured, noise = rng.normal(size=ndim), random_covariance(rng, ndim)
    expected = covariance[:ndim, :ndim] + noise
    gain = covariance[:, :ndim] @ np.linalg.inv(expected)
    moved, left, log_likelihood = kalman.update(mean, covariance, measured, noise)
    np.testing.assert_allclose(moved, mean + gain @ (measured - mean[:ndim]))
    np.testing.assert_allclose(left, covariance - gain @ covariance[:ndim], atol=1e-12)
    assert log_likelihood == pytest.approx(multivariate_normal(mean[:ndim], expected).logpdf(measured))


def test_merging_keeps_the_mean_and_the_spread():
    means, covariances = np.array([[0.0, 0], [4, 0]]), np.array([np.eye(2)] * 2)
    mean, covariance = kalman.merge(np.array([3.0, 1]), means, covariances)
    np.testing.assert_allclose(mean, [1, 0])
    np.testing.assert_allclose(covariance, np.diag([4, 1]))


@pytest.mark.parametrize("covariance", [[[4, 1], [1, 2]], [[9, 2.9], [2.9, 1]]])
def test_a_gate_holds_its_share_of_the_points(covariance):
    points = np.random.default_rng(0).multivariate_normal([5, 5], covariance, 20_000)
    inside, _ = in_gate(np.full(2, 5.0), np.linalg.inv(covariance), points, gate_size(2, 0.9))
    assert len(inside) / len(points) == pytest.approx(0.9, abs=0.01)


def test_samples_have_the_noise_of_their_model_even_if_it_is_singular():
    moved = brownian(2, np.array([1.0, 3.0])).sample(np.ones((20_000, 4)), np.random.default_rng(0))
    np.testing.assert_allclose(moved.mean(axis=0), [1, 1, 0, 0], atol=0.05)
    np.testing.assert_allclose(moved.std(axis=0), [1, 3, 0, 0], atol=0.05)


@pytest.mark.parametrize("offset", [0.0, 0.5, 1 - 1e-16])
def test_resampling_is_in_proportion_and_never_draws_a_weightless_particle(offset):
    weights = np.array([0, 3.1, 0, 1.2, 5.7, 0])
    drawn = np.bincount(resample(weights, 25, offset), minlength=6)
    assert np.all(np.abs(drawn - 2.5 * weights) < 1) and not drawn[weights == 0].any()


def test_weights_survive_extreme_logarithms():
    np.testing.assert_allclose(normalised(np.array([-5000, -5000 + np.log(3), -np.inf])), [0.25, 0.75, 0])
    np.testing.assert_allclose(normalised(np.full(4, -np.inf)), 0.25)
