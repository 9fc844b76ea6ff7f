"""No edit is lost: to a crash, a second window, a full disk, a lost drive, or tracking again."""

import errno
import multiprocessing
import os
import shutil
import sqlite3
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import endless_editing
import numpy as np
import pytest
import tifffile
from endless_editing import edit_at_random, edit_for_ever, fingerprint
from scenes import busy_scene, scene, snapshot, square
from typer.testing import CliRunner

from napari_vtl.cli.main import app
from napari_vtl.correct.change import Refusal
from napari_vtl.correct.editor import Editor
from napari_vtl.io.projects import recovery
from napari_vtl.io.projects.project_file import has_corrections, open_project, peek, save_project
from napari_vtl.model.errors import VtlError
from napari_vtl.model.history import Rows
from napari_vtl.model.movie import ImageSource


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "drive" / "cells.vtl"
    save_project(busy_scene(), path)
    return path


def test_a_killed_process_loses_no_acknowledged_edit(path, monkeypatch):
    can_fork = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if can_fork else "spawn")
    if can_fork:
        monkeypatch.setenv("PYTHONPATH", str(Path(endless_editing.__file__).parent), prepend=os.pathsep)
        context.set_forkserver_preload(["endless_editing", "scipy.optimize"])
    random, seed, interrupted = np.random.default_rng(0), 0, 0
    for _ in range(50):
        expected = Editor(open_project(path))
        ours, theirs = context.Pipe(duplex=False)
        process = context.Process(target=edit_for_ever, args=(path, seed, theirs))
        process.start()
        theirs.close()
        reports = [ours.recv() for _ in range(random.integers(1, 6))]
        time.sleep(random.uniform(0, 0.02))
        process.kill()
        process.join()
        interrupted += Path(f"{path}-journal").exists()
        try:
            while True:
                reports.append(ours.recv())
        except (EOFError, OSError):  # the last report may be cut short
            ours.close()
        assert [fault for fault, _, _ in reports] == [None] * len(reports)  # nor is the last lock left

        # The file is as last reported, or has the whole of the edit that was under way.
        for done in range(seed, reports[-1][1]):
            edit_at_random(expected, done)
        _, seed, acknowledged = reports[-1]
        assert fingerprint(expected.project) == acknowledged
        edit_at_random(expected, seed)
        expected.close(discard=True)
        assert fingerprint(open_project(path)) in (acknowledged, fingerprint(expected.project))
    print(f"{seed} gestures; {interrupted} of the kills came in the middle of a write.")
    with Editor.open(path) as editor:
        assert editor.project.history.position > 10
        while editor.undo_title:
            editor.undo()
        assert snapshot(editor.project) == snapshot(busy_scene())


def test_a_second_window_can_only_read_or_save_a_copy(path):
    with Editor.open(path) as first, Editor.open(path) as second:
        assert first.read_only is None
        with pytest.raises(Refusal, match="open in another window"):
            second.cut(1)
        with pytest.raises(VtlError, match="open in a window"):
            second.save_as(path, overwrite=True)
        second.save_as(path.with_stem("copy"))
        assert second.cut(1).warning is None and not has_corrections(path)
    assert sorted(file.name for file in path.parent.iterdir()) == ["cells.vtl", "copy.vtl"]
    with Editor.open(path) as third:
        assert third.read_only is None


def test_an_unnamed_project_is_recovered_until_it_has_a_name(tmp_path, recovery_folder):
    project = busy_scene()
    project.images = ImageSource(path=tmp_path / "well-B2.tif")
    with Editor(project) as editor:
        assert not recovery_folder.exists()
        editor.cut(1)
        assert recovery.recoverable() == []  # while it is open
    (found,) = recovery.recoverable()
    with Editor.open(found.path) as editor:
        assert (found.name, editor.path, editor.undo_title) == ("well-B2", None, "Cut")
        editor.save_as(tmp_path / "named.vtl")
    assert list(recovery_folder.iterdir()) == [] and has_corrections(tmp_path / "named.vtl")


