"""The IMM filter, and fitting its models."""

import numpy as np
import pytest

from napari_vtl.trackers import kalman
from napari_vtl.trackers.level_set.em import fit_models
from napari_vtl.trackers.level_set.imm import Imm

CELLS, FRAMES = 200, 20


def made_by(order, noise, error, seed=0):
    rng = np.random.default_rng(seed)
    positions = rng.normal(0, noise, (FRAMES, CELLS, 2))
    for _ in range(order):
        positions = positions.cumsum(axis=0)
    return positions + rng.normal(0, error, positions.shape)


def fitted(positions, **options):
    measured = positions.reshape(-1, 2)
    links = np.maximum(np.arange(len(measured)) - positions.shape[1], -1)
    return fit_models(measured, links, resolution=np.full(2, 0.01), switch_probability=0.1, **options)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_em_finds_both_noises(order):
    models = fitted(made_by(order, 1.0, 0.6), orders=[order])
    assert np.sqrt(models.noise[0, 0, 0]) == pytest.approx(1.0, rel=0.2)
    assert np.sqrt(models.measurement_noise[0, 0, 0]) == pytest.approx(0.6, rel=0.2)


def test_each_cell_gets_the_model_that_it_moves_by():
    positions = np.concatenate(
        [made_by(1, 1.0, 0.1), made_by(2, 0.3, 0.1) + 4 * np.arange(FRAMES)[:, None, None]], 1
    )
    imm = Imm.start(fitted(positions), positions[0])
    for measured in positions[1:]:
        imm.predict()
        imm.correct(np.arange(2 * CELLS), measured)
    assert imm.weight.sum(axis=1) == pytest.approx(1)
    assert imm.weight[:CELLS, 0].mean() > 0.8 and imm.weight[CELLS:, 0].mean() < 0.05


def test_with_one_model_it_is_a_kalman_filter():
    positions = made_by(2, 0.5, 0.5)
    models = fitted(positions, orders=[2])
    imm = Imm.start(models, positions[0, :1])
    mean, covariance = imm.mean[0, 0].copy(), imm.covariance[0, 0].copy()
    for measured in positions[1:, :1]:
        imm.predict()
        imm.correct(np.arange(1), measured)
        mean, covariance = kalman.predict(mean, covariance, models.transition[0], models.noise[0])
        mean, covariance, _ = kalman.update(mean, covariance, measured[0], models.measurement_noise[0])
    assert imm.expected[0] == pytest.approx(mean[:2])
