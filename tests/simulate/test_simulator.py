import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from napari_vtl.evaluate.scores import score
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Fate
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate, simulate_points

FLAT = Parameters(shape=(96, 96), frame_count=8, cell_count=8, cycle_time=16, death_rate=0.03)
DEEP = replace(FLAT, shape=(8, 64, 64), frame_count=5, cell_count=6, cycle_time=7)
SPARSE = Parameters(shape=(6000, 6000), frame_count=40, cell_count=500, drift=(0, 0))


def steps(truth):
    earlier, later = truth.links()
    same = truth.track[earlier] == truth.track[later]
    return (truth.positions(later[same]) - truth.positions(earlier[same])) * truth.grid.aspect


@pytest.mark.parametrize("parameters", [FLAT, DEEP])
def test_the_truth_lies_on_the_nuclei(parameters):
    movie, truth = simulate(parameters, 1, Job())
    truth.check()
    assert np.any(truth.fates() == Fate.DIVIDES)
    for frame, image in enumerate(movie):
        inside = truth.label_frame(frame) > 0
        assert inside.sum() == truth.sizes(truth.select(frame=frame)).sum()  # no overlaps
        fit = np.corrcoef(image.ravel(), inside.ravel())[0, 1]
        assert fit > 0.7
        for axis in range(image.ndim):
            for shift in (-1, 1):
                assert np.corrcoef(image.ravel(), np.roll(inside, shift, axis).ravel())[0, 1] < fit


def test_a_seed_fixes_everything_in_any_order_and_with_any_workers():
    (one, truth), (two, again) = simulate(FLAT, 3, Job(workers=1)), simulate(FLAT, 3, Job(workers=3))
    assert np.array_equal(two.read(5), list(one)[5])
    assert np.array_equal(truth.nodes, again.nodes)
    assert np.array_equal(truth.detections.bits, again.detections.bits)
    assert not np.array_equal(one.read(0), simulate(FLAT, 4, Job())[0].read(0))


@pytest.mark.parametrize("parameters", [FLAT, DEEP])
def test_points_are_the_same_cells(parameters):
    scores = score(simulate_points(parameters, 1, Job()), tracks=simulate(parameters, 1, Job())[1])
    assert scores["AOGM_FP"] == scores["AOGM_ED"] == scores["AOGM_EC"] == 0


@pytest.mark.parametrize("depth", [(), (100,)])
def test_steps_have_the_given_mean_and_a_heavy_tail(depth):
    parameters = replace(SPARSE, shape=(*depth, *SPARSE.shape), speed=4, cycle_time=math.inf)
    length = np.linalg.norm(steps(simulate_points(parameters, 0, Job())), axis=1)
    assert length.mean() == pytest.approx(4, rel=0.05)
    assert np.mean(length > 4 * length.mean()) > 0.003  # a Gaussian walk has under 0.00001


def test_cycle_time_and_death_rate_are_as_given():
    truth = simulate_points(replace(SPARSE, frame_count=50, cycle_time=14, death_rate=0.02), 0, Job())
    fates, tracks = truth.fates(), truth.tracks()
    early = (tracks["parent"] > 0) & (truth.frame[tracks["first"]] < 25)
    whole = tracks[early & (fates[tracks["last"]] == Fate.DIVIDES)]
    assert np.mean(truth.frame[whole["last"]] - truth.frame[whole["first"]] + 1) == pytest.approx(
        14, rel=0.03
    )
    assert np.mean(fates[truth.frame < 49] == Fate.DIES) == pytest.approx(0.02, rel=0.08)


def test_drift_carries_cells_out_of_view_and_others_in():
    parameters = Parameters(speed=0, drift=(3, -8), cycle_time=math.inf, death_rate=0, frame_count=60)
    truth = simulate_points(parameters, 0, Job())
    truth.check()
    assert np.abs(steps(truth) - (3, -8)).max() < 3
    for nodes in (truth.fates() == Fate.LEAVES, (truth.predecessor == NO_NODE) & (truth.frame > 0)):
        position = truth.positions(np.flatnonzero(nodes))
        assert len(position) > 20
        assert np.minimum(position, 255 - position).min(axis=1).max() < 11


def test_crowded_nuclei_touch_but_keep_their_size():
    crowd = Parameters(shape=(160, 160), frame_count=3, cell_count=50, size_spread=0, cycle_time=math.inf)
    _, truth = simulate(replace(crowd, death_rate=0), 0, Job())
    nodes = truth.select(frame=2)
    assert ndimage.label(truth.label_frame(2))[1] < len(nodes) / 2
    whole = nodes[np.all(np.abs(truth.positions(nodes) - 80) < 64, axis=1)]
    assert truth.sizes(whole) == pytest.approx(np.pi * crowd.diameter**2 / 4, rel=0.1)


def test_an_empty_dish_shows_shot_and_read_noise():
    movie, truth = simulate(Parameters(cell_count=0, frame_count=2, uneven_light=0, background=30), 0, Job())
    assert len(truth) == 0
    assert movie.read(1).mean() == pytest.approx(8 + 0.8 * 30, rel=0.01)
    assert movie.read(1).var() == pytest.approx(0.8**2 * (30 + 2.5**2), rel=0.03)


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        (lambda: simulate("nuclei", 0, Job()), "nuclei-2d"),
        (lambda: simulate("nuclei-2d", -1, Job()), "seed"),
        (lambda: simulate(replace(FLAT, cycle_time=2, frame_count=99), 0, Job()), "no room"),
        (lambda: Parameters(death_rate=2), "death_rate"),
        (lambda: Parameters(speed=math.nan), "speed"),
    ],
)
def test_impossible_requests_name_their_cause(run, cause):
    with pytest.raises(VtlError, match=cause):
        run()
