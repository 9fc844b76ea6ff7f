import numpy as np
import pytest
from balls import ball_labels
from discs import detections_of, disc_labels

from napari_vtl.evaluate.scores import score
from napari_vtl.io.images.labels import detections_from_labels
from napari_vtl.link.repairs import clusters
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import Cancelled, VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate, Kind, Origin
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.simulate.scenarios import simulate
from napari_vtl.trackers.registry import run_tracker

FRAMES = 14


def link(labels, spacing=(), **settings):
    changed = Settings().changed({f"link.{name}": value for name, value in settings.items()})
    lineage = run_tracker(detections_of(labels, spacing), None, changed, Job())
    lineage.check()
    return lineage


def with_bystanders(cells_at):
    """A movie of these cells and three others, which show what is usual."""
    return disc_labels(
        [[*cells_at(t), *[(100, 30 + 40 * k + t, 8) for k in range(3)]] for t in range(FRAMES)]
    )


def spans(lineage, kind=Kind.CELL):
    """The first frame, last frame and fate of each track but the bystanders'."""
    tracks = lineage.tracks(kind)
    tracks = tracks[lineage.positions(tracks["first"])[:, -2] < 90]
    fates = lineage.fates()
    return sorted((lineage.frame[a], lineage.frame[b], Fate(fates[b]).name) for _, a, b, _ in tracks)


WHOLE = (0, FRAMES - 1, "REACHES_END")


def dividing(t):
    return [(40, 70 + t, 9)] if t < 6 else [(40 + side * (2 + t), 70 + t, 6.5) for side in (-1, 1)]


def test_a_division():
    assert spans(link(with_bystanders(dividing))) == [(0, 5, "DIVIDES"), *[(6, 13, "REACHES_END")] * 2]


def test_divisions_can_be_switched_off():
    assert Fate.DIVIDES not in link(with_bystanders(dividing), divisions=False).fates()


def missed(t):
    return [] if t in (5, 6) else [(40, 50 + 2 * t, 8)]


def test_a_missed_cell_is_carried_across_the_gap():
    lineage = link(with_bystanders(missed))
    filled = np.flatnonzero(lineage.nodes["origin"] == Origin.FILLED)

    assert spans(lineage) == [WHOLE]
    assert np.allclose(lineage.positions(filled), [(40, 60), (40, 62)], atol=0.6)
    assert set(lineage.sizes(filled)) == set(lineage.sizes(lineage.select()))


def test_gaps_can_be_left_open_or_forbidden():
    unfilled = link(with_bystanders(missed), fill_gaps=False)
    assert spans(unfilled) == [WHOLE]
    assert len(unfilled.select(frame=5)) == 3
    assert [span[:2] for span in spans(link(with_bystanders(missed), max_gap=1))] == [(0, 4), (7, 13)]


def meeting(cells):
    def cells_at(t):
        apart = 14 + 3 * max(abs(t - 6.5) - 1.5, 0)
        discs = [(40, 80 + apart * (k - (cells - 1) / 2), 8) for k in range(cells)]
        return [discs] if apart == 14 else discs

    return with_bystanders(cells_at)


@pytest.mark.parametrize("cells", [2, 3])
def test_fused_cells_share_their_outline_and_keep_their_identities(cells):
    labels = meeting(cells)
    lineage = link(labels)

    assert spans(lineage) == [WHOLE] * cells
    assert np.array_equal(lineage.label_frame(6) > 0, labels[6] > 0)
    left_to_right = {
        tuple(dict.fromkeys(row[row > 0])) for row in (lineage.label_frame(t)[40] for t in range(FRAMES))
    }
    assert len(left_to_right) == 1


def test_splitting_can_be_switched_off():
    lineage = link(meeting(2), split_clusters=False)
    assert np.bincount(lineage.nodes["detection"]).max() == 1


@pytest.mark.parametrize("merge", [True, False])
def test_a_cut_cell_is_rejoined(merge):
    whole = with_bystanders(lambda t: [(40, 50 + t, 9)])
    cut = whole.copy()
    cut[6, :, 58:][cut[6, :, 58:] == 1] = 9
    lineage = link(cut, merge_fragments=merge)

    assert spans(lineage) == [WHOLE]
    assert np.array_equal(lineage.label_frame(6) > 0, whole[6] > 0) == merge
    assert len(lineage.select(Kind.NOT_A_CELL)) == (not merge)


def test_debris_is_kept_as_tracks_that_are_not_cells():
    labels = with_bystanders(lambda t: [(40, 50, 1)] * (3 <= t <= 6) + [(30, 120, 7)] * (t == 8))
    lineage = link(labels)

    assert spans(lineage) == []
    assert [span[:2] for span in spans(lineage, Kind.NOT_A_CELL)] == [(3, 6), (8, 8)]
    assert len(link(labels, drop_debris=False).select(Kind.NOT_A_CELL)) == 0


def test_a_cell_that_shrinks_and_goes_has_died():
    labels = with_bystanders(lambda t: [(40, 70, min(8, 12 - t))] if t < 8 else [])
    assert spans(link(labels)) == [(0, 7, "DIES")]
    assert spans(link(labels, deaths=False)) == [(0, 7, "LOST")]


def test_what_was_never_seen_at_a_cell_s_size_is_lost_and_not_dead():
    assert spans(link(with_bystanders(lambda t: [(40, 70, 4)] if t < 8 else []))) == [(0, 7, "LOST")]


def test_cells_enter_and_leave_at_the_edge():
    labels = with_bystanders(lambda t: [(30, 18 - 3 * t, 8), (60, 182 - 3 * t, 8)])
    assert spans(link(labels)) == [(0, 8, "LEAVES"), (5, 13, "REACHES_END")]
    assert Fate.LEAVES not in link(labels, leaving=False).fates()


