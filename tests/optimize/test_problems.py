import math
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from balls import ball_labels, overlaps, photograph
from discs import detections_of, disc_labels

from napari_vtl.cli.main import main
from napari_vtl.evaluate.scores import score
from napari_vtl.evaluate.segmentation import segmentation_scores
from napari_vtl.io.projects.settings_file import read_settings
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.optimize.painted import painted_cells
from napari_vtl.optimize.segmentation import SegmentationProblem
from napari_vtl.pipeline.annotated import AnnotatedMovie
from napari_vtl.pipeline.optimize import optimize_settings
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.trackers.registry import run_tracker

CENTRES = [(y, x) for y in (25, 70, 115) for x in (25, 70, 115, 160)]
LABELS = ball_labels((140, 185), CENTRES, 18)
BANDPASS = Settings().changed({"segment.method": "bandpass"})
TOO_TIGHT = BANDPASS.changed({"segment.cell_diameter": 18.0, "segment.edge_level": 0.95})


def movie_of(labels, **more):
    return Movie.from_array(np.array([photograph(labels, seed=seed, **more) for seed in range(2)]))


def annotated(labels, kept, **more):
    outlines = painted_cells([(1, labels * np.isin(labels, kept))])
    return AnnotatedMovie(movie=movie_of(labels), outlines=outlines, **more)


def measures(example, settings):
    problem = SegmentationProblem([example.cells()], settings, Job())
    problem.score(problem.start, -math.inf)
    return problem.measures


def test_three_painted_cells_improve_all_the_others():
    example = annotated(LABELS, [1, 6, 12])
    (outcome,) = optimize_settings([example], TOO_TIGHT, Job(), rounds=2)
    assert outcome.verdict.held_out and outcome.verdict.before.seg < 0.8 < 0.87 < outcome.verdict.after.seg
    found = find_cells(example.movie, outcome.settings, Job()).label_frame(0)
    assert found.max() == 12 and overlaps(LABELS, found).min() > 0.85


def test_an_unpainted_cell_is_false_only_if_the_user_says_that_none_is_left_out():
    example = annotated(LABELS, range(1, 11))
    assert measures(example, TOO_TIGHT.changed({"segment.edge_level": 0.5}))["DET"] == 1
    complete = replace(example, complete={(1, None)})
    assert measures(complete, TOO_TIGHT.changed({"segment.edge_level": 0.5}))["DET"] == pytest.approx(
        1 - 2 / 100
    )


def test_settings_that_take_noise_for_cells_lose_although_no_example_tells_of_it():
    start = TOO_TIGHT.changed({"segment.edge_level": 0.5})
    problem = SegmentationProblem([annotated(LABELS, [1, 6, 12]).cells()], start, Job())
    clean = problem.score(problem.start, -math.inf)
    assert clean == pytest.approx((problem.measures["SEG"] + 2) / 3)
    noisy = problem.start | {"segment.threshold": 0.0, "segment.min_width": 0.1}
    score = problem.score(noisy, -math.inf)
    assert score < (problem.measures["SEG"] + 2 * problem.measures["DET"]) / 3 - 0.02


def test_patches_add_up_to_the_scores_of_whole_frames():
    centres = np.random.default_rng(0).uniform(
        0, [300, 560], (90, 2)
    )  # some fuse, and tiles cut through some
    labels = ball_labels((300, 560), centres, 12)
    movie = Movie.from_array(photograph(labels)[None])
    settings = BANDPASS.changed({"segment.cell_diameter": 12.0, "segment.edge_margin": 15})
    cells, found = detections_of(labels[None].astype(np.uint16)), find_cells(movie, settings, Job())
    truth, result = (
        Lineage.from_links(one, np.arange(len(one)), np.full(len(one), -1)) for one in (cells, found)
    )
    example = AnnotatedMovie.corrected(movie, truth)
    whole = score(result, tracks=truth, outlines=example.outlines)
    assert whole["AOGM_FN"] and whole["AOGM_NS"]
    assert measures(example, settings) == pytest.approx(
        {name: whole[name] for name in ("SEG", "DET")}, abs=2e-3
    )


def test_the_margin_that_the_truth_leaves_out_is_found():
    labels = ball_labels((140, 185), [*CENTRES[5:7], (3, 60), (136, 100), (70, 2)], 18)
    example = annotated(labels, [1, 2], complete=frozenset({(1, None)}))
    (outcome,) = optimize_settings([example], TOO_TIGHT, Job(), keys=["segment.edge_margin"])
    found = find_cells(example.movie, outcome.settings, Job())
    assert len(found) == 4 and np.all(np.abs(found.position[:, 0] - 70) < 1)


