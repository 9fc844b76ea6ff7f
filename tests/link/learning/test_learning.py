import json
from pathlib import Path

import numpy as np
import pytest
from discs import detections_of, disc_labels
from littered import littered_movie

from napari_vtl.evaluate.scores import score
from napari_vtl.link.learning.answers import _true_links
from napari_vtl.link.learning.features import Cases, among
from napari_vtl.link.learning.fitting import cross_validate, examples_of, fit
from napari_vtl.link.learning.model_file import read_model
from napari_vtl.link.learning.rescoring import log_odds
from napari_vtl.link.linker import find_tracks
from napari_vtl.link.trellis import NONE, Links
from napari_vtl.link.verdicts import learn_from_verdicts
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.trained import Classifier, TrainedModel
from napari_vtl.pipeline.run import track_detections
from napari_vtl.pipeline.train import Lesson, train
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate_points

VERSION_1 = Path(__file__).parent / "data" / "model-1.json"


def lesson(seed, **options):
    images, labels, truth = littered_movie(seed, **options)
    spacing = truth.grid.spacing
    return Lesson(
        detections_of(labels, spacing), Movie.from_array(images, spacing=spacing), Settings(), truth
    )


def scores(lesson, model=None, **changes):
    settings = Settings().changed({"link.model": model.text() if model else ""} | changes)
    lineage = track_detections(lesson.detections.found(), lesson.movie, settings, Job()).lineage
    lineage.check()
    return score(lineage, tracks=lesson.truth)


def links(*rows):
    return Links(*np.reshape(rows, (-1, 3)).T.astype(np.int32), np.zeros(len(rows)))


@pytest.mark.parametrize("options", [{}, {"shape": (7, 128, 128), "frame_count": 8}], ids=["2D", "3D"])
def test_a_model_drops_the_lasting_debris_of_another_movie_and_keeps_its_cells(options):
    training, other = train([lesson(0, **options)], None, Job()), lesson(1, **options)
    before, after = scores(other), scores(other, training.model)
    assert before["AOGM_FP"] > 15 and after["AOGM_FP"] <= 2 and after["AOGM_FN"] <= before["AOGM_FN"]
    assert training.accuracy["cell"].trained_mistakes < training.accuracy["cell"].built_in_mistakes / 4
    assert scores(other, training.model, **{"link.drop_debris": False})["AOGM_FP"] >= before["AOGM_FP"]


