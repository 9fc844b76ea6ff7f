import numpy as np
import pytest

from napari_vtl.evaluate.aogm import find_mistakes
from napari_vtl.evaluate.matching import match_nodes
from napari_vtl.evaluate.scores import score
from napari_vtl.evaluate.segmentation import outline_truth
from napari_vtl.io.tracks.ctc import read_ctc, write_ctc
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Kind, Lineage
from napari_vtl.model.outline import Outline
from napari_vtl.model.truth import OutlineTruth

GRID = Grid(frame_count=6, shape=(4, 60))


def bars(*nodes, grid=GRID, **columns):
    """A lineage of (frame, left edge, width, predecessor)."""
    outlines = [Outline(np.array([0, left]), np.ones((4, width), bool)) for _, left, width, _ in nodes]
    detections = Detections.from_outlines(grid, [node[0] for node in nodes], outlines, Made.FOUND)
    predecessor = np.array([node[3] for node in nodes], int)
    return Lineage.from_links(detections, np.arange(len(nodes)), predecessor, **columns)


def points(positions, grid=GRID):
    detections = Detections.from_points(grid, np.zeros(len(positions), int), np.array(positions, float))
    return Lineage.from_links(detections, np.arange(len(positions)), np.full(len(positions), -1))


def steady_cell():
    return bars(*[(frame, 0, 4, frame - 1) for frame in range(4)])


def dividing_cell():
    return bars((0, 10, 4, -1), (1, 10, 4, 0), (2, 5, 4, 1), (2, 15, 4, 1), (3, 5, 4, 2), (3, 15, 4, 3))


def test_the_truth_is_perfect():
    truth = dividing_cell()
    scores = score(truth, tracks=truth, outlines=outline_truth(truth))
    assert {scores[name] for name in ("SEG", "TRA", "BIO(0)", "division_F1", "track_purity")} == {1}
    assert scores["AOGM"] == 0
    assert "CCA" not in scores


def test_mistakes_name_their_nodes():
    truth = bars((0, 0, 4, -1), (0, 10, 4, -1), (1, 0, 4, 0), (1, 10, 4, 1), (2, 0, 4, 2), (2, 10, 4, 3))
    result = bars((0, 0, 4, -1), (0, 10, 4, -1), (1, 0, 4, 1), (1, 30, 4, 0), (2, 0, 14, 2))
    matching = match_nodes(result, truth)
    assert matching.result_of.tolist() == [0, 1, 2, -1, 4, 4]
    assert matching.true_of.tolist() == [0, 1, 2, -1, -1]
    assert {name: nodes.tolist() for name, nodes in vars(find_mistakes(matching)).items()} == {
        "merged": [4],
        "missed": [3],
        "false": [3],
        "false_links": [2],
        "missed_links": [2, 3, 4, 5],
        "mistyped_links": [],
    }


def test_a_gap_ends_a_ctc_track_but_is_no_division_and_no_impurity():
    scores = score(bars((0, 0, 4, -1), (2, 0, 4, 0), (3, 0, 4, 1)), tracks=steady_cell())
    assert [scores[name] for name in ("AOGM_FN", "AOGM_ED", "AOGM_EA", "fp_div(1)")] == [1, 1, 2, 0]
    assert [scores[name] for name in ("CT", "TF", "track_purity", "object_purity")] == [0, 0.5, 1, 0.75]


def test_purity_needs_one_shared_pixel_and_is_weighted_by_length():
    result = bars((0, 3, 4, -1), (1, 3, 4, 0), (2, 3, 4, 1), (3, 3, 4, -1), (3, 20, 4, 2))
    scores = score(result, tracks=steady_cell())
    assert (scores["track_purity"], scores["object_purity"], scores["DET"]) == (4 / 5, 3 / 4, 0)


def test_a_late_division_counts_and_a_false_one_costs_precision():
    late = [(0, 10, 4, -1), (1, 10, 4, 0), (2, 5, 4, 1), (3, 5, 4, 2), (3, 15, 4, 2)]
    false = [(0, 40, 4, -1), (1, 35, 4, 5), (1, 45, 4, 5)]
    scores = score(bars(*late, *false), tracks=dividing_cell())
    assert (scores["division_precision"], scores["division_recall"], scores["BC(0)"]) == (0.5, 1, 0)
    assert scores["division_F1"] == scores["BC(1)"] == pytest.approx(2 / 3)