def test_movies_of_two_magnifications_keep_their_own_diameters():
    examples = [annotated(LABELS, [2, 7]), annotated(LABELS.repeat(2, 0).repeat(2, 1), [3, 6])]
    start = BANDPASS.changed({"segment.edge_level": 0.95})
    (outcome,) = optimize_settings(examples, start, Job(), keys=["segment.edge_level"])
    assert outcome.settings.segment.cell_diameter == "auto"
    for example in examples:
        found = find_cells(example.movie, outcome.settings, Job())
        assert segmentation_scores(found.label_frame, example.outlines)["SEG"] > 0.9


def test_a_stack_is_tuned_on_rings_drawn_in_one_plane():
    labels = ball_labels((9, 60, 90), [(12, 30, 22), (12, 30, 66)], 20, aspect=(3, 1, 1))
    drawn = np.zeros_like(labels)
    drawn[4] = (labels[4] > 0) & (ball_labels((60, 90), [(30, 22), (30, 66)], 15) == 0)
    (truth,) = painted_cells([(0, drawn)])
    assert truth.plane == 4 and truth.regions.size.tolist() == np.bincount(labels[4].ravel())[1:].tolist()
    movie = Movie.from_array(photograph(labels)[None], spacing=(3, 1, 1))
    example = AnnotatedMovie(movie=movie, outlines=[truth])
    (outcome,) = optimize_settings([example], TOO_TIGHT, Job(), keys=["segment.edge_level"])
    assert outcome.after["SEG"] > max(0.9, outcome.before["SEG"])


def test_stopping_keeps_the_best_so_far():
    job, trials = Job(), []

    def stop_after_a_gain(trial):
        trials.append(trial)
        if trial.score > trials[0].score:
            job.cancel()

    (outcome,) = optimize_settings([annotated(LABELS, [1, 6])], TOO_TIGHT, job, on_trial=stop_after_a_gain)
    assert outcome.stopped and outcome.trials == trials[-1].number and outcome.changes
    assert all(outcome.settings.value(key) == value for key, value in trials[-1].values.items())


def test_tuned_levels_hold_beside_a_far_brighter_cell_in_more_noise_and_with_any_gain():
    def movie(brightness=100.0, noise=3.0, gain=1):
        frames = [photograph(LABELS, [brightness, *[100.0] * 10, 12.0], noise, seed) for seed in range(3)]
        return Movie.from_array(gain * np.array(frames) + 7)

    def counts(settings, **more):
        return np.bincount(find_cells(movie(**more), settings, Job()).frame).tolist()

    start = TOO_TIGHT.changed(
        {"segment.threshold": 0.02, "segment.smoothing": 0.04, "segment.min_width": 0.2}
    )
    example = AnnotatedMovie(movie=movie(), outlines=painted_cells([(1, LABELS)]))
    (outcome,) = optimize_settings([example], start, Job(), keys=["segment.edge_level"])
    tuned, untied = outcome.settings, outcome.settings.changed({"preprocess.white_level": 0.0})
    assert tuned.preprocess.white_level == pytest.approx(100 / 3, rel=0.15)
    assert counts(tuned) == counts(untied) == counts(tuned, gain=40) == [12] * 3
    assert counts(tuned, brightness=380) == [12] * 3 and counts(untied, brightness=380) == [11] * 3
    assert max(counts(tuned, noise=10)) <= 13 and min(counts(untied, noise=10)) > 20


def test_the_background_weight_may_drift_only_a_little():
    example = replace(
        annotated(LABELS, [1]),
        outlines=painted_cells(enumerate([LABELS] * 2)),
        complete={(0, None), (1, None)},
    )
    problem, key = (
        SegmentationProblem([example.cells()], TOO_TIGHT, Job()),
        "segment.bandpass.background_weight",
    )
    assert problem.start[key] == (1, 1)
    assert problem.score(problem.start | {key: (1.0, 0.85)}, -math.inf) > 0.5
    assert problem.score(problem.start | {key: (1.0, 0.5)}, -math.inf) == -math.inf


def test_examples_that_were_only_accepted_end_the_search_at_once():
    movie = movie_of(LABELS)
    accepted = painted_cells([(1, find_cells(movie, Settings(), Job()).label_frame(1))])
    (outcome,) = optimize_settings([AnnotatedMovie(movie=movie, outlines=accepted)], Settings(), Job())
    assert outcome.trials == 0 and "already match" in outcome.summary()