def test_a_model_of_version_1_still_works_and_says_what_it_lacks():
    model, flat = read_model(VERSION_1), lesson(1)
    assert model.name == "model-1.json" and scores(flat, model)["AOGM_FP"] <= 2
    points = Detections.from_points(flat.detections.grid, flat.detections.frame, flat.detections.position)
    for unfit, fault in (
        (Lesson(flat.detections, None, Settings(), flat.truth), "trained with images"),
        (Lesson(points, flat.movie, Settings(), flat.truth), "trained on outlines"),
        (lesson(1, shape=(7, 128, 128), frame_count=8), "trained on 2D"),
    ):
        with pytest.raises(VtlError, match=fault):
            scores(unfit, model)
    strange = Classifier(intercept=0, trust=1, features={"aura": (0, 1, 1)})
    with pytest.raises(VtlError, match="aura"):
        scores(flat, model.model_copy(update={"classifiers": {"link": strange}}))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"version": 2}, "update napari-vtl"),
        ({"version": "1"}, "damaged at 'version'"),
        ({"format": "other"}, "not a model"),
        ({"further_cell": 1}, "further_cell"),
        ({"classifiers": {"link": {"intercept": float("nan"), "trust": 1, "features": {}}}}, "intercept"),
        ({"classifiers": {"link": {"intercept": 0, "trust": 1, "features": {"gap": [0, 0, 1]}}}}, "gap"),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, change, fault):
    (tmp_path / "m.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change), "utf-16")
    with pytest.raises(VtlError, match=fault):
        read_model(tmp_path / "m.json")


def test_points_can_be_trained_on_and_two_frames_of_training_do_no_harm():
    truth = simulate_points(Parameters(frame_count=25), 0, Job())
    points = Lesson(truth.detections.found(), None, Settings(), truth)
    model = train([points], (0, 1), Job()).model
    assert not model.needs_outlines and not model.needs_images
    assert scores(points, model)["AOGM"] <= scores(points)["AOGM"]


def test_nothing_is_learned_from_frames_outside_the_range():
    whole = lesson(0)
    nodes = whole.truth.nodes.copy()
    nodes["predecessor"][nodes["frame"] > 5] = -1
    spoiled = Lesson(whole.detections, whole.movie, whole.settings, Lineage(whole.truth.detections, nodes))
    assert train([spoiled], (0, 5), Job()).model == train([whole], (0, 5), Job()).model
    assert train([spoiled], (0, 6), Job()).model != train([whole], (0, 6), Job()).model


def test_true_links_pass_over_missed_cells():
    # A mother in frames 0 to 2, missed in 1, and her daughters in 3 and 4, one of them missed in 3.
    points = Detections.from_points(
        Grid(frame_count=5, shape=(9, 9)), [0, 1, 2, 3, 3, 4, 4], np.zeros((7, 2))
    )
    truth = Lineage.from_links(points, np.arange(7), np.array([-1, 0, 1, 2, 2, 3, 4]))
    moves, _, splits = _true_links(truth, np.array([0, -1, 1, 2, -1, 3, 4]))
    assert np.column_stack(moves[:2]).tolist() == [[0, 1], [2, 3]]
    assert among(links((1, 4, 2), (1, 2, 3), (1, 2, NONE)), splits).tolist() == [True, False, False]


def test_cross_validation_is_not_fooled_by_features_that_only_tell_the_time():
    frame = np.repeat(np.arange(8), 200)
    answer, known = frame // 2 % 2 == 0, np.ones(len(frame), bool)
    clock = Cases(frame, np.zeros(len(frame)), lambda: ((str(t), frame == t) for t in range(8)))
    examples = examples_of(clock, answer, known)
    assert np.array_equal(log_odds(fit(examples), clock) > 0, answer)
    assert cross_validate(examples, Job()).trained_mistakes >= len(frame) / 2


def test_the_count_gains_never_rise_however_sure_the_model_is():
    detections = detections_of(disc_labels([[(30, 30, 9), (70, 90, 14)]] * 4))
    sure = Classifier(intercept=50, trust=0, features={})
    model = TrainedModel(
        dimensions=2, needs_outlines=True, needs_images=False, classifiers={"cluster": sure, "death": sure}
    )
    tracks = find_tracks(detections, None, Settings().link.changed({"model": model.text()}), Job()).tracks
    assert tracks.counts.tolist() == [2] * 8
    assert (np.diff(tracks.events["gain"][:8]) <= 0).all() and (tracks.events["gain"][8:] <= 0).all()


def test_verdicts_keep_what_an_earlier_model_knows():
    flat = lesson(1)
    settings = Settings().link.changed({"model": read_model(VERSION_1).text()})
    right = find_tracks(flat.detections, flat.movie, settings, Job()).tracks.chosen_links().take(slice(20))
    learned = learn_from_verdicts(flat.detections, flat.movie, settings, right, links(), Job())
    assert learned != settings and scores(flat, TrainedModel.from_text(learned.model))["AOGM_FP"] <= 2


def test_verdicts_on_some_divisions_carry_to_those_that_look_alike():
    def cell(number, frame):
        y, x = 25 + 40 * (number // 10), 25 + 40 * (number % 10)
        if frame < 2 + number // 2 % 4:
            return [(y, x, 8)]
        return [(y, x - 4, 7), (y, x + 12, 5)] if number % 2 else [(y, x - 7, 6), (y, x + 7, 6)]

    frames = [[disc for number in range(60) for disc in cell(number, frame)] for frame in range(8)]
    detections, settings = detections_of(disc_labels(frames, (250, 420))), Settings().link

    def divisions(settings):
        """The even ones, and the lopsided ones."""
        chosen = find_tracks(detections, None, settings, Job()).tracks.chosen_links()
        chosen = chosen.take(chosen.sister != NONE)
        even = detections.size[chosen.target] == detections.size[chosen.sister]
        return chosen.take(even), chosen.take(~even)

    even, lopsided = divisions(settings)
    assert len(even.source) == len(lopsided.source) == 30
    assert learn_from_verdicts(detections, None, settings, links(), links(), Job()) == settings
    right, wrong = even.take(slice(5)), lopsided.take(slice(0, 30, 2))
    even, lopsided = divisions(learn_from_verdicts(detections, None, settings, right, wrong, Job()))
    assert len(even.source) == 30 and len(lopsided.source) < 10
