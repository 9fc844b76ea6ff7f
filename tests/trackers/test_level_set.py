"""What is particular to the level-set tracker."""

import numpy as np
import pytest
from balls import photograph
from discs import detections_of, disc_labels

from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Kind, Origin
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.trackers.level_set.events import Look, classify
from napari_vtl.trackers.registry import run_tracker

BYSTANDER = (100, 140, 8)


def track(labels, images=None, spacing=(), **changes):
    settings = Settings().changed(
        {"tracker": "level-set"} | {f"level_set.{key}": changes[key] for key in changes}
    )
    movie = None if images is None else Movie.from_array(images, spacing=spacing)
    lineage = run_tracker(detections_of(labels, spacing), movie, settings, Job())
    lineage.check()
    for frame in range(len(labels)):  # no two cells have the same pixel
        assert (
            np.count_nonzero(lineage.label_frame(frame)) == lineage.sizes(lineage.select(frame=frame)).sum()
        )
    return lineage


def lengths(lineage):
    return sorted(np.unique(lineage.track[lineage.select()], return_counts=True)[1])


@pytest.mark.parametrize("depth", [(), (4,)])
def test_touching_cells_stay_apart_while_they_circle_each_other(depth):
    apart = [22, 20, 18] + [14] * 14 + [18, 20, 22]
    angles = np.linspace(0, np.pi, len(apart))
    arms = np.column_stack([np.sin(angles), np.cos(angles)]) * np.array(apart)[:, None] / 2
    pairs = [[(*depth, *(30 + arm), 8), (*depth, *(30 - arm), 8)] for arm in arms]
    spacing = (2, 1, 1) if depth else ()
    frames = [[pair] if gap < 16 else pair for pair, gap in zip(pairs, apart, strict=True)]
    labels = disc_labels(frames, (9, 60, 60)[-2 - len(depth) :], spacing or None)
    lineage = track(labels, spacing=spacing)
    assert lengths(lineage) == [20, 20]
    assert np.abs(lineage.positions(np.flatnonzero(lineage.track == 1))[:, -2:] - (30 + arms)).max() < 3
    assert np.array_equal(lineage.label_frame(10) > 0, labels[10] > 0)


def test_the_images_carry_a_cell_that_the_detector_misses():
    detour = [0, 0, 0, 0, 3, 6, 3, 0, 0, 0]
    true = disc_labels([[(40 + dy, 30 + 2 * t, 8), BYSTANDER] for t, dy in enumerate(detour)])
    labels = np.where((true == 1) & np.array(detour, bool)[:, None, None], 0, true)
    lineage = track(labels, np.stack([photograph(image, seed=t) for t, image in enumerate(true)]))
    assert lengths(lineage) == [10, 10]
    carried = np.flatnonzero(lineage.nodes["origin"] == Origin.FILLED)
    assert lineage.positions(carried)[:, 0] == pytest.approx([43, 46, 43], abs=2)


def test_the_linker_finds_a_hidden_cell_where_it_was_heading():
    frames = [[BYSTANDER] + [(40, 15 + 7 * t, 6)] * (not 7 <= t < 11) for t in range(16)]
    assert lengths(track(disc_labels(frames))) == [16, 16]
    assert lengths(track(disc_labels(frames), max_gap=3)) == [5, 7, 16]


def test_a_cell_too_fast_to_overlap_itself_is_followed():
    assert lengths(track(disc_labels([[(40, 10 + 14 * t, 5), BYSTANDER] for t in range(10)]))) == [10, 10]


def test_a_division():
    frames = [[(50, 60, 10), BYSTANDER]] * 6 + [
        [(50, 52 - t, 7), (50, 68 + t, 7), BYSTANDER] for t in range(5)
    ]
    lineage = track(disc_labels(frames))
    assert lengths(lineage) == [5, 5, 6, 11]
    assert sorted(lineage.tracks()["parent"]) == [0, 0, 1, 1]
    assert not track(disc_labels(frames), divisions=False).tracks()["parent"].any()


def test_a_cell_that_is_cut_in_two_for_a_frame_is_rejoined_and_a_speck_is_set_aside():
    labels = disc_labels([[(50, 60, 10), BYSTANDER]] * 9)
    whole = labels[4] > 0
    labels[4, :, 61:][labels[4, :, 61:] == 1] = 3
    labels[6, 10:13, 10:13] = 4
    lineage = track(labels)
    assert lengths(lineage) == [9, 9]
    assert np.array_equal(lineage.label_frame(4) > 0, whole)
    assert lineage.sizes(lineage.select(Kind.NOT_A_CELL)).tolist() == [9]


def test_a_cell_that_vanishes_does_not_move_into_its_neighbour():
    frames = [[(50, 60, 8), BYSTANDER] + [(50, 80 - 2 * t, 8)] * (t < 4) for t in range(12)]
    assert lengths(track(disc_labels(frames))) == [4, 12, 12]


def test_looks_go_by_mahalanobis_distance_and_never_by_the_own_track():
    rng = np.random.default_rng(0)
    look = np.repeat([Look.NORMAL, Look.MITOTIC], 50)
    features = np.column_stack([rng.normal(0, 100, 100), look + rng.normal(0, 0.05, 100)])
    told = look.copy()
    told[0] = Look.APOPTOTIC
    found = classify(features, np.arange(100), np.arange(100), told)
    assert found[0] == Look.NORMAL and (found == look).mean() > 0.95