def test_linking_is_tuned_against_corrected_tracks():
    # Each cell is twice out of sight for two frames. A few broken links would be too little to go by.
    frames = [
        [(18 + 28 * k, 40 + t, 8) for k in range(4) if t - 2 * k not in (4, 5, 12, 13)] for t in range(24)
    ]
    labels = disc_labels(frames)
    movie = Movie.from_array((labels > 0) * 100.0)
    tracks = run_tracker(detections_of(labels), movie, Settings(), Job())
    assert len(tracks.tracks()) == 4
    example = AnnotatedMovie.corrected(movie, tracks)
    (outcome,) = optimize_settings(
        [example], Settings().changed({"link.max_gap": 0}), Job(), keys=["link"], rounds=1
    )
    assert outcome.before["TRA"] < outcome.after["TRA"] == 1
    assert outcome.settings.link.max_gap >= 2 and outcome.settings.segment == Settings().segment


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("segment.treshold", "did you mean 'segment.threshold'"),
        ("segment.method", "cannot be optimized"),
        ("segment.tophat.radius", "no effect"),
        ("link", "outlines only"),
    ],
)
def test_a_key_that_cannot_be_tuned_is_refused(key, message):
    with pytest.raises(VtlError, match=message):
        optimize_settings([annotated(LABELS, [1])], TOO_TIGHT, Job(), keys=[key])


def test_the_command_writes_settings_and_refuses_truth_of_another_movie(tmp_path, monkeypatch, capsys):
    def vtl(more):
        with pytest.raises(SystemExit) as ended:
            main(f"optimize movie.tif --truth gt --set segment.edge_level=0.95 --rounds 1 {more}".split())
        return ended.value.code, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    (tmp_path / "gt/SEG").mkdir(parents=True)
    tifffile.imwrite("movie.tif", np.float32(list(movie_of(LABELS))), metadata={"axes": "TYX"})
    tifffile.imwrite("gt/SEG/man_seg001.tif", np.uint16(LABELS * (LABELS < 4)))
    status, printed = vtl("-o best.toml --tune segment.edge_level --score seg")
    assert status == 0 and "(was 0.95)" in printed and "DET" not in printed
    assert read_settings("best.toml").segment.edge_level < 0.8
    tifffile.imwrite("gt/SEG/man_seg002.tif", np.uint16(LABELS))
    status, printed = vtl("-o other.toml")
    assert status == 2 and "last frame is 1" in printed and not (tmp_path / "other.toml").exists()


def test_the_chosen_network_is_tuned_to_tighter_outlines():
    labels = ball_labels((100, 100), [(25, 25), (30, 70), (72, 45)], 24)
    movie, tight = (
        Movie.from_array(photograph(labels)[None]),
        ball_labels((100, 100), [(25, 25), (30, 70)], 22),
    )
    example = AnnotatedMovie(movie=movie, outlines=painted_cells([(0, tight)]))
    (outcome,) = optimize_settings([example], Settings(), Job(), rounds=2)
    assert (
        outcome.settings.segment.method == "network" and outcome.after["SEG"] > outcome.before["SEG"] + 0.05
    )
    (named,) = optimize_settings([example], Settings(), Job(), keys=["segment.edge_level"], rounds=1)
    assert named.settings.segment.method == "bandpass"


def test_the_search_starts_from_the_examples_size_and_leaves_a_hopeless_method():
    labels = ball_labels((120, 190), [(32, 35), (85, 60), (35, 120), (85, 155)], 48)
    example = AnnotatedMovie(
        movie=Movie.from_array(photograph(labels)[None]), outlines=painted_cells([(0, labels)])
    )
    start = BANDPASS.changed({"segment.polarity": "dark", "segment.cell_diameter": 7.0})
    (outcome,) = optimize_settings([example], start, Job(), rounds=1)
    assert outcome.settings.segment.method != "bandpass" and 30 < outcome.settings.segment.mean_diameter < 75
    assert outcome.verdict.held_out and outcome.verdict.before.seg < 0.6 and outcome.verdict.after.seg > 0.85


def test_false_objects_far_from_the_examples_count_in_the_verdict():
    noisy = TOO_TIGHT.changed({"segment.edge_level": 0.5, "segment.threshold": 0.0, "segment.min_width": 0.1})
    labels, job = LABELS * (LABELS < 3), Job()
    (outcome,) = optimize_settings(
        [annotated(labels, [1, 2])], noisy, job, keys=["segment.closing"], rounds=1
    )
    assert outcome.verdict.after.seg > 0.8 and "probably not cells" in job.warning