def test_a_full_disk_is_reported_and_the_next_write_catches_up(path, monkeypatch):
    connect = sqlite3.connect

    def connect_to_full_disk(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute("PRAGMA max_page_count = 1")  # which means: no more than it has
        return database

    with Editor.open(path) as editor:
        with monkeypatch.context() as patch:
            patch.setattr(sqlite3, "connect", connect_to_full_disk)
            warnings = [editor.paint(0, square(x, 1), 20 + x).warning for x in range(40)]
            editor.undo()
            editor.cut(5)
        assert warnings[0] is None and "disk is full" in warnings[-1] and "Save As" in editor.unsaved
        assert 0 < open_project(path).history.position < 40
        assert editor.cut(3).warning is None and editor.unsaved is None
        assert fingerprint(open_project(path)) == fingerprint(editor.project)


@pytest.mark.skipif(os.name == "nt", reason="Windows renames no folder with an open file")
def test_save_as_works_when_the_drive_is_lost(path, tmp_path):
    with Editor.open(path) as editor:
        editor.cut(1)
        path.parent.rename(tmp_path / "unplugged")
        assert "is gone" in editor.paint(0, square(9), 1).warning
        editor.cut(3)
        editor.undo()
        editor.save_as(tmp_path / "rescued.vtl")
        assert editor.unsaved is None and not path.parent.exists()
    with Editor.open(tmp_path / "rescued.vtl") as again:
        assert fingerprint(again.project) == fingerprint(editor.project)
        assert [again.undo().title for _ in range(2)] == ["Undo: Paint", "Undo: Cut"]
        assert snapshot(again.project) == snapshot(busy_scene())


def test_a_file_that_was_deleted_or_exchanged_is_not_written_into(path):
    with Editor.open(path) as editor:
        save_project(scene({1: [0]}), path.with_stem("other"))
        path.with_stem("other").replace(path)
        assert "changed by another program" in editor.cut(1).warning
        assert len(open_project(path).lineage) == 1
        path.unlink()
        editor.save_as(path)
        assert editor.cut(3).warning is None and open_project(path).history.position == 2


def test_corrections_are_not_overwritten(path):
    with Editor.open(path) as editor:
        editor.cut(1)
    with pytest.raises(VtlError, match="holds corrections"):
        save_project(busy_scene(), path, overwrite=True)
    save_project(open_project(path), path, overwrite=True)
    assert open_project(path).history.position == 1


@pytest.mark.parametrize("command", ["run", "link"])
def test_overwrite_on_the_command_line_spares_corrections_before_any_work(path, command):
    with Editor.open(path) as editor:
        editor.cut(1)
    result = CliRunner().invoke(app, [command, "never read.tif", "-o", str(path), "--overwrite"])
    assert "holds corrections" in str(result.exception) and has_corrections(path)


def test_tracking_again_can_be_undone_after_reopening(path):
    with Editor.open(path) as editor:
        editor.paint(0, square(9), 1)
        editor.finish_frame(0)
        corrected, new = snapshot(editor.project), scene({1: [0, 1, 2]})
        new.lineage.detections.grid = replace(new.lineage.grid, frame_interval=5)
        assert editor.replace_lineage(new.lineage).everything
    with Editor.open(path) as editor:
        assert len(editor.lineage.select()) == len(editor.lineage.detections.found()) == 3
        assert np.array_equal(editor.lineage.label_frame(2), new.lineage.label_frame(2))
        assert editor.lineage.finished == set() and editor.lineage.grid.frame_interval == 5
        editor.undo()
        assert snapshot(editor.project) == corrected and editor.lineage.grid.frame_interval == 1


def test_images_and_state_are_saved_but_are_no_undo_steps(path, tmp_path):
    with Editor.open(path) as editor:
        editor.relocate_images(ImageSource(path=tmp_path / "moved.tif", channel=1))
        editor.set_state("review", {"skipped": [3]})
    project = open_project(path)
    assert (project.images, project.state) == (editor.project.images, {"review": {"skipped": [3]}})
    assert not has_corrections(path)


def execute(path, statement, *values):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement, values)


def edited(*gestures):
    editor = Editor(busy_scene())
    for gesture in gestures:
        gesture(editor)
    editor.close(discard=True)
    return editor.project


def cut(editor):
    editor.cut(1)


def finish(editor):
    editor.finish_cell(len(editor.lineage) - 1)


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE history SET rows = x'00' WHERE step = 1",
        "UPDATE history SET rows = 7 WHERE step = 1",
        "DELETE FROM history WHERE step = 1",
        "UPDATE history SET rows = ? WHERE step = 1",
    ],
)
def test_a_bad_step_costs_only_itself(path, damage):
    with Editor.open(path) as editor:
        cut(editor)
        editor.finish_cell(0)
        finish(editor)
        rows = Rows.unpack(editor.project.history.steps[1].rows)
    broken = rows.after.copy()
    broken["outline"] = 10**6  # it unpacks and fits, but no kernel may see it
    execute(path, damage, *[rows._replace(after=broken).pack()] * damage.count("?"))
    damaged, notes = path.read_bytes(), []
    with pytest.raises(VtlError, match="holds corrections"):
        save_project(open_project(path), path, overwrite=True)
    with Editor.open(path, notes.append) as editor:
        assert "1 of its 3 edits had to be dropped (no. 2" in notes[0] and notes[0].startswith("Warning:")
        assert snapshot(editor.project) == snapshot(edited(cut, finish))
        editor.undo()
    notes.clear()
    assert snapshot(open_project(path, notes.append)) == snapshot(edited(cut)) and not notes
    assert [copy.read_bytes() for copy in path.parent.glob("*.damaged-*")] == [damaged]


def test_a_step_that_lost_only_its_title_is_kept(path):
    with Editor.open(path) as editor:
        cut(editor)
    execute(path, "UPDATE history SET about = '{}'")
    assert np.array_equal(open_project(path).lineage.nodes, edited(cut).lineage.nodes)


