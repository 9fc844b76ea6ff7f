"""What is particular to the Rao-Blackwellized particle filter."""

import numpy as np
import pytest
from discs import detections_of, disc_labels

from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate, Kind, Origin
from napari_vtl.model.settings import Settings
from napari_vtl.trackers.rbpf.association import NONE, draw_links
from napari_vtl.trackers.registry import run_tracker


def track(detections, job=None, **changes):
    settings = Settings().changed({"tracker": "rbpf"} | {f"rbpf.{key}": changes[key] for key in changes})
    lineage = run_tracker(detections, None, settings, job or Job())
    lineage.check()
    return lineage


def lengths(lineage):
    return sorted(np.unique(lineage.track[lineage.select()], return_counts=True)[1])


def drawn(odds, certainties, count=4000):
    """Each detection's track and each particle's weight, where every detection may go to every track."""
    detections, tracks = np.shape(odds)
    taken, owner = np.full((tracks, count), NONE), np.full((detections, count), NONE)
    log_weight, chance = (
        np.zeros(owner.shape),
        np.random.default_rng(0).random((len(certainties), *owner.shape)),
    )
    pairs = np.arange(detections + 1) * tracks, np.tile(np.arange(tracks), detections)
    odds = np.repeat(np.reshape(odds, (-1, 1)).astype(float), count, axis=1)
    draw_links(*pairs, odds, np.array(certainties), chance, taken, owner, log_weight)
    return owner, np.exp(log_weight.sum(axis=0))


def test_weighted_draws_give_the_exact_posterior():
    owner, weight = drawn([[2, 3], [5, 1]], [0.0])
    everything = 1 + (2 + 3 + 5 + 1) + 2 * 1 + 3 * 5
    crossed = (owner[0] == 1) & (owner[1] == 0)
    assert weight[crossed].sum() / weight.sum() == pytest.approx(3 * 5 / everything, abs=0.03)


def test_the_first_pass_keeps_a_newcomer_from_taking_a_sure_track():
    newcomer_first = [[50], [5000]]
    assert (drawn(newcomer_first, [0.0])[0][1] == 0).mean() < 0.05
    assert (drawn(newcomer_first, [0.8, 0.0])[0][1] == 0).mean() > 0.95


def test_gaps_are_filled_debris_is_set_aside_and_long_absence_ends_a_track():
    frames = [[(100, 20 + t, 6)] for t in range(12)]
    for t in (0, 1, 2, 5, 6, 7, 8, 9, 10, 11):
        frames[t].append((20, 20 + 2 * t, 6))
    for t in (0, 1, 2, 3, 8, 9, 10, 11):
        frames[t].append((60, 80, 6))
    for t in (4, 5):
        frames[t].append((30, 140, 4))
    lineage = track(detections_of(disc_labels(frames)))
    assert lengths(lineage) == [4, 4, 12, 12]
    assert (lineage.nodes["origin"] == Origin.FILLED).sum() == 2
    assert len(lineage.select(Kind.NOT_A_CELL)) == 2


@pytest.mark.parametrize("depth", [(), (3,)])
def test_two_cells_share_a_large_detection(depth):
    frames = []
    for apart in (20, 17, 14, 12, 11, 11, 11, 12, 14, 17, 20):
        pair = [(*depth, 30, 40 - apart // 2, 6), (*depth, 30, 40 + apart - apart // 2, 6)]
        frames.append([*([pair] if apart < 12 else pair), (*depth, 10, 10, 6)])
    spacing = (2, 1, 1) if depth else ()
    detections = detections_of(disc_labels(frames, (7, 50, 70)[-2 - len(depth) :], spacing or None), spacing)
    lineage = track(detections)
    assert lengths(lineage) == [11, 11, 11]
    sharing = np.flatnonzero(lineage.nodes["outline"] != lineage.nodes["detection"])
    assert len(sharing) == 6
    assert (
        lineage.sizes(sharing).sum() == detections.size[np.unique(lineage.nodes["detection"][sharing])].sum()
    )
    for number in (1, 2, 3):  # nobody changed sides
        assert np.ptp(lineage.positions(np.flatnonzero(lineage.track == number))[:, -1]) < 7
    assert (track(detections, split_clusters=False).nodes["detection"] < len(detections)).sum() == len(
        detections
    )


def test_velocity_keeps_crossing_points_apart_and_leaving_is_noticed():
    t, job = np.arange(20), Job()
    places = np.stack([np.column_stack([10 + 4 * t, 5 + 5 * t]), np.column_stack([86 - 4 * t, 5 + 5 * t])], 1)
    places = places + np.random.default_rng(0).normal(0, 0.2, places.shape)
    lineage = track(Detections.from_points(Grid(frame_count=24, shape=(100, 103)), t.repeat(2), places), job)
    assert lineage.track.tolist() == [1, 2] * 20
    assert (lineage.fates() == Fate.LEAVES).sum() == 2
    assert job.estimates["rbpf.step_size"] == pytest.approx(4.5, rel=0.35)
