"""Only the project on show is edited, and no edit is lost, whatever is opened, chosen or deleted."""

import random
from collections import Counter

import numpy as np
import pytest
import tifffile
from correcting import correcting, label, opened, saved, shown, use
from flawed_tracks import flawed_lineage, movie
from napari.layers import Image

from napari_vtl.correct.editor import Editor
from napari_vtl.io.projects import recovery
from napari_vtl.io.projects.project_file import open_project, save_project
from napari_vtl.model.movie import ImageSource
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.widgets.correct.correct_tab import CorrectTab
from napari_vtl.widgets.layers.result_layers import CELLS
from napari_vtl.widgets.segment.segment_tab import SegmentTab
from napari_vtl.widgets.segment.teach_tab import TeachTab
from napari_vtl.widgets.state.layer_facts import layer_file
from napari_vtl.widgets.track.track_tab import TrackTab


def write(path, pixels, microns=None, axes="TYX"):
    calibration = {"resolution": (1 / microns,) * 2} if microns else {}
    metadata = {"axes": axes} | ({"unit": "um"} if microns else {})
    tifffile.imwrite(path, pixels, imagej=True, metadata=metadata, **calibration)
    return path


def drop(gui, path, plugin="napari-vtl"):
    gui.viewer.open(path, plugin=plugin)
    gui.wait()
    gui.settle()


@pytest.mark.parametrize(("plugin", "microns"), [("napari-vtl", 0.5), ("napari-vtl", None), ("napari", None)])
def test_a_second_movie_puts_the_first_project_aside_until_it_is_chosen_again(gui, tmp_path, plugin, microns):
    path = saved(tmp_path)
    opened(gui, path)
    gui.press("N")
    drop(gui, write(tmp_path / "second.tif", movie()[::-1], microns), plugin)
    assert gui.opened.image.name == "second" and gui.viewer.layers[-1] is gui.opened.image
    assert gui.viewer.layers.extent.units is not None  # or napari warns of inconsistent units
    assert gui.opened.edit(lambda editor: editor.cut(5)) is None and not open_project(path).history.steps

    gui.choose(gui.tab(SegmentTab).movie_box, "movie")
    shown(gui)
    use(gui, "N", 2, "dust")
    assert open_project(path).history.position == 1 and gui.viewer.layers.extent.units is not None


def test_nothing_is_edited_once_the_cells_layer_is_deleted(gui):
    correcting(gui, flawed_lineage())
    editor, place = gui.opened.editor, gui.on_canvas(*gui.opened.project.lineage.positions(0))
    gui.press("N")
    gui.viewer.layers.remove(gui.display.layers.get(CELLS))
    gui.click_on(place)
    assert not editor.has_corrections and len(gui.viewer.layers) == 1
    assert "Show the tracks" in gui.tab(CorrectTab).about.text() and not gui.tree.isVisible()
    gui.click(gui.panel.notices.aside.buttons["Show the tracks"])
    assert gui.opened.editor is editor and label(gui, "dust", 2) > 0 and gui.tree.isVisible()


def test_the_slider_is_as_long_as_the_chosen_movie(gui, tmp_path):
    gui.workspace.preview.enable(False)
    drop(gui, write(tmp_path / "long.tif", movie()))
    gui.click(gui.tab(TeachTab).examples.paint_button)
    examples = gui.viewer.layers["Example cells"]
    drop(gui, write(tmp_path / "short.tif", movie()[:3]))
    assert gui.viewer.dims.nsteps[0] == 3
    gui.choose(gui.tab(SegmentTab).movie_box, "long")
    assert gui.viewer.dims.nsteps[0] == len(movie())
    assert examples in gui.viewer.layers and examples.visible
    drop(gui, write(tmp_path / "as long.tif", movie()[::-1]))
    assert not examples.visible