def test_only_cells_count():
    kind = np.array([Kind.CELL, Kind.NOT_A_CELL, Kind.REMOVED])
    lineage = bars((0, 0, 4, -1), (0, 10, 4, -1), (0, 20, 4, -1), kind=kind)
    alone = bars((0, 0, 4, -1))
    assert score(lineage, tracks=alone) == score(alone, tracks=lineage) == score(alone, tracks=alone)


def test_overlapping_and_hidden_outlines_score_as_their_export(tmp_path):
    truth = bars((0, 0, 8, -1), (0, 20, 1, -1), (2, 0, 8, 0))
    result = bars((0, 0, 8, -1), (0, 5, 6, -1), (0, 20, 1, -1), (0, 19, 4, -1), (2, 0, 8, 0))
    write_ctc(result, tmp_path, Job())
    known = {"tracks": truth, "outlines": outline_truth(truth)}
    assert score(result, **known) == score(read_ctc(tmp_path, Job()), **known)


def test_exactly_half_is_no_match_but_counts_when_relaxed():
    scores = score(bars((0, 0, 2, -1)), tracks=None, outlines=outline_truth(bars((0, 0, 4, -1))))
    assert scores == {"SEG": 0, "SEG_relaxed": 0.5}


def test_each_plane_is_scored_by_itself():
    labels = np.zeros((2, 4, 60), int)
    labels[0, :, :4], labels[1, :, :8] = 1, 1
    found, _ = Detections.from_labels(Grid(frame_count=1, shape=labels.shape), 0, labels)
    result, flat = Lineage.from_links(found, np.array([0]), np.array([-1])), bars((0, 0, 4, -1)).detections
    assert score(result, tracks=None, outlines=[OutlineTruth(0, z, flat) for z in (0, 1)])["SEG"] == 0.75
    with pytest.raises(VtlError, match="z-plane 2"):
        score(result, tracks=None, outlines=[OutlineTruth(0, 2, flat)])


def test_true_points_match_the_outline_around_them():
    truth = points([(1, 1), (1, 8), (1, 12), (1, -3), (9, 1)])
    assert match_nodes(bars((0, 0, 10, -1)), truth).result_of.tolist() == [0, 0, -1, -1, -1]


def test_found_points_match_the_outline_around_them_or_else_the_nearest():
    truth = bars((0, 0, 30, -1), (0, 30, 2, -1), (0, 50, 2, -1))
    result = points([(1, 29), (1, 48), (1, 40)])
    assert match_nodes(result, truth, max_distance=5).result_of.tolist() == [0, -1, 1]
    assert "SEG" not in score(result, tracks=truth, outlines=outline_truth(truth))


def test_points_pair_off_nearest_first_even_when_they_coincide():
    truth, result = points([(0, 0), (0, 0), (0, 10), (0, 20)]), points([(0, 12), (0, 9), (0, 0), (0, 0)])
    assert match_nodes(result, truth).result_of.tolist() == [2, 3, 1, -1]


def test_distance_along_z_is_calibrated():
    truth = points([(4, 0, 0)], Grid(frame_count=1, shape=(9, 9, 9)))
    result = points([(5, 0, 0), (4, 0, 3)], Grid(frame_count=1, shape=(9, 9, 9), spacing=(5, 1, 1)))
    assert match_nodes(result, truth).result_of.tolist() == [1]


def test_nothing_on_either_side_gives_numbers_or_nothing():
    truth, empty = dividing_cell(), Lineage(Detections(GRID))
    nothing_found = score(empty, tracks=truth, outlines=outline_truth(truth))
    assert {nothing_found[name] for name in ("SEG", "TRA", "BIO(1)", "division_recall")} == {0}
    assert not {"division_precision", "track_purity"} & nothing_found.keys()
    nothing_true = score(truth, tracks=empty)
    assert nothing_true["AOGM"] == 6
    assert not {"TRA", "DET", "LNK", "BIO(1)"} & nothing_true.keys()
    assert set(score(empty, tracks=empty).values()) == {0}


@pytest.mark.parametrize(
    ("grid", "cause"),
    [(Grid(frame_count=6, shape=(4, 50)), "shape"), (Grid(frame_count=2, shape=(4, 60)), "frame")],
)
def test_the_truth_of_another_movie_is_refused(grid, cause):
    result = bars((0, 0, 4, -1), grid=grid)
    with pytest.raises(VtlError, match=cause):
        score(result, tracks=steady_cell())
    with pytest.raises(VtlError, match=cause):
        score(result, tracks=None, outlines=outline_truth(steady_cell()))