def test_what_a_dropped_step_refused_is_forgotten(path):
    with Editor.open(path) as editor:
        cut(editor)
    execute(path, "UPDATE history SET rows = x'00'")
    assert snapshot(open_project(path)) == snapshot(busy_scene())


def test_corrections_that_differ_only_in_their_outlines_are_not_overwritten(path):
    other = edited(lambda editor: editor.paint(0, square(9), 1))
    with Editor.open(path) as editor:
        editor.paint(0, square(9) + 1, 1)
        assert editor.project.history.steps == other.history.steps
    with pytest.raises(VtlError, match="holds corrections"):
        save_project(other, path, overwrite=True)


@pytest.fixture
def drop_share(path, monkeypatch):
    """Make everything in the project's folder fail as a network drive does. Returns the way to mend it."""

    def drop(code=errno.ESTALE):
        patch = pytest.MonkeyPatch()
        for module, name in ((os, "stat"), (os, "lstat"), (os, "unlink"), (sqlite3, "connect")):

            def failing(target, *arguments, real=getattr(module, name), **options):  # noqa: B008
                if str(target).startswith(str(path.parent)):
                    raise OSError(code, os.strerror(code))
                return real(target, *arguments, **options)

            patch.setattr(module, name, failing)
        patches.append(patch)
        return patch.undo

    patches = []
    yield drop
    for patch in patches:
        patch.undo()


@pytest.mark.parametrize("code", [errno.ESTALE, errno.EHOSTDOWN, errno.EIO])
def test_edits_outlive_a_dropped_share_and_go_back_into_their_file(path, drop_share, code):
    heard = []
    with Editor.open(path) as editor:
        editor.listeners.append(heard.append)
        editor.cut(3)
        mend = drop_share(code)
        editor.undo()
        cut(editor)
        editor.finish_frame(0)
        assert len(heard) == 4 and "kept on this computer" in heard[-1].warning
    mend()
    kept = recovery.kept_for(path)
    with Editor.open(kept.path) as again:
        assert again.path == path
    assert fingerprint(open_project(path)) == fingerprint(editor.project) and not recovery.recoverable()


def test_a_share_that_returns_leaves_no_copy(path, drop_share):
    with Editor.open(path) as editor:
        mend = drop_share()
        cut(editor)
        mend()
        assert editor.finish_frame(0).warning is None
    assert fingerprint(open_project(path)) == fingerprint(editor.project) and not recovery.recoverable()


def test_kept_edits_do_not_replace_those_that_were_made_since(path, drop_share):
    with Editor.open(path) as editor:
        mend = drop_share()
        cut(editor)
    mend()
    with Editor.open(path) as colleague:
        colleague.cut(3)
    notes = []
    with Editor.open(recovery.kept_for(path).path, notes.append) as kept:
        assert kept.path is None and fingerprint(kept.project) == fingerprint(editor.project)
    assert "not put back" in notes[0] and fingerprint(open_project(path)) == fingerprint(colleague.project)


def write_movie(path, seed):
    grid = busy_scene().lineage.grid
    path.parent.mkdir(exist_ok=True)
    pixels = np.random.default_rng(seed).integers(0, 255, (grid.frame_count, *grid.shape), np.uint8)
    tifffile.imwrite(path, pixels, imagej=True, metadata={"axes": "TYX"})
    return path


def test_a_project_takes_no_other_movie_of_the_same_name(tmp_path):
    project, own = busy_scene(), write_movie(tmp_path / "A1" / "movie.tif", 0)
    project.images = ImageSource(path=own)
    save_project(project, own.with_name("cells.vtl"))
    neighbour = write_movie(tmp_path / "A2" / "movie.tif", 1)
    moved = Path(shutil.copy(own.with_name("cells.vtl"), neighbour.parent))
    assert open_project(moved).images.path == own
    own.parent.rename(tmp_path / "renamed")
    notes = []
    assert open_project(moved, notes.append).images.path == own and "other pixels" in notes[0]
    assert open_project(tmp_path / "renamed" / "cells.vtl").images.path == tmp_path / "renamed" / "movie.tif"


@pytest.mark.parametrize(
    "place", ["D:\\films\\movie.tif", "\\\\server\\films\\movie.tif", "/nowhere/movie.tif"]
)
def test_another_systems_path_is_kept_until_the_movie_is_found(tmp_path, place):
    project, path = busy_scene(), tmp_path / "cells.vtl"
    project.images = ImageSource(path=write_movie(tmp_path / "films" / "movie.tif", 0))
    save_project(project, path)
    statement = "UPDATE about SET value = json_set(value, '$.absolute', ?, '$.relative', NULL)"
    execute(path, statement + " WHERE key = 'images'", place)
    stored = peek(path, "images")
    with Editor.open(path) as editor:
        assert editor.project.images.path.name == "movie.tif"
        cut(editor)
    assert peek(path, "images") == stored
    shutil.copy(project.images.path, tmp_path)
    assert open_project(path).images.path == tmp_path / "movie.tif"
