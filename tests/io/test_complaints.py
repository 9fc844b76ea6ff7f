"""What users of other tracking programs most often report, shown not to happen here."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from small_project import small_project

import napari_vtl
from napari_vtl.correct.editor import Editor
from napari_vtl.io.projects.project_file import open_project, save_project
from napari_vtl.io.tracks.formats import export, open_tracks
from napari_vtl.model.job import Job
from napari_vtl.pipeline.run import open_project_movie

NAMES = {"ctc": "a", "csv": "a.csv", "geff": "a.geff", "trackmate": "a.xml", "labels": "a.tif"}
STROKE = np.array([[15, 24], [15, 25], [16, 25]])


def frames(lineage):
    return np.stack([lineage.label_frame(frame) for frame in range(lineage.grid.frame_count)])


def squares():
    labels = np.zeros((8, 50, 60), np.uint16)
    for frame in range(8):
        labels[frame, 10:20, 12 + frame : 22 + frame] = 1
        labels[frame, 30:40, 30 + frame : 40 + frame] = 2
    return labels


def test_a_project_is_whole_after_a_crash(tmp_path):
    save_project(small_project(), tmp_path / "a.vtl")
    script = (
        "import os, sys, pathlib; from napari_vtl.correct.editor import Editor;"
        "Editor.open(pathlib.Path(sys.argv[1])).cut(6); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "a.vtl"], check=False).returncode == 9
    lineage = open_project(tmp_path / "a.vtl").lineage
    lineage.check()
    assert lineage.predecessor[:7].tolist() == [-1, -1, 0, 2, 2, 3, -1]


def test_outlines_are_the_same_after_saving_and_reopening(tmp_path):
    labels = squares() * (np.random.default_rng(0).random((8, 50, 60)) < 0.8)  # ragged, with holes
    project = napari_vtl.link_labels(labels)
    save_project(project, tmp_path / "a.vtl")
    again = frames(open_project(tmp_path / "a.vtl").lineage)
    assert np.array_equal(again, frames(project.lineage)) and np.array_equal(again > 0, labels > 0)


def test_a_project_reopens_with_its_images_even_when_moved(tmp_path):
    (tmp_path / "old").mkdir()
    tifffile.imwrite(tmp_path / "old/images.tif", squares() * 100)
    save_project(
        napari_vtl.link_labels(squares(), images=tmp_path / "old/images.tif"), tmp_path / "old/a.vtl"
    )
    shutil.move(tmp_path / "old", tmp_path / "new")
    assert np.array_equal(
        open_project_movie(open_project(tmp_path / "new/a.vtl")).read(7), squares()[7] * 100
    )


def test_no_exported_label_is_missing_or_negative(tmp_path):
    project = small_project()
    project.lineage.nodes["track"] += 40_000  # past a signed 16-bit number
    export(project, "ctc", tmp_path / "a", Job())
    export(project, "labels", tmp_path / "a.tif", Job())
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), frames(project.lineage))
    assert np.array_equal(tifffile.imread(tmp_path / "a/mask002.tif"), frames(project.lineage)[2])


def test_the_second_undo_works_like_the_first():
    editor = Editor(small_project())
    states = [frames(editor.lineage)]
    for gesture in (lambda: editor.cut(6), lambda: editor.paint(0, STROKE, 2), lambda: editor.remove(4)):
        gesture()
        assert not np.array_equal(frames(editor.lineage), states[-1])
        states.append(frames(editor.lineage))
    for state in reversed(states[:-1]):
        editor.undo()
        assert np.array_equal(frames(editor.lineage), state)
    editor.close(discard=True)


@pytest.mark.parametrize("format", NAMES)
def test_imported_tracks_take_paint_and_edits_and_can_be_saved(tmp_path, format):
    tifffile.imwrite(tmp_path / "images.tif", np.zeros((4, 20, 30), np.uint8), photometric="minisblack")
    export(small_project(), format, tmp_path / NAMES[format], Job())
    editor = Editor(napari_vtl.open_project(tmp_path / NAMES[format], images=tmp_path / "images.tif"))
    editor.paint(0, STROKE, 2)
    (last,) = np.flatnonzero((editor.lineage.track == 2) & (editor.lineage.frame == 3))
    editor.cut(last)
    save_project(editor.project, tmp_path / "a.vtl")
    editor.close(discard=True)
    saved = open_project(tmp_path / "a.vtl")
    assert frames(saved.lineage)[0][tuple(STROKE.T)].tolist() == [2, 2, 2]
    assert len(saved.lineage.tracks()) == 5 and saved.images.path == tmp_path / "images.tif"


@pytest.mark.parametrize("empty", [0, 4, 7])
def test_an_empty_frame_does_not_break_the_run(empty):
    images = squares().clip(max=1) * 150 + np.random.default_rng(0).integers(10, 20, (8, 50, 60))
    images[empty] = 0
    table = napari_vtl.tracks_table(napari_vtl.track_movie(images, settings={"segment.cell_diameter": 11}))
    assert table["track_id"].nunique() == 2 and len(table[table["t"] != empty]) == 14


@pytest.mark.parametrize("format", NAMES)
@pytest.mark.parametrize("frames_with_cells", [8, 6])
def test_tracks_keep_their_last_frame_whether_or_not_it_is_the_movies(tmp_path, format, frames_with_cells):
    labels = squares()
    labels[frames_with_cells:] = 0
    export(napari_vtl.link_labels(labels), format, tmp_path / NAMES[format], Job())
    lineage = open_tracks(tmp_path / NAMES[format], Job()).lineage
    assert lineage.frame[lineage.tracks()["last"]].tolist() == [frames_with_cells - 1] * 2
