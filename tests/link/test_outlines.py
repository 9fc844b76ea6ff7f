"""Choosing among outlines. What each movie holds is drawn twice: as it is, and as a segmenter botched it."""

import numpy as np
import pytest
from discs import detections_of, disc_labels
from scipy import ndimage, optimize, sparse
from scipy.spatial import KDTree

from napari_vtl.evaluate.scores import score
from napari_vtl.link.outlines.hills import Relief
from napari_vtl.link.solver.packing import best_shares
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Kind, Lineage, Origin
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.trackers.registry import run_tracker

FRAMES = 16


def drawn(cells_at):
    """These cells, labelled from 4, after three that show what is usual."""
    return disc_labels(
        [[*[(100, 30 + 40 * k + t, 8) for k in range(3)], *cells_at(t)] for t in range(FRAMES)]
    )


def filmed(labels, brightness=(100,) * 5):
    light = ndimage.gaussian_filter(np.array([0.0, *brightness])[labels], 1, axes=(-2, -1))
    return Movie.from_array(light + np.random.default_rng(0).normal(50, 3, labels.shape))


def link(labels, movie, workers=1, confidence=0.8, **changes):
    detections = detections_of(labels)
    detections.confidence[:] = confidence
    lineage = run_tracker(detections, movie, Settings().changed(changes), Job(workers=workers))
    lineage.check()
    for frame in range(len(labels)):
        cells = lineage.select(Kind.CELL, frame)
        assert np.count_nonzero(lineage.label_frame(frame)) == lineage.sizes(cells).sum(), "outlines overlap"
    return lineage


def frames_of_tracks(lineage):
    """For each track but the three usual ones, the frames that it is in."""
    cells = lineage.select()
    cells = cells[lineage.positions(cells)[:, -2] < 90]
    return sorted(sorted(lineage.frame[cells[lineage.track[cells] == n]]) for n in set(lineage.track[cells]))


def worst_overlap(lineage, truth, frame):
    found, overlaps = lineage.label_frame(frame), []
    for label in np.unique(truth[frame])[1:]:
        true = truth[frame] == label
        ours = found == np.bincount(found[true]).argmax()
        overlaps.append((true & ours).sum() / (true | ours).sum())
    return min(overlaps)


def walking(t):
    return [(40, 40 + 2 * t, 8)]


def lost_in(frames, truth):
    labels = truth.copy()
    labels[frames] *= labels[frames] != 4
    return labels


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_cell_that_is_missed_for_longer_than_the_longest_gap_is_found_in_the_image(ndim):
    truth = drawn(walking)
    if ndim == 3:
        truth = np.pad(np.repeat(truth[:, None], 3, axis=1), ((0, 0), (9, 9), (0, 0), (0, 0)))
    labels = lost_in(slice(4, 11), truth)
    lineage = link(labels, filmed(truth))

    assert frames_of_tracks(lineage) == [list(range(FRAMES))]
    assert worst_overlap(lineage, truth, 7) > 0.75
    assert sorted(lineage.frame[lineage.nodes["origin"] == Origin.FILLED]) == list(range(4, 11))
    assert len(frames_of_tracks(link(labels, filmed(truth), **{"link.choose_outlines": False}))) == 2


@pytest.mark.parametrize("lost", [slice(7, None), slice(0, 9)])
def test_a_cell_that_is_lost_for_good_is_followed_while_it_shows(lost):
    truth = drawn(walking)
    labels = lost_in(lost, truth)
    assert frames_of_tracks(link(labels, filmed(truth))) == [list(range(FRAMES))]
    assert len(*frames_of_tracks(link(labels, filmed(labels)))) == 7


def test_a_missed_cell_is_outlined_where_it_is_and_not_halfway():
    truth = drawn(lambda t: [(40 + 5 * (t == 7), 40 + t, 8)])
    assert worst_overlap(link(lost_in(slice(7, 8), truth), filmed(truth)), truth, 7) > 0.8


def test_no_outline_is_carried_over_background():
    labels = lost_in(slice(6, 8), drawn(walking))
    assert frames_of_tracks(link(labels, filmed(labels))) == [[*range(6), *range(8, FRAMES)]]


def test_no_cell_is_brought_back_in_the_margin():
    truth = drawn(lambda t: [(8 if t in (7, 8) else 12, 60, 6)])
    lineage = link(lost_in(slice(7, 9), truth), filmed(truth), **{"segment.edge_margin": 17})
    assert not {7, 8} & {frame for track in frames_of_tracks(lineage) for frame in track}


def test_a_cell_that_was_out_of_sight_is_not_filled_in():
    labels = drawn(lambda t: [(1.5 * abs(t - 7.5) - 10, 60, 8)])
    assert not labels[7, :50].any()
    assert Origin.FILLED not in link(labels, None, confidence=0).nodes["origin"]


