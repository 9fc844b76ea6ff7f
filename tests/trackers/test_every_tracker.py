"""What every registered tracker must do, whatever its method."""

import numpy as np
import pytest
import tifffile
from command import exit_status
from discs import detections_of, disc_labels

from napari_vtl.evaluate.particles import coverage_scores
from napari_vtl.io.projects.project_file import open_project
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import Cancelled, VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.run import segment_and_track
from napari_vtl.segment import find_cells
from napari_vtl.trackers.registry import TRACKERS, relevant_keys, run_tracker, uses_detections

FRAMES, RADIUS = 10, 4


@pytest.fixture(params=list(TRACKERS))
def settings(request):
    return Settings(tracker=request.param)


def centres(frame, depth=()):
    return [(*depth, 16 + frame, 18), (*depth, 20, 50 + frame), (*depth, 48 - frame, 40 + frame)]


def scene(shown=range(FRAMES), count=FRAMES, planes=()):
    """The labels and the images of three bright discs, which are there in the `shown` frames."""
    middle, spacing = [n // 2 for n in planes], (2,) * len(planes) + (1, 1)
    frames = [[(*centre, RADIUS) for centre in centres(t, middle)] * (t in shown) for t in range(count)]
    labels = disc_labels(frames, (*planes, 64, 80), spacing)
    images = np.random.default_rng(0).normal(200 + 100 * (labels > 0), 10).astype(np.uint16)
    return labels, images, spacing


def track(settings, job=None, **how):
    labels, images, spacing = scene(**how)
    detections = detections_of(labels, spacing)
    lineage = run_tracker(detections, Movie.from_array(images, spacing=spacing), settings, job or Job())
    lineage.check()
    assert len(detections) == np.sum([image.max() for image in labels])  # the caller's are left alone
    return lineage


def assert_follows_the_discs(lineage):
    frames = np.repeat(np.arange(FRAMES), 3)
    middle = [n // 2 for n in lineage.grid.shape[:-2]]
    points = Detections.from_points(lineage.grid, frames, [centres(t, middle) for t in range(FRAMES)])
    nodes = np.arange(len(frames))
    truth = Lineage.from_links(points, nodes, np.where(frames, nodes - 3, NO_NODE))
    scores = coverage_scores(lineage, truth, max_distance=RADIUS)
    assert scores["target_effectiveness"] >= 0.9 and scores["track_purity"] >= 0.9, scores


def test_the_registry_and_the_settings_agree(settings):
    (choices,) = (info.choices for info in Settings.describe() if info.key == "tracker")
    assert set(choices) == set(TRACKERS)
    assert relevant_keys(settings) and set(relevant_keys(settings)) <= {i.key for i in Settings.describe()}


def test_plain_cells_are_followed(settings):
    job = Job()
    assert_follows_the_discs(track(settings, job))
    assert all(settings.value(key) == "auto" for key in job.estimates)


def test_empty_frames_are_survived(settings):
    lineage = track(settings, shown=[1, 2, 3, 4, 6, 7, 8])
    assert len(lineage.select(frame=3)) == len(lineage.select(frame=7)) == 3


def test_one_frame_has_its_cells_and_no_links(settings):
    lineage = track(settings, count=1)
    assert len(lineage.select()) == 3 and np.all(lineage.predecessor == NO_NODE)


def test_no_objects_give_no_tracks(settings):
    assert len(track(settings, shown=[]).tracks()) == 0


def test_the_same_seed_gives_the_same_tracks_with_any_number_of_workers(settings):
    one, other = (track(settings.changed({"seed": 7}), Job(workers=workers)) for workers in (1, 3))
    np.testing.assert_array_equal(one.nodes, other.nodes)
    np.testing.assert_array_equal(one.detections.rows, other.detections.rows)


def test_cancelling_stops_the_work_at_the_next_report(settings):
    reports = []

    def cancel(stage, done, total):
        reports.append(stage)
        job.cancel()

    job = Job(on_progress=cancel)
    with pytest.raises(Cancelled):
        track(settings, job)
    assert len(reports) == 1


def test_stacks_are_tracked_or_refused_before_any_work(settings, monkeypatch):
    if not TRACKERS[settings.tracker].only_2d:
        assert_follows_the_discs(track(settings, planes=(7,)))
        return
    monkeypatch.delattr(find_cells, "take_sample")
    with pytest.raises(VtlError, match="2D only"):
        segment_and_track(Movie.from_array(scene(planes=(7,))[1]), settings, Job())


def test_points_without_images_are_tracked_or_refused(settings):
    outlines, tracker = detections_of(scene()[0]), TRACKERS[settings.tracker]
    points = Detections.from_points(outlines.grid, outlines.frame, outlines.position)
    if tracker.needs_images or tracker.needs_outlines:
        with pytest.raises(VtlError, match="needs the images" if tracker.needs_images else "needs outlines"):
            run_tracker(points, None, settings, Job())
    else:
        assert_follows_the_discs(run_tracker(points, None, settings, Job()))


@pytest.mark.parametrize("command", [["run", "images.tif"], ["link", "labels.tif", "--images", "images.tif"]])
def test_the_commands_take_every_tracker(settings, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, stack in zip(("labels.tif", "images.tif"), scene(), strict=False):
        tifffile.imwrite(name, stack, imagej=True, metadata={"axes": "TYX"})
    if not uses_detections(settings):
        monkeypatch.delattr(find_cells, "take_sample")  # so that segmenting would fail
    assert not exit_status([*command, "--tracker", settings.tracker, "-o", "out.vtl"])
    project = open_project(tmp_path / "out.vtl")
    assert project.settings.tracker == settings.tracker
    assert_follows_the_discs(project.lineage)
