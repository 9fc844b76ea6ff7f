import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from small_project import small_project

from napari_vtl.correct.editor import Editor
from napari_vtl.io.projects import project_tables
from napari_vtl.io.projects.project_file import open_project, save_project
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.project import Project

DATA = Path(__file__).parent / "data"


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "細胞 #1?.vtl"
    save_project(small_project(), path)
    return path


def execute(path, statement, *values):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement, values)


def assert_same(one, other):
    assert np.array_equal(one.lineage.nodes, other.lineage.nodes)
    assert np.array_equal(one.lineage.detections.rows, other.lineage.detections.rows)
    assert np.array_equal(one.lineage.detections.bits, other.lineage.detections.bits)
    assert one.lineage.grid == other.lineage.grid
    assert (one.settings, one.estimates) == (other.settings, other.estimates)


def test_a_project_comes_back_as_it_was(saved):
    assert_same(open_project(saved), small_project())
    assert [path.name for path in saved.parent.iterdir()] == [saved.name]


@pytest.mark.parametrize(("version", "method"), [(1, "bandpass"), (2, "auto")])
def test_every_version_still_opens(version, method):
    project = open_project(DATA / f"project-{version}.vtl")
    lineage, history, start = project.lineage, project.history, small_project()
    assert np.array_equal(history.rewound(lineage).nodes, start.lineage.nodes)
    assert (lineage.grid, project.settings, project.estimates) == (
        start.lineage.grid,
        start.settings.changed({"segment.method": method}),
        start.estimates,
    )
    new = (0.75, start.warning, start.automatic) if version > 1 else (0, "", start.estimates)
    assert (lineage.detections.confidence[2], project.warning, project.automatic) == new
    assert [step.title for step in history.steps] == ["Cut", "Paint", "Mark finished", "Revive"]
    assert (history.position, lineage.track[6], lineage.label_frame(0)[5, 4]) == (3, 6, 1)
    assert (lineage.refused, lineage.finished, project.state) == ({(1, 6)}, {(0, None)}, {"seen": [1, 2]})
    assert [(kept.frame, kept.regions.size.tolist()) for kept in lineage.kept_outlines] == [(1, [7])]
    assert (project.images.path.name, project.images.axes, project.images.channel) == (
        "images.tif",
        "TCYX",
        1,
    )


def test_version_1_is_edited_without_losing_its_history(tmp_path):
    path = Path(shutil.copy(DATA / "project-1.vtl", tmp_path))
    with Editor.open(path) as editor:
        editor.paint(0, np.array([[5, 5]]), 1)
        editor.paint(0, np.array([[5, 6]]), 1)
        assert editor.unsaved is None
    reopened = open_project(path)
    assert_same(reopened, editor.project)
    assert reopened.history.position == 5 and reopened.lineage.label_frame(0)[5, 4:7].all()
    assert len(reopened.lineage.kept_outlines) == 1 and reopened.settings.segment.method == "bandpass"


def test_an_empty_project(tmp_path):
    empty = Project(lineage=Lineage(Detections(small_project().lineage.grid)))
    save_project(empty, tmp_path / "a.vtl")
    assert_same(open_project(tmp_path / "a.vtl"), empty)


def test_large_tables_are_stored_in_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(project_tables, "CHUNK_BYTES", 100)
    save_project(small_project(), tmp_path / "a.vtl")
    with closing(sqlite3.connect(tmp_path / "a.vtl")) as database:
        assert database.execute("SELECT count(*) FROM nodes").fetchone() == (2,)
    assert_same(open_project(tmp_path / "a.vtl"), small_project())


def test_images_are_found_when_moved_along_or_left_behind(tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "images.tif").touch()
    save_project(small_project(tmp_path / "old" / "images.tif"), tmp_path / "old" / "results" / "a.vtl")
    shutil.copytree(tmp_path / "old", tmp_path / "new")
    shutil.copy(tmp_path / "old" / "results" / "a.vtl", tmp_path)
    assert open_project(tmp_path / "new" / "results" / "a.vtl").images.path == tmp_path / "new" / "images.tif"
    assert open_project(tmp_path / "a.vtl").images.path == tmp_path / "old" / "images.tif"


def test_a_newer_format_is_refused(saved):
    execute(saved, "PRAGMA user_version = 3")
    with pytest.raises(VtlError, match="newer napari-vtl"):
        open_project(saved)


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("offset", 15),
        ("offset", -1),
        ("stop", 31),
        ("start", -1),
        ("frame", 4),
        ("size", 0),
        ("confidence", np.nan),
        ("position", np.nan),
    ],
)
def test_unsound_detections_never_reach_a_kernel(saved, column, value):
    rows = small_project().lineage.detections.rows
    rows[column][0] = value
    execute(saved, "UPDATE detections SET rows = ?", rows.tobytes())
    with pytest.raises(VtlError, match="damaged"):
        open_project(saved)


@pytest.mark.parametrize(
    "damage",
    [
        "DROP TABLE nodes",
        "DELETE FROM detections",
        "UPDATE about SET value = '-1' WHERE key = 'position'",
        "UPDATE nodes SET rows = substr(rows, 2)",
        "UPDATE about SET value = '[]' WHERE key = 'grid'",
        "DELETE FROM about",
        "CREATE VIEW v AS SELECT 1",
    ],
)
def test_damaged_tables_are_reported(saved, damage):
    execute(saved, damage)
    with pytest.raises(VtlError, match="damaged"):
        open_project(saved)


@pytest.mark.parametrize(("length", "message"), [(0, "not a napari-vtl project"), (5000, "damaged")])
def test_a_file_that_was_cut_short(saved, length, message):
    saved.write_bytes(saved.read_bytes()[:length])
    with pytest.raises(VtlError, match=message):
        open_project(saved)


def test_a_good_file_is_not_replaced_unasked_or_by_a_broken_project(saved):
    with pytest.raises(VtlError, match="already exists"):
        save_project(small_project(), saved)
    broken = small_project()
    broken.lineage.nodes["predecessor"][0] = 5
    with pytest.raises(ValueError, match="broken"):
        save_project(broken, saved, overwrite=True)
    assert_same(open_project(saved), small_project())
