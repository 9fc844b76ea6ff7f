import numpy as np
import pytest

from napari_vtl.optimize.race import heats, hoped_gain

WORK = np.full(20, 50.0)
LOSSES = np.column_stack([np.linspace(0.02, 0.001, 20), np.zeros(20)])
FIRST_FIVE = np.arange(20) < 5


def test_every_patch_runs_once_and_the_worst_first():
    order = heats(WORK, LOSSES[::-1], np.zeros(20, bool))
    assert 19 in order[0]
    assert sorted(index for heat in order for index in heat) == list(range(20))


def test_the_hope_is_the_gain_once_all_patches_are_done():
    after = LOSSES + np.random.default_rng(0).uniform(-0.001, 0.001, (20, 1)) * [1, 0]
    assert hoped_gain(WORK, LOSSES, after, np.ones(20, bool)) == pytest.approx((LOSSES - after).sum())


def test_steady_harm_ends_a_trial_but_one_unlucky_patch_does_not():
    assert hoped_gain(WORK, LOSSES, LOSSES + np.array([0.001, 0]), FIRST_FIVE) < 0
    unlucky = LOSSES - np.array([0.001, 0])
    unlucky[0, 0] += 0.007
    assert (LOSSES - unlucky)[FIRST_FIVE].sum() < 0 < hoped_gain(WORK, LOSSES, unlucky, FIRST_FIVE)