def test_another_channel_keeps_the_project_and_lies_under_it(gui, tmp_path):
    drop(gui, write(tmp_path / "two.tif", np.stack([movie(), movie() // 2], axis=1), axes="TCYX"))
    gui.opened.set_project(Project(lineage=flawed_lineage()), gui.opened.image)
    editor = gui.opened.editor
    gui.answer(lambda dialog: dialog.form.edited.emit("channel", 1))
    gui.run(gui.tab(SegmentTab).details_button)
    assert gui.opened.editor is editor and np.array_equal(gui.viewer.layers["two"].data, movie() // 2)
    gui.viewer.add_image(movie() // 3, name="filtered")
    gui.settle()
    assert [layer.name for layer in gui.viewer.layers][:2] == [
        "two",
        "filtered",
    ] and gui.opened.editor is editor


def test_a_project_whose_images_are_gone_does_not_take_the_open_movie(gui, tmp_path):
    path = saved(tmp_path)
    (tmp_path / "movie.tif").unlink()
    drop(gui, write(tmp_path / "neighbour.tif", movie()[::-1], 0.5))
    drop(gui, path)
    assert gui.opened.project is not None and gui.opened.project_image is None
    assert not gui.opened.image.visible and gui.viewer.layers.extent.units is not None
    gui.opened.close_project()
    assert gui.opened.image.visible


class Walk:
    """A user who does anything at any time, and a witness of every edit."""

    def __init__(self, gui, folder, seed):
        self.gui, self.folder, self.random = gui, folder, random.Random(seed)
        self.movies = [
            write(folder / "a.tif", movie()),
            write(folder / "b.tif", movie()[::-1]),
            write(folder / "c.tif", movie()[:4, 4:], 0.5),
        ]
        self.projects = [folder / "a.vtl"]
        save_project(
            Project(lineage=flawed_lineage(), images=ImageSource(path=self.movies[0])), *self.projects
        )
        self.finished = {}  # the nodes after each project's last edit, by the file that must have them
        self.faults, self.done = [], Counter()
        gui.setup.set_settings(
            Settings().changed({"segment.method": "bandpass", "segment.cell_diameter": 11.0})
        )
        gui.workspace.preview.enable(False)

    def witness(self, editor):
        gui, images = self.gui, editor.project.images
        self.done["edits"] += 1
        self.finished[editor._store.path] = editor.lineage.nodes[editor.lineage.select()]
        layers, view = list(gui.viewer.layers), gui.display.view
        if view is None or view.editor is not editor or view.base not in layers:
            self.faults.append("A project that is not on show was edited.")
            return
        on_show = [layer for layer in layers if isinstance(layer, Image) and layer.visible]
        if any(layers.index(layer) > layers.index(view.base) for layer in on_show):
            self.faults.append("A project was edited under an image.")
        if on_show and (images is None or layer_file(on_show[-1]) != images.path):
            self.faults.append("A project was edited over another's movie.")

    def check(self):
        assert not self.faults and "fault of its own" not in self.gui.error
        assert self.gui.viewer.layers.extent.units is not None or not self.gui.viewer.layers
        for path, nodes in self.finished.items():
            lineage = open_project(path).lineage
            assert np.array_equal(lineage.nodes[lineage.select()], nodes)

    def open_movie(self):
        drop(self.gui, self.random.choice(self.movies), self.random.choice(["napari-vtl", "napari"]))

    def open_project(self):
        drop(self.gui, self.random.choice([*self.projects, *(kept.path for kept in recovery.recoverable())]))

    def switch_movie(self):
        box = self.gui.tab(SegmentTab).movie_box
        if box.count():
            self.gui.choose(box, box.itemText(self.random.randrange(box.count())))

    def delete_layers(self):
        layers = self.gui.viewer.layers
        layers.selection = self.random.sample(
            list(layers), min(len(layers), self.random.choice([1, 1, 2, 9]))
        )
        layers.remove_selected()

    def bring_back_or_close(self):
        if buttons := list(self.gui.panel.notices.aside.buttons.values()):
            self.random.choice([buttons[0], *buttons]).click()

    def track(self):
        self.gui.click(self.gui.tab(TrackTab).track_button)
        self.random.choice([self.gui.runner.cancel, self.delete_layers, *[self.gui.wait] * 3])()
        self.gui.wait()

    def edit(self):
        gui = self.gui
        gui.tab(CorrectTab)
        if gui.display.view is None:
            gui.press("C", "Ctrl+Z")
            gui.click_on(gui.canvas.rect().center())
        elif len(cells := gui.opened.project.lineage.select()):
            gui.display.view.go_to(self.random.choice(cells), centre=True)
            gui.press(self.random.choice(["C", "N", "E", "Del"]))
            gui.click_on(gui.canvas.rect().center())

    def undo(self):
        self.gui.tab(CorrectTab)
        self.gui.press(self.random.choice(["Ctrl+Z", "Ctrl+Z", "Ctrl+Shift+Z"]))

    def save_as(self):
        if (editor := self.gui.opened.editor) is not None and editor.path is None:
            self.projects.append(self.folder / f"{len(self.projects)}.vtl")
            old = editor._store and editor._store.path
            self.gui.run(self.gui.tab(CorrectTab).save_button, path=self.projects[-1])
            if old in self.finished:
                self.finished[self.projects[-1]] = self.finished.pop(old)


@pytest.mark.parametrize("seed", range(2))
def test_a_random_walk_edits_only_what_is_on_show_and_loses_nothing(gui, tmp_path, monkeypatch, seed):
    walk, start = Walk(gui, tmp_path, seed), Editor.__init__

    def watched(editor, project):
        start(editor, project)
        editor.listeners.append(lambda change: walk.witness(editor))

    monkeypatch.setattr(Editor, "__init__", watched)
    gui.canvas.setUpdatesEnabled(False)
    steps = [walk.open_movie, walk.open_project, walk.switch_movie, walk.delete_layers, walk.track]
    steps += [walk.bring_back_or_close, walk.undo, walk.save_as, *[walk.edit] * 4]
    for _ in range(4):
        for step in walk.random.sample(steps, len(steps)):
            print(step.__name__)  # shown if it fails
            step()
            gui.settle()
            walk.check()
    assert walk.done["edits"] >= 4
