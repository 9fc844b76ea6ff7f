import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from ctc_metrics.scripts.validate import validate_sequence
from small_project import small_project

from napari_vtl.evaluate.scores import score
from napari_vtl.io.tracks.ctc import is_ctc_folder, read_ctc, read_outline_truth, write_ctc, write_ctc_truth
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.outline import Outline


def is_valid(folder):
    return validate_sequence(str(folder), threads=1)["Valid"] == 1


def unlinked(detections):
    return Lineage.from_links(detections, np.arange(len(detections)), np.full(len(detections), -1))


def write_by_hand(folder, lines, table=None):
    masks = np.zeros((max(last for _, _, last, _ in lines) + 1, 4, 20), np.uint16)
    for label, first, last, _ in lines:
        masks[first : last + 1, :2, label] = label
    for frame, mask in enumerate(masks):
        tifffile.imwrite(folder / f"mask{frame}.tif", mask)
    (folder / "res_track.txt").write_text(table or "\n".join(" ".join(map(str, line)) for line in lines))


def test_a_gap_starts_a_label_and_debris_is_left_out(tmp_path):
    write_ctc(small_project().lineage, tmp_path, Job())
    table = (tmp_path / "res_track.txt").read_text().splitlines()
    assert table == ["1 0 1 0", "2 0 0 0", "3 2 3 1", "4 2 2 1", "5 3 3 2"]
    assert np.unique(tifffile.imread(tmp_path / "mask001.tif")).tolist() == [0, 1]
    assert is_valid(tmp_path)


def test_ground_truth_comes_back_as_it_was(tmp_path):
    lineage = small_project().lineage
    write_ctc_truth(lineage, tmp_path, Job(), every_outline=True)
    for folder in (tmp_path, tmp_path / "TRA"):
        again = read_ctc(folder, Job())
        again.check()
        assert is_ctc_folder(folder) and again.grid == lineage.grid
        assert all(np.array_equal(again.label_frame(t), lineage.label_frame(t)) for t in range(4))
        assert [len(truth.regions) for truth in read_outline_truth(folder)] == [2, 1, 2, 2]


def test_an_only_child_is_the_same_cell_only_after_a_gap(tmp_path):
    lines = [(1, 0, 0, 0), (2, 1, 1, 1), (3, 6, 6, 4), (4, 3, 4, 9), (9, 0, 1, 0)]
    write_by_hand(tmp_path, lines)
    lineage = read_ctc(tmp_path, Job())
    lineage.check()
    assert lineage.tracks()[["track", "parent"]].tolist() == [(1, 0), (2, 1), (9, 0)]
    assert lineage.frame[lineage.track == 9].tolist() == [0, 1, 3, 4, 6]


def test_a_table_at_odds_with_the_images_is_reported(tmp_path):
    write_by_hand(tmp_path, [(1, 0, 1, 0), (2, 1, 1, 0), (3, 0, 0, 0)], "1 0 1 0\r\n2\t1\t1\t1\r\n")
    notes = []
    lineage = read_ctc(tmp_path, Job(on_note=notes.append))
    assert lineage.tracks()["parent"].tolist() == [0, 0, 0]
    assert "such as 3" in notes[0] and "before their parents end" in notes[1]


@pytest.mark.parametrize(
    ("table", "message"),
    [("1 0 1", "Line 1"), ("1 0 5 0", "goes on to frame 5"), ("1 0 1 0\n1 0 0 0", "second time")],
)
def test_a_broken_table_is_refused(tmp_path, table, message):
    write_by_hand(tmp_path, [(1, 0, 1, 0)], table)
    with pytest.raises(VtlError, match=message):
        read_ctc(tmp_path, Job())


@pytest.mark.parametrize("shape", [(9, 9), (3, 9, 9)])
def test_markers_never_hide_one_another(tmp_path, shape):
    points = np.r_[np.full((30, len(shape)), 1.0), np.full((2, len(shape)), -3.0)]
    detections = Detections.from_points(Grid(frame_count=1, shape=shape), np.zeros(32), points)
    write_ctc(unlinked(detections), tmp_path, Job())
    assert len(np.unique(tifffile.imread(tmp_path / "mask000.tif"))) == 33 and is_valid(tmp_path)
    write_ctc_truth(unlinked(detections), tmp_path / "truth", Job(), every_outline=True)
    assert read_outline_truth(tmp_path / "truth") == []


def test_a_covered_outline_keeps_a_pixel(tmp_path):
    outlines = [Outline(np.array([2, 2]), np.ones((2, 2), bool)), Outline(np.zeros(2), np.ones((6, 6), bool))]
    detections = Detections.from_outlines(Grid(frame_count=1, shape=(6, 6)), [0, 0], outlines, Made.FOUND)
    write_ctc(unlinked(detections), tmp_path, Job())
    assert np.bincount(tifffile.imread(tmp_path / "mask000.tif").ravel()).tolist() == [0, 1, 35]


def test_labels_stay_within_16_bits(tmp_path):
    lineage = small_project().lineage
    lineage.nodes["track"] += 70_000
    write_ctc(lineage, tmp_path, Job())
    assert is_valid(tmp_path) and score(read_ctc(tmp_path, Job()), tracks=lineage)["AOGM"] == 0
    many = Detections.from_points(lineage.grid, np.zeros(65_536), np.zeros((65_536, 2)))
    with pytest.raises(VtlError, match="65,536 labels"):
        write_ctc(unlinked(many), tmp_path, Job())


def test_outlines_of_one_plane(tmp_path):
    tifffile.imwrite(tmp_path / "man_seg_012_003.tif", np.eye(5, dtype=np.uint16))
    (truth,) = read_outline_truth(tmp_path)
    assert (truth.frame, truth.plane, truth.regions.size.tolist()) == (12, 3, [5])


@pytest.mark.skipif("VTL_DATA" not in os.environ, reason="needs the CTC movies")
def test_real_ground_truth_survives_a_round_trip(tmp_path):
    truth = read_ctc(Path(os.environ["VTL_DATA"]).expanduser() / "Fluo-N2DL-HeLa" / "01_GT", Job())
    write_ctc(truth, tmp_path, Job())
    assert score(read_ctc(tmp_path, Job()), tracks=truth)["AOGM"] == 0
