import itertools

import numpy as np
import pytest

from napari_vtl.evaluate.particles import coverage_scores, particle_scores
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import NO_NODE, Lineage


def lineage_of(*tracks):
    """Each track maps frames to x."""
    rows = np.array([(i == 0, t, 0, x) for track in tracks for i, (t, x) in enumerate(track.items())])
    rows = rows.reshape(-1, 4)
    points = Detections.from_points(Grid(frame_count=10, shape=(1, 100)), rows[:, 1], rows[:, 2:])
    nodes = np.arange(len(rows))
    return Lineage.from_links(points, nodes, np.where(rows[:, 0], NO_NODE, nodes - 1))


def still(x, frames=range(10)):
    return dict.fromkeys(frames, x)


def test_a_broken_track_and_a_spurious_one_by_hand():
    truth, result = lineage_of(still(10)), lineage_of(still(11, range(6)), still(10, range(6, 10)), still(50))
    assert particle_scores(result, truth) == pytest.approx({"alpha": 24 / 50, "beta": 24 / 120, "RMSE": 1})
    assert coverage_scores(result, truth) == {"target_effectiveness": 0.6, "track_purity": 0.5}


def test_undefined_measures_are_left_out():
    assert particle_scores(lineage_of(), lineage_of(still(1))) == {"alpha": 0, "beta": 0}
    assert particle_scores(lineage_of(still(1)), lineage_of()) == {}
    assert coverage_scores(lineage_of(), lineage_of(still(1))) == {"target_effectiveness": 0}


@pytest.mark.parametrize("seed", range(20))
def test_alpha_is_that_of_the_best_of_all_pairings(seed):
    rng = np.random.default_rng(seed)
    true, found = (
        [{t: rng.uniform(0, 7) for t in range(rng.integers(4), rng.integers(5, 11))} for _ in range(3)]
        for _ in range(2)
    )

    def distance(x, y):
        return sum(min(abs(x[t] - y[t]), 5) if t in x and t in y else 5 for t in x | y)

    best = min(
        sum(map(distance, true, pairing)) for pairing in itertools.permutations([*found, {}, {}, {}], 3)
    )
    alpha = 1 - best / sum(distance(x, {}) for x in true)
    assert particle_scores(lineage_of(*found), lineage_of(*true))["alpha"] == pytest.approx(alpha)