def test_a_bright_cell_on_a_dim_one_keeps_its_own_outline():
    truth = drawn(lambda t: [(40, 60, 12), (40, 69 + 3 * max(abs(t - 8) - 2, 0), 7)])
    labels = truth.copy()
    labels[6:11][labels[6:11] == 5] = 4
    movie = filmed(truth, (100, 100, 100, 40, 200))
    lineage = link(labels, movie)

    assert frames_of_tracks(lineage) == [list(range(FRAMES))] * 2
    assert worst_overlap(lineage, truth, 8) > 0.75
    shares = lineage.nodes[lineage.nodes["outline"] != lineage.nodes["detection"]]
    assert set(shares["frame"]) == set(range(6, 11))
    assert np.array_equal(lineage.detections.found().label_frame(8), detections_of(labels).label_frame(8))
    assert np.all(lineage.detections.confidence[shares["outline"]] == np.float32(0.8))
    unsplit = link(labels, movie, **{"link.split_clusters": False})
    assert np.array_equal(unsplit.nodes["outline"], unsplit.nodes["detection"])


def test_a_piece_that_lies_apart_is_merged_if_its_cell_covers_it_in_other_frames():
    labels = drawn(lambda t: [[(40, x, 5) for x in range(54, 73, 2)]])
    labels[8, :60, 68:72] = 0
    labels[8, :60, 72:][labels[8, :60, 72:] > 0] = 5
    lineage = link(labels, None, confidence=0)

    assert frames_of_tracks(lineage) == [list(range(FRAMES))]
    assert np.array_equal(lineage.label_frame(8) > 0, labels[8] > 0)


@pytest.mark.parametrize("planes", [None, 3])
def test_a_region_is_cut_along_its_dark_valley_or_across_its_waist(planes):
    def stacked(image):
        return image if planes is None else np.repeat(image[None], planes, axis=0)

    x = np.arange(60)
    image = stacked(np.tile(100 - 60 * np.exp(-(((x - 22) / 2) ** 2)), (40, 1)))
    bar = stacked(np.pad(np.ones((12, 40), np.uint16), ((14, 14), (10, 10))))
    rows = detections_of(bar[None])
    shares = Relief(image * bar, rows.grid, 16).cut(rows, 0, 2, by_light=True)
    assert max(share.start[-1] for share in shares) in (22, 23)

    rows = detections_of(stacked(disc_labels([[[(20, 20, 12), (20, 37, 7)]]], (40, 60))[0])[None])
    if planes is None:
        shares = Relief(None, rows.grid, 16).cut(rows, 0, 2, by_light=False)
        assert sum(share.mask.sum() for share in shares) == rows.size[0]
        assert 30 <= max(share.start[-1] for share in shares) <= 33
    assert Relief(None, rows.grid, 16).cut(rows, 0, 40, by_light=False) is None


@pytest.fixture(scope="module")
def sheet():
    """The labels of a sheet of jostling cells, and its tracks."""
    rng = np.random.default_rng(0)
    rows, columns = np.indices((9, 9)).reshape(2, -1)
    centres = np.column_stack([rows * 16 + 8, columns * 18 + rows % 2 * 9 + 4]) + rng.normal(0, 1.5, (81, 2))
    pixels = np.moveaxis(np.indices((144, 162)), 0, -1)
    frames = [KDTree(centres + rng.normal(0, 1, (81, 2))).query(pixels)[1] + 1 for _ in range(8)]
    labels = np.array(frames, np.uint16)
    earlier = np.maximum(np.arange(8 * 81) - 81, -1)
    return labels, Lineage.from_links(detections_of(labels), np.arange(8 * 81), earlier)


def test_a_sheet_s_holes_and_fused_cells_are_mended_alike_by_any_number_of_workers(sheet):
    labels, truth = sheet[0].copy(), sheet[1]
    for cell, frames in ((12, slice(0, 5)), (30, slice(3, 8)), (48, slice(1, 7)), (66, slice(0, 6))):
        labels[frames][labels[frames] == cell + 1] = cell
    for number, cell in enumerate((15, 17, 24, 34, 38, 42, 52, 56, 61, 70, 20, 44)):
        labels[number % 8][labels[number % 8] == cell] = 0
    lineage = link(labels, None, confidence=0)
    plain = link(labels, None, confidence=0, **{"link.choose_outlines": False})

    assert score(lineage, tracks=truth)["AOGM"] < 0.3 * score(plain, tracks=truth)["AOGM"]
    assert np.array_equal(lineage.nodes, link(labels, None, workers=3, confidence=0).nodes)


def test_sound_masks_keep_their_outlines(sheet):
    lineage = link(sheet[0], None, confidence=0)
    assert len(lineage.detections) == len(sheet[1]) and score(lineage, tracks=sheet[1])["AOGM"] == 0


@pytest.mark.parametrize("fill", [0, 7, np.nan])
def test_images_that_show_nothing_leave_the_gap_to_be_filled(fill):
    labels = lost_in(slice(6, 8), drawn(walking))
    lineage = link(labels, Movie.from_array(np.full(labels.shape, fill, np.float32)))
    assert frames_of_tracks(lineage) == [list(range(FRAMES))]


@pytest.mark.parametrize("seed", range(3))
def test_the_shares_are_as_good_as_the_exact_solver_s(seed):
    rng = np.random.default_rng(seed)
    uses, gain = sparse.csr_array(rng.random((60, 150)) < 0.03).astype(float), rng.normal(2, 5, 150)
    exact = optimize.linprog(-gain, A_ub=uses, b_ub=np.ones(60), bounds=(0, 1))
    share = best_shares(gain, uses, np.ones(60), Job())

    assert gain @ share == pytest.approx(-exact.fun, rel=0.005)
    assert (uses @ share).max() < 1.02
