import shutil
from pathlib import Path

import numpy as np
import pytest
from reporter import five_cells, node_of, saved_five_cells

import napari_vtl as vtl
from napari_vtl.correct.change import Refusal
from napari_vtl.correct.editor import Editor
from napari_vtl.measure.tagged import tagged_tracks
from napari_vtl.model.tags import tags_of


def tagged(project):
    return {
        name: tracks.tolist() for name, tracks in tagged_tracks(project.lineage, tags_of(project)).items()
    }


def test_tags_are_inherited_renamed_saved_and_undone(tmp_path):
    with Editor.open(saved_five_cells(tmp_path)) as editor:
        project = editor.project
        editor.tag("red", [node_of(project, 1, 1), node_of(project, 2, 0)])
        assert tagged(project) == {"red": [1, 2, 4, 5]}
        with pytest.raises(Refusal, match="inherits"):
            editor.untag("red", [node_of(project, 4, 5)])
        editor.tag("red", inherited=False, colour="#ff0000")
        editor.untag("red", [node_of(project, 2, 7)])
        editor.tag("other")
        with pytest.raises(Refusal, match="already"):
            editor.rename_tag("red", "other")
        editor.rename_tag("red", " rot ")
        editor.delete_tag("other")
    with Editor.open(tmp_path / "five.vtl") as editor:
        assert tagged(editor.project) == {"rot": [1]} and tags_of(editor.project)[0].colour == "#ff0000"
        for _ in range(5):
            editor.undo()
        assert tagged(editor.project) == {"red": [1, 2, 4, 5]}


def test_a_tag_stays_with_its_cell_through_corrections_and_new_tracks():
    editor = Editor(project := five_cells()[0])
    editor.tag("mine", [node := node_of(project, 2, 5)])
    editor.cut(node_of(project, 2, 2))
    assert tagged(project) == {"mine": [number := project.lineage.track[node]]} and number != 2
    editor.remove(node)
    assert tagged(project) == {"mine": [number]}
    again = five_cells()[0].lineage
    again.track[:] = np.array([0, 3, 5, 1, 2, 4])[again.track]
    editor.replace_lineage(again)
    assert tagged(project) == {"mine": [5]}


def test_a_project_of_format_1_takes_a_tag_and_keeps_its_history(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "io" / "data" / "project-1.vtl", tmp_path)
    before = vtl.open_project(path)
    with Editor.open(path) as editor:
        editor.tag("old", [1])
    with Editor.open(path) as editor:
        assert tagged(editor.project) == {"old": [2]}
        editor.undo()
        assert editor.project.history.steps[:-1] == before.history.steps[: before.history.position]
        assert np.array_equal(editor.lineage.nodes, before.lineage.nodes)


@pytest.mark.parametrize(
    ("name", "tracks", "colour"), [(" ", [1], None), ("a", [9], None), ("a", [1], "red;")]
)
def test_a_bad_tag_changes_nothing(name, tracks, colour):
    project = five_cells()[0]
    with pytest.raises(vtl.VtlError):
        vtl.tag_tracks(project, name, tracks, colour=colour)
    assert not project.state and not project.history.steps