def test_with_every_start_and_end_switched_off_tracks_span_the_movie():
    labels = with_bystanders(lambda t: [(40, 70, 8)] if 4 < t < 10 else [])
    off = dict.fromkeys(["divisions", "deaths", "entering", "leaving", "appearing", "vanishing"], False)
    lineage = link(labels, **off)

    assert (len(lineage.tracks()), spans(lineage)) == (3, [])
    assert spans(link(labels)) == [(5, 9, "LOST")]


@pytest.mark.parametrize("link_score", ["distance", "overlap"])
def test_the_plain_scores_track_too(link_score):
    lineage = link(with_bystanders(lambda t: [(40, 50 + 2 * t, 8)]), link_score=link_score)
    assert spans(lineage) == [WHOLE]


def test_a_plane_counts_for_its_true_thickness():
    # In voxels the two cells lie nearer to where the other was than to where they were themselves.
    frames = [[(1, 20, 14 + 12 * (t % 2), 4), (6, 20, 26 - 12 * (t % 2), 4)] for t in range(6)]
    lineage = link(disc_labels(frames, (8, 40, 40), (5, 1, 1)), (5, 1, 1))
    earlier, later = lineage.links()

    assert len(later) == 10
    assert np.array_equal(lineage.positions(earlier)[:, 0], lineage.positions(later)[:, 0])


def test_a_jump_of_the_stage_is_followed():
    rng = np.random.default_rng(0)
    cells = rng.uniform(50, 250, (60, 2))
    positions = np.concatenate([cells + rng.normal(0, 0.5, cells.shape) + (t > 3) * 25 for t in range(8)])
    points = Detections.from_points(
        Grid(frame_count=8, shape=(300, 300)), np.repeat(np.arange(8), 60), positions
    )
    lineage = run_tracker(points, None, Settings(), Job())
    earlier, later = (lineage.nodes["detection"][nodes] for nodes in lineage.links())

    assert np.mean(later - earlier == 60) > 0.98
    assert len(later) == 7 * 60


@pytest.mark.parametrize(
    ("frames", "cells"),
    [([[]], 0), ([[], [], []], 0), ([[(40, 40, 8)]], 1), ([[(40, 40, 8)], [], [(40, 41, 8)]], 3)],
    ids=["one empty frame", "no cells", "one frame", "an empty frame"],
)
def test_hardly_anything_to_link(frames, cells):
    assert len(link(disc_labels(frames)).select()) == cells


def test_points_cannot_be_linked_by_overlap():
    points = Detections.from_points(Grid(frame_count=2, shape=(9, 9)), np.arange(2), np.ones((2, 2)))
    with pytest.raises(VtlError, match="Points cannot overlap"):
        run_tracker(points, None, Settings().changed({"link.link_score": "overlap"}), Job())


@pytest.fixture(scope="module")
def simulated():
    return simulate("nuclei-2d", 1, Job())


def test_a_simulated_movie_is_linked_alike_by_any_number_of_workers(simulated):
    movie, truth = simulated
    one, three = (run_tracker(truth.detections, movie, Settings(), Job(workers=n)) for n in (1, 3))

    assert np.array_equal(one.nodes, three.nodes)
    assert np.array_equal(one.detections.bits, three.detections.bits)
    assert score(one, tracks=truth)["TRA"] > 0.99


def test_linking_can_be_cancelled(simulated):
    job = Job(on_progress=lambda stage, *_: stage == "Linking" and job.cancel())
    with pytest.raises(Cancelled):
        run_tracker(simulated[1].detections, None, Settings(), job)


def test_cancel_is_heeded_between_one_cluster_and_the_next(monkeypatch):
    job, split, cuts = Job(), clusters.split_outline, []

    def split_and_cancel(*arguments, **options):
        cuts.append(job.cancel())
        return split(*arguments, **options)

    monkeypatch.setattr(clusters, "split_outline", split_and_cancel)
    with pytest.raises(Cancelled):
        run_tracker(detections_of(meeting(2)), None, Settings(), job)
    assert len(cuts) == 1


def test_a_large_cell_that_is_often_cut_stays_one():
    whole = with_bystanders(lambda t: [[(40, 50, 10), (40, 56, 10), (40, 62, 10)]])
    cut = whole.copy()
    for t in (3, 4, 7, 10, 11, 13):
        cut[t, :60, 57:][cut[t, :60, 57:] > 0] = 9
    lineage = link(cut)

    assert spans(lineage) == [WHOLE]
    assert np.array_equal(lineage.label_frame(7) > 0, whole[7] > 0)


def test_where_outlines_never_fuse_a_short_lived_neighbour_is_a_cell_of_its_own():
    labels = with_bystanders(lambda t: [[(40, 50, 10), (40, 56, 10), (40, 62, 10)]])
    for t in range(5, 10):
        labels[t, :60, 58:][labels[t, :60, 58:] > 0] = 9
    lineage = link(labels, split_clusters=False)

    for t in range(5, 10):
        assert len(np.unique(lineage.label_frame(t, Kind.CELL)[40, 45:70])) == 2


def test_an_outline_that_the_segmenter_doubts_continues_a_track_but_makes_none():
    places = [(20, 20), (20, 60), (60, 20), (60, 60)]
    frames = np.array([ball_labels((80, 90), np.add(places, (0, t)), 14) for t in range(10)])
    found = detections_from_labels(Movie.from_array(frames), Job())
    counts = []
    for doubted in (0.9, 0.15):
        found.confidence[:] = 0.9
        found.confidence[3::4] = found.confidence[20] = doubted  # the last cell always, and the first once
        counts.append(len(run_tracker(found, None, Settings(), Job()).select()))
    assert counts == [40, 30]
