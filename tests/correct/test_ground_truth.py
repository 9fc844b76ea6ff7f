import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from ctc_metrics.scripts.validate import validate_sequence
from scenes import busy_scene, square

from napari_vtl.correct.editor import Editor
from napari_vtl.correct.problems import find_problems
from napari_vtl.evaluate.scores import score
from napari_vtl.io.projects.project_file import open_project, save_project
from napari_vtl.io.tracks.ctc import read_ctc, read_outline_truth, write_ctc, write_ctc_truth
from napari_vtl.io.tracks.formats import export, open_tracks
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate


def regions(folder):
    """The pixels of each region of each SEG file, whatever its label."""
    return {
        (truth.frame, truth.plane): {
            truth.regions.outline(row).pixels().tobytes() for row in range(len(truth.regions))
        }
        for truth in read_outline_truth(folder)
    }


def reopened(folder, tmp_path):
    save_project(open_tracks(folder, Job()), tmp_path / "truth.vtl")
    return open_project(tmp_path / "truth.vtl")


def test_only_finished_outlines_go_into_seg_and_their_marks_come_back(tmp_path):
    editor, notes = Editor(busy_scene(ndim=3)), []
    write_ctc_truth(editor.lineage, tmp_path / "none", Job(on_note=notes.append))
    assert regions(tmp_path / "none") == {} and "SEG is empty" in notes[0]
    editor.finish_frame(0)
    editor.finish_frame(0, 1)
    editor.finish_frame(2, 1)
    editor.finish_cell(editor.find.node_of(6, 5))
    write_ctc_truth(editor.lineage, tmp_path / "some", Job())
    counts = {place: len(found) for place, found in regions(tmp_path / "some").items()}
    assert counts == {(0, None): 4, (2, 1): 4, (5, None): 1}
    assert tifffile.imread(tmp_path / "some" / "SEG" / "man_seg_002_001.tif").shape == (10, 40)
    again = reopened(tmp_path / "some", tmp_path).lineage
    assert again.finished == {(0, None), (2, 1)} and again.kept_outlines == []
    assert again.track[again.nodes["finished"] > 0].tolist() == [6]


def test_seg_beside_markers_is_kept_until_a_finished_outline_supersedes_it(tmp_path):
    write_ctc_truth(busy_scene().lineage, tmp_path / "old", Job(), every_outline=True)
    write_ctc_truth(busy_scene(points=True).lineage, tmp_path / "old", Job())
    editor, original = Editor(reopened(tmp_path / "old", tmp_path)), regions(tmp_path / "old")
    export(editor.project, "ctc-gt", tmp_path / "same", Job())
    assert regions(tmp_path / "same") == original and len(original) == 6
    editor.finish_cell(editor.paint(0, square(2, 8), 1).node)
    export(editor.project, "ctc-gt", tmp_path / "new", Job())
    new = regions(tmp_path / "new")
    assert len(new[0, None]) == 4 and len(new[0, None] - original[0, None]) == 1


def test_ground_truth_from_nothing_is_valid(tmp_path):
    editor = Editor.empty(Grid(frame_count=3, shape=(30, 30)))
    mother = editor.add_cell(0, (15, 15)).node
    daughters = [editor.add_cell(1, (15, x)).node for x in (12, 18)]
    editor.set_daughters(mother, *daughters)
    editor.add_cell(2, (15, 10), daughters[0])
    write_ctc(editor.lineage, tmp_path, Job())
    assert (tmp_path / "res_track.txt").read_text().splitlines() == ["1 0 0 0", "2 1 2 1", "3 1 1 1"]
    assert validate_sequence(str(tmp_path), threads=1)["Valid"] == 1


def test_the_check_lists_problems_until_they_are_mended():
    editor = Editor.empty(Grid(frame_count=5, shape=(60, 60)))
    first = editor.paint(1, np.r_[square(20, y=20), square(30, y=20)], 1).node
    last = editor.add_cell(3, (30, 30), first).node
    editor.add_cell(2, (2, 30))  # at the edge, where cells come and go
    assert "SEG will be empty" in find_problems(editor.lineage)[0].message
    editor.finish_frame(1)
    editor.finish_frame(3)
    assert [(problem.frame, problem.message) for problem in find_problems(editor.lineage)] == [
        (1, "Track 1 starts away from the edge, without a mother."),
        (1, "Track 1 is missing from the next frame."),
        (1, "Track 1 has an outline in 2 pieces."),
        (3, "Track 1 ends away from the edge, without a fate."),
        (3, "Track 1 has no outline here, so it will be missing from SEG."),
    ]
    editor.confirm(first)
    editor.paint_all([(1, square(30, y=20), 0), (2, square(25, y=25), 1), (3, square(28, y=28), 1)])
    editor.set_fate(last, Fate.DIES)
    assert find_problems(editor.lineage) == []


HELA = Path(os.environ.get("VTL_DATA", "no data"), "Fluo-N2DL-HeLa", "01_GT")


@pytest.mark.parametrize(
    "folder",
    [
        Path(__file__).parents[2] / "sample_data" / "nuclei-3d" / "truth",
        pytest.param(HELA, marks=pytest.mark.skipif(not HELA.exists(), reason="VTL_DATA is not set")),
    ],
)
def test_ground_truth_that_is_opened_and_exported_is_the_same(folder, tmp_path):
    export(reopened(folder, tmp_path), "ctc-gt", tmp_path / "again", Job())
    again, original = (read_ctc(path, Job(), with_outlines=False) for path in (tmp_path / "again", folder))
    assert score(again, tracks=original)["AOGM"] == 0
    assert regions(tmp_path / "again") == regions(folder)
