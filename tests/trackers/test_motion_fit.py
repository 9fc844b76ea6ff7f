"""Learning the motion from tracks."""

import numpy as np
import pytest

from napari_vtl.trackers.motion_fit import Motion, fit_motion


@pytest.mark.parametrize("speed, wander", [(3.0, 0.3), (0.0, 2.0)])
def test_the_motion_that_made_the_tracks_is_found(speed, wander):
    true, rng = Motion(speed=speed, persistence=0.9, wander=wander, error=0.5), np.random.default_rng(0)
    states = [rng.normal(0, [1, 1, speed, speed], (300, 4))]
    for _ in range(30):
        states.append(true.model(2).sample(states[-1], rng))
    positions = np.concatenate(states)[:, :2]
    positions += rng.normal(0, true.error, positions.shape)
    found = fit_motion(positions, np.maximum(np.arange(len(positions)) - 300, -1), 1.0)
    assert found.step_covariances(6) == pytest.approx(true.step_covariances(6), abs=0.08 * true.step_size**2)
    assert found.error == pytest.approx(true.error, abs=0.15)


def test_without_links_the_fallback_holds():
    assert fit_motion(np.zeros((3, 2)), np.full(3, -1), 7.0).step_size == pytest.approx(7)
