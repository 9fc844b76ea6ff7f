import pytest
from littered import littered_movie
from qtpy.QtWidgets import QLineEdit

from napari_vtl.io.projects.project_file import save_project
from napari_vtl.io.tracks.ctc import write_ctc
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Kind
from napari_vtl.model.project import Project
from napari_vtl.widgets.track.track_tab import TrackTab


def test_training_on_corrected_tracks_and_choosing_the_model(gui, tmp_path):
    images, labels, _ = littered_movie(0)
    image = gui.viewer.add_image(images)
    gui.viewer.add_labels(labels, name="masks")
    tab, workspace = gui.tab(TrackTab), gui.workspace
    train_here = tab.model_row.train_button.menu().actions()[0]
    train_here.trigger()
    assert "no tracks to learn from" in gui.error

    def debris_after_tracking():
        gui.choose(tab.source_box, "Layer: masks")
        gui.run(tab.track_button)
        return len(workspace.opened.project.lineage.select(Kind.NOT_A_CELL))

    assert debris_after_tracking() == 0
    lineage = workspace.opened.project.lineage
    y, x = lineage.positions(slice(None)).round().astype(int).T
    debris = labels[lineage.frame, y, x] > 1000
    lineage.nodes["kind"][debris] = Kind.NOT_A_CELL
    workspace.opened.set_project(Project(lineage=lineage), workspace.opened.project_layer or image)

    gui.answer(lambda frames_dialog: gui.answer_later(tmp_path / "mine.json"))
    train_here.trigger()
    gui.wait()
    assert gui.error == "" and "Cell or debris" in gui.notes
    assert tab.model_row.box.currentText() == "mine.json" and debris_after_tracking() == debris.sum()

    gui.choose(tab.model_row.box, "Built-in scores")
    assert workspace.setup.settings.link.model == ""
    (tmp_path / "mine.json").rename(tmp_path / "moved.json")
    gui.answer(
        lambda dialog: dialog.findChild(QLineEdit, "fileNameEdit").setText(str(tmp_path / "moved.json"))
    )
    gui.choose(tab.model_row.box, "Open a model…")
    assert tab.model_row.box.currentText() == "moved.json" and workspace.setup.settings.link.model


@pytest.mark.parametrize(("entry", "name"), [(1, "corrected.vtl"), (2, "corrected_GT")])
def test_training_on_a_saved_project_and_on_ground_truth_of_the_movie_on_show(gui, tmp_path, entry, name):
    images, _, truth = littered_movie(0)
    gui.viewer.add_image(images)
    save_project(Project(lineage=truth), tmp_path / "corrected.vtl")
    write_ctc(truth, tmp_path / "corrected_GT", Job())
    row = gui.tab(TrackTab).model_row

    def choose_source(dialog):
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(tmp_path / name))
        gui.answer_later(tmp_path / "mine.json")

    gui.answer(choose_source)
    row.train_button.menu().actions()[entry].trigger()
    gui.wait()
    assert gui.error == "" and row.box.currentText() == "mine.json"
