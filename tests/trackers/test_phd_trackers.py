from dataclasses import replace

import numpy as np
import pytest
import tifffile
from discs import detections_of

from napari_vtl.evaluate.particles import particle_scores
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Kind, Origin
from napari_vtl.model.settings import Settings
from napari_vtl.simulate.particles import particle_scenario, simulate_particles
from napari_vtl.trackers.particle_phd.continuity import associate
from napari_vtl.trackers.particle_phd.ellipses import measure_ellipses
from napari_vtl.trackers.registry import run_tracker

BOTH = pytest.mark.parametrize("tracker", ["gm-phd", "particle-phd"])


def track(detections, tracker, job=None, **own):
    values = {f"{tracker.replace('-', '_')}.{key}": value for key, value in own.items()}
    lineage = run_tracker(detections, None, Settings(tracker=tracker).changed(values), job or Job())
    lineage.check()
    return lineage


def points_of(*paths, frames=12):
    """Each path maps frames to positions."""
    rows = sorted((frame, *position) for path in paths for frame, position in path.items())
    table = np.array(rows, float)
    return Detections.from_points(Grid(frame_count=frames, shape=(200, 200)), table[:, 0], table[:, 1:])


def line(start, velocity, frames=range(12)):
    return {frame: tuple(np.add(start, np.multiply(velocity, frame))) for frame in frames}


def ends(lineage):
    tracks = lineage.tracks()
    return sorted(np.hstack([lineage.positions(tracks[end]) for end in ("first", "last")]).round().tolist())


def noisy(name, **changes):
    particles = replace(
        particle_scenario(name), **({"shape": (160, 160), "count": 40, "frame_count": 25} | changes)
    )
    truth = simulate_particles(particles, 0)[1]
    position = truth.detections.position + np.random.default_rng(0).normal(
        0, 0.2, truth.detections.position.shape
    )
    return Detections.from_points(truth.grid, truth.frame, position), truth


@BOTH
def test_crossing_particles_keep_their_courses_where_the_nearest_neighbour_is_the_other(tracker):
    crossing = points_of(line((50, 50), (4, 4)), line((94, 51), (-4, 4)))
    assert ends(track(crossing, tracker)) == [[50, 50, 94, 94], [94, 51, 50, 95]]


@BOTH
def test_a_missed_particle_is_filled_in_unless_gaps_are_ruled_out(tracker):
    missed = points_of(line((50, 50), (0, 5), [0, 1, 2, 3, 4, 7, 8, 9, 10, 11]))
    lineage = track(missed, tracker)
    filled = np.flatnonzero(lineage.nodes["origin"] == Origin.FILLED)
    np.testing.assert_allclose(lineage.positions(filled), [[50, 75], [50, 80]])
    assert len(track(missed, tracker, max_gap=1).tracks()) == 2


@BOTH
def test_stray_detections_are_kept_as_not_a_cell(tracker):
    lineage = track(points_of(line((50, 50), (0, 5)), {3: (150, 20), 8: (20, 170)}), tracker)
    assert len(lineage.tracks()) == 1 and len(lineage.select(Kind.NOT_A_CELL)) == 2


@BOTH
def test_particles_that_stand_quite_still_are_tracked(tracker):
    assert ends(track(points_of(line((50, 50), (0, 0)), line((60, 50), (0, 0))), tracker)) == [
        [50, 50, 50, 50],
        [60, 50, 60, 50],
    ]


@pytest.mark.parametrize(
    ("name", "motion", "changes", "key", "expected"),
    [
        ("vesicle", "brownian", {"step": 1.5}, "step_size", 1.5),
        ("microtubule", "directed", {"speed": (10, 12), "shape": (256, 256)}, "speed", 11 / 2**0.5),
        ("receptor", "switching", {}, "stop_probability", 0.2),
        ("virus", "switching", {"shape": (10, 128, 128)}, "step_size", 0.8),
    ],
)
def test_the_motion_is_learnt_from_the_detections(name, motion, changes, key, expected):
    (detections, truth), job = noisy(name, **changes), Job()
    lineage = track(detections, "gm-phd", job, motion=motion)
    assert job.estimates[f"gm_phd.{key}"] == pytest.approx(expected, rel=0.3)
    assert particle_scores(lineage, truth)["beta"] > 0.75


def test_a_long_empty_stretch_in_the_middle_is_survived():
    points = points_of(line((50, 50), (0, 0), [0, 1, 2, 397, 398, 399]), frames=400)
    assert len(track(points, "gm-phd").tracks()) == 2


def test_marked_tracks_are_selected_and_extended(tmp_path):
    broken = line((50, 50), (0, 5), [0, 1, 2, 3]) | line((50, 50), (0, 5), [9, 10, 11])
    points = points_of(broken, line((150, 50), (0, 5), range(4)))
    table, image = tmp_path / "marks.csv", tmp_path / "marks.tif"
    table.write_text("t,y,x\n0,53,48\n")
    labels = np.zeros((200, 200), np.uint16)
    labels[48:53, 48:53] = 9
    tifffile.imwrite(image, labels)
    for marks in (table, image):
        assert ends(track(points, "gm-phd", marks=str(marks))) == [[50, 50, 50, 105]]
    assert ends(track(points, "gm-phd", marks=str(table), extend_marked=False)) == [[50, 50, 50, 65]]
    tifffile.imwrite(image, labels[:100])
    with pytest.raises(VtlError, match="not a label image of the movie's shape"):
        track(points, "gm-phd", marks=str(image))
    with pytest.raises(VtlError, match="does not exist"):
        track(points, "gm-phd", marks=str(tmp_path / "gone.csv"))


def test_the_constraints_refuse_a_sharp_turn_and_a_long_step():
    turning = points_of(line((50, 50), (0, 5), range(6)) | line((25, 75), (5, 0), range(6, 12)))
    loose = {"acceleration": 8.0, "position_error": 0.3}
    assert len(track(turning, "particle-phd", constraints=False, **loose).tracks()) == 1
    assert len(track(turning, "particle-phd", **loose).tracks()) == 2
    assert len(track(turning, "particle-phd", max_turn=100.0, **loose).tracks()) == 1
    assert len(track(turning, "particle-phd", max_step=4.0, **loose).tracks()) == 0


def test_the_heaviest_pair_picks_the_estimate_and_the_nearest_prediction_wins_it():
    earlier, later = np.array([0, 1, 0]), np.array([5, 5, 6])
    assert associate(earlier, later, np.array([0.6, 0.4, 0.3]), np.array([2.0, 1, 9])) == {5: 1, 6: 0}


def test_ellipses_tell_apart_neighbours_that_change_places():
    labels = np.zeros((16, 80, 80), np.uint16)
    for frame, image in enumerate(labels):
        lying, standing = (46, 34) if frame >= 12 else (34, 46)
        image[39:42, lying - 5 : lying + 6], image[35:46, standing - 1 : standing + 2] = 1, 2
    detections = detections_of(labels)
    values = measure_ellipses(detections, None, Job()).values
    np.testing.assert_allclose(values[:2, :2], [[11 / 3**0.5, 3**0.5]] * 2)
    np.testing.assert_allclose(np.sin(values[:2, 2]) ** 2, [0, 1], atol=1e-9)
    loose = {
        "acceleration": 25.0,
        "speed": 25.0,
        "constraints": False,
        "false_detections": 1e-6,
        "births": 1e-6,
    }
    by_shape = track(detections, "particle-phd", least_association=0.5, **loose)
    assert ends(by_shape) == [[40, 34, 40, 46], [40, 46, 40, 34]]
